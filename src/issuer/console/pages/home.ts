// What needs doing.
import { DAY, formatTime, type Instant } from "../../../api/time.js";
import { quote } from "../../../text/wording.js";
import { type Content, html, type Markup } from "../../../usage/render/markup.js";
import { replacementDueAt } from "../../keys/key-age.js";
import { forLicenses, keysFitFor } from "../../keys/signer.js";
import { type Entry, type Overview, soonDaysOf } from "../../records/overview.js";
import { search, sharedIdWarnings } from "../../records/search.js";
import { newestList } from "../../revoke.js";
import { inFormWords } from "../form-words.js";
import { address, overviewOf, type Visit } from "../visit.js";
import type { Page } from "./layout.js";
import { monthDue, monthText, searchBox } from "./licenses.js";
import { button, counted, dateText, licenseTable, notice, numberText, refusal, STATUS_NAMES } from "./parts.js";

const ROWS = 6;
const LATELY_DAYS = 30;
const KEY_NOTICE_DAYS = 30;
const TILES = ["expiring-soon", "active", "future", "expired"] as const;

export async function homePage(visit: Visit): Promise<Page> {
  const { product, now, readOnly } = visit;
  const overview = await overviewOf(visit);
  const notices = [
    notice("warn", "The signing key needs attention", await keyWarnings(visit, overview)),
    notice("warn", "Licenses share an id", sharedIdWarnings(overview, product).map(inFormWords)),
    await newestList(visit).then(
      (): Content => false,
      (error: unknown) => refusal(error, "The revocation list needs signing again"),
    ),
  ];
  if (overview.entries.length === 0) return { title: "Welcome", section: "./", body: [notices, welcome(readOnly)] };
  const soon = search(overview, product, { view: "expiring-soon" });
  const lapsed = search(overview, product, { view: "expired" })
    .filter(({ expiresAt = 0 }) => now - expiresAt <= LATELY_DAYS * DAY)
    .reverse();
  const tiles = TILES.map(
    (view) =>
      html`<a class="card tile" href="${address("licenses", { view })}"><b>${numberText(overview.view(view, product).length)}</b>${STATUS_NAMES[view]}</a>`,
  );
  const within = `within ${counted(soonDaysOf(product), "day")}`;
  return {
    title: "What needs doing",
    section: "./",
    lead: soon.length > 0 ? `${counted(soon.length, "license")} will expire ${within}.` : `Nothing expires ${within}.`,
    actions: [searchBox({}), !readOnly && button("issue", "Issue a license", "main")],
    body: [
      notices,
      html`<div class="tiles">${tiles}</div>`,
      expiriesPlot(overview.entries, now),
      firstOf(visit, "Expiring soon", soon, "expiring-soon"),
      firstOf(visit, `Expired in the last ${LATELY_DAYS} days, and not renewed`, lapsed, "expired"),
    ],
  };
}

function welcome(readOnly: boolean): Markup {
  return html`<div class="empty"><h2>No licenses yet</h2><p>This page will show what expires soon, and what else needs doing.</p>
${!readOnly && html`<p class="actions">${button("issue", "Issue the first license", "main")}${button("import", "Import a spreadsheet")}</p>`}</div>`;
}

function firstOf(visit: Visit, title: string, entries: readonly Entry[], view: string): Content {
  const more = html`<a href="${address("licenses", { view })}">${numberText(entries.length - ROWS)} more</a>`;
  return (
    entries.length > 0 &&
    html`<div class="heading"><h2>${title}</h2>${entries.length > ROWS && more}</div>${licenseTable(visit, entries.slice(0, ROWS))}`
  );
}

/** Each bar is a link with real text, so that it can be read at any width, and aloud. */
function expiriesPlot(entries: readonly Entry[], now: Instant): Markup {
  const today = new Date(now);
  const counts = new Map(
    Array.from({ length: 12 }, (_, ahead) => [
      formatTime(Date.UTC(today.getUTCFullYear(), today.getUTCMonth() + ahead)).slice(0, 7),
      0,
    ]),
  );
  for (const month of entries.map(monthDue)) {
    if (month !== undefined && counts.has(month)) counts.set(month, (counts.get(month) ?? 0) + 1);
  }
  const most = Math.max(1, ...counts.values());
  const bars = [...counts].map(([month, count], at) => {
    const height = Math.max(1, Math.round((count / most) * 80));
    const year = (at === 0 || month.endsWith("-01")) && month.slice(0, 4);
    return html`<li><a href="${address("licenses", { month })}"><svg><text x="50%" y="${95 - height}%">${numberText(count)}</text><rect x="15%" y="${100 - height}%" width="70%" height="${height}%" rx="3"/></svg><span class="unseen"> in </span>${monthText(month).slice(0, 3)} <small>${year}</small></a></li>`;
  });
  return html`<section class="card"><div class="heading"><h2>Expiries by month</h2><span class="quiet">Not yet renewed</span></div><ol class="months">${bars}</ol></section>`;
}

async function keyWarnings({ product, folder, now, keyId }: Visit, overview: Overview): Promise<string[]> {
  const fit = keysFitFor(forLicenses(product), product, now);
  const key = fit.find(({ id }) => id === keyId) ?? fit[0];
  const months = product.spec.keyRotationMonths;
  const dueAt = key?.id && months !== undefined ? await replacementDueAt(key.id, months, folder) : undefined;
  const isNear = (instant = Infinity): boolean => instant - now <= KEY_NOTICE_DAYS * DAY;
  const revoked = product.keys.flatMap(({ id, revoked }) => (revoked ? id : []));
  const affected = overview.view("current", product).filter((entry) => revoked.includes(entry.keyId));
  const name = `The key ${quote(key?.id ?? "")}`;
  return [
    !key && "No key can sign licenses.",
    isNear(dueAt) && `${name} ${(dueAt ?? 0) <= now ? "was" : "is"} due for replacement on ${dateText(dueAt)}.`,
    fit.length === 1 &&
      isNear(key?.signsUntil) &&
      `${name} retires on ${dateText(key?.signsUntil)}, and none follows it.`,
    affected.length > 0 && `A key that is now revoked signed ${counted(affected.length, "current license")}.`,
  ].flatMap((warning) => (warning ? `${warning} Tell whoever keeps the signing keys.` : []));
}
