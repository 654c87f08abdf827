// What several pages are made of.
import { DAY, type Instant } from "../../../api/time.js";
import { ONE_FILE } from "../../../license/files.js";
import type { Product } from "../../../license/product/product.js";
import { type Content, html, type Markup } from "../../../usage/render/markup.js";
import { customerFiles, hasRevokedKey } from "../../export.js";
import { BatchError } from "../../plans/batch.js";
import type { Term } from "../../plans/terms-text.js";
import type { Entry } from "../../records/overview.js";
import type { LicenseRecord } from "../../records/records.js";
import { inFormWords } from "../form-words.js";
import { address, addressOf, isRefusal, type Visit } from "../visit.js";

const PAGE_SIZE = 50;
const LISTED = 100;
const DATE = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeZone: "UTC" });
const NUMBER = new Intl.NumberFormat("en-US");
const RELATIVE = new Intl.RelativeTimeFormat("en", { numeric: "auto" });

export const STATUS_NAMES: Readonly<Record<Entry["status"], string>> = {
  "expiring-soon": "Expiring soon",
  active: "Active",
  future: "Future",
  expired: "Expired",
  renewed: "Renewed",
  revoked: "Revoked",
};

export function dateText(instant: Instant | undefined): string {
  return instant === undefined ? "Never" : DATE.format(instant);
}

export function numberText(count: number): string {
  return NUMBER.format(count);
}

export function counted(count: number, noun: string): string {
  return `${numberText(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function badge(status: Entry["status"]): Markup {
  return html`<span class="badge ${status}">${STATUS_NAMES[status]}</span>`;
}

export function button(href: string, label: Content, kind: "main" | "plain" | "danger" = "plain"): Markup {
  return html`<a class="button ${kind}" href="${href}">${label}</a>`;
}

export function customerLink(license: LicenseRecord): Markup {
  return html`<a href="${addressOf("customer", license)}"><bdi>${license.customer}</bdi></a>`;
}

export function notice(tone: "info" | "good" | "warn" | "bad", title: string, lines: readonly Content[]): Content {
  if (lines.length === 0) return false;
  const shown = [
    ...lines.slice(0, LISTED),
    ...(lines.length > LISTED ? [`And ${numberText(lines.length - LISTED)} more.`] : []),
  ];
  const text =
    shown.length === 1 ? html`<p>${shown}</p>` : html`<ul>${shown.map((line) => html`<li>${line}</li>`)}</ul>`;
  return html`<div class="notice ${tone}" role="${tone === "bad" ? "alert" : "note"}"><strong>${title}</strong>${text}</div>`;
}

export function refusal(error: unknown, title = "That did not work"): Content {
  if (error === undefined) return false;
  if (!isRefusal(error))
    return notice("bad", title, [
      "Signet met a fault of its own. The terminal that started the console has the details.",
    ]);
  return notice("bad", title, (error instanceof BatchError ? error.problems : [error.message]).map(inFormWords));
}

export function empty(text: Content): Markup {
  return html`<p class="empty">${text}</p>`;
}

/** On a narrow screen each row becomes a card, and each cell shows its head. */
export function table(heads: readonly string[], rows: readonly Content[][]): Markup {
  const cell = (content: Content, column: number): Markup =>
    html`<td data-head="${heads[column] ?? ""}"><div>${content}</div></td>`;
  return html`<div class="card rows"><table>
<thead><tr>${heads.map((head) => (head ? html`<th scope="col">${head}</th>` : html`<th scope="col"><span class="unseen">Actions</span></th>`))}</tr></thead>
<tbody>${rows.map((cells) => html`<tr>${cells.map(cell)}</tr>\n`)}</tbody></table></div>`;
}

export function canRenew({ readOnly }: Visit, { status }: Entry): boolean {
  return !readOnly && status !== "renewed" && status !== "revoked";
}

export function licenseTable(visit: Visit, entries: readonly Entry[]): Markup {
  const rows = entries.map((entry) => [
    [customerLink(entry), html`<small>${entry.licenseId}</small>`],
    entry.tier,
    badge(entry.status),
    [dateText(entry.expiresAt), nearness(entry, visit.now)],
    canRenew(visit, entry) &&
      button(addressOf("renew", entry), ["Renew", html`<span class="unseen"> ${entry.customer}</span>`]),
  ]);
  return table(["Customer", "Tier", "Status", "Expires", ""], rows);
}

function nearness({ expiresAt, status }: Entry, now: Instant): Content {
  if (expiresAt === undefined || (status !== "expiring-soon" && status !== "expired")) return false;
  return html`<small>${RELATIVE.format(Math.floor(expiresAt / DAY) - Math.floor(now / DAY), "day")}</small>`;
}

export function paged<T>(
  items: readonly T[],
  path: string,
  query: Record<string, string>,
): { shown: T[]; pager: Content } {
  const last = Math.max(1, Math.ceil(items.length / PAGE_SIZE));
  const page = Math.min(Math.max(1, Math.floor(Number(query.page)) || 1), last);
  const [from, to] = [(page - 1) * PAGE_SIZE, Math.min(page * PAGE_SIZE, items.length)];
  const link = (target: number, label: string): Content =>
    target >= 1 && target <= last && button(address(path, { ...query, page: String(target) }), label);
  const pager = html`<nav class="pager" aria-label="Pages"><span class="quiet">${numberText(from + 1)}–${numberText(to)} of ${numberText(items.length)}</span><span class="actions">${link(page - 1, "Previous")}${link(page + 1, "Next")}</span></nav>`;
  return { shown: items.slice(from, to), pager: last > 1 && pager };
}

export function termText({ label }: Term, text = "none"): string {
  const instant = label === "Starts" || label === "Expires" ? Date.parse(text) : Number.NaN;
  if (!Number.isNaN(instant)) return `${dateText(instant)}, ${text.slice(11, 19)}`;
  return label.startsWith("Limit ") && /^\d+$/.test(text) ? numberText(Number(text)) : text;
}

export function facts(rows: readonly (readonly [string, Content])[]): Markup {
  return html`<dl class="facts">${rows.map(([name, value]) => html`<dt>${name}</dt><dd>${value}</dd>`)}</dl>`;
}

export function fileLink(license: LicenseRecord, file: string): Markup {
  return html`<a href="${addressOf("download", license, { file })}">${file}</a>`;
}

export function downloads(license: LicenseRecord, product: Product): Markup {
  if (hasRevokedKey(license, product))
    return html`<p><b>Do not send this license.</b> Its key is revoked, so a cluster refuses it. Send its renewal, or renew it with the term “Same end as now”.</p>`;
  const names = [...customerFiles(license).keys()];
  const others = names
    .filter((name) => name !== ONE_FILE)
    .map((name, at) => [at > 0 && " and ", fileLink(license, name)]);
  if (product.spec.requireManifests)
    return html`<p><b>A delivery must be packaged.</b> This product refuses a license that comes without its release's manifests. Ask whoever makes your releases to run <code>signet-issuer package ${license.licenseId} PAYLOAD</code>, and send the customer that delivery.</p><p class="quiet">The license alone: ${others}.</p>`;
  if (!names.includes(ONE_FILE)) return html`<p>Send the customer ${others}.</p>`;
  return html`<p class="send">${button(addressOf("download", license, { file: ONE_FILE }), "Download the license", "main")}<span>Send the customer this one file. They give it to Helm with <code>--set-file license.file=FILE</code>.</span></p><p class="quiet">The same license, as it was signed: ${others}.</p>`;
}

export const REVOCATION_FILES = html`<a href="revocations/revocations.json">revocations.json</a> and <a href="revocations/revocations.sig">revocations.sig</a>`;
