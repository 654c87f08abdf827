// One address shows what will be signed, then the progress, then the outcome.
import { ONE_FILE } from "../../../license/files.js";
import { type Content, html, type Markup } from "../../../usage/render/markup.js";
import type { Plan } from "../../plans/plan.js";
import { termsOf } from "../../plans/terms-text.js";
import { search } from "../../records/search.js";
import { inFormWords } from "../form-words.js";
import type { LicensesPreview, Preview, RevocationPreview } from "../previews.js";
import { addressOf, overviewOf, type Visit } from "../visit.js";
import type { Page } from "./layout.js";
import {
  badge,
  button,
  counted,
  customerLink,
  dateText,
  downloads,
  facts,
  fileLink,
  notice,
  numberText,
  paged,
  REVOCATION_FILES,
  refusal,
  table,
  termText,
} from "./parts.js";

type Query = Record<string, string>;

export async function previewPage(visit: Visit, preview: Preview, path: string, query: Query): Promise<Page> {
  if (preview.state === "signing") return progressPage(preview);
  if (preview.state === "failed") return failurePage(visit, preview, path, query);
  if (preview.kind === "revocation")
    return preview.state === "signed" ? revokedPage(preview) : revocationPage(preview, path);
  if (preview.state === "signed") return issuedPage(visit, preview, path, query);
  const [plan] = preview.plans;
  return preview.kind === "license" && plan ? licensePage(visit, plan, preview, path) : batchPage(preview, path, query);
}

function confirmation({ back, kind }: Preview, path: string, label: string): Markup {
  return html`<form method="post" action="${path}" class="actions"><button class="${kind === "revocation" ? "grave" : "main"}">${label}</button>${button(back, "Go back")}</form>`;
}

async function licensePage(visit: Visit, plan: Plan, preview: Preview, path: string): Promise<Page> {
  const { draft, previous } = plan;
  const held = previous
    ? []
    : search(await overviewOf(visit), visit.product, { view: "current", customer: draft.customer });
  const others = held
    .filter(({ customer }) => customer.length === draft.customer.length)
    .map(
      (each) =>
        html`${customerLink(each)} has the license ${each.licenseId} already. To replace that one, renew it instead.`,
    );
  return {
    title: previous ? "Check the renewal" : "Check the license",
    section: previous ? "licenses" : "issue",
    lead: previous
      ? `It renews ${previous.licenseId}. What changes is marked.`
      : "This is exactly what will be signed.",
    body: [
      notice("warn", "Before you sign", [...plan.warnings.map(inFormWords), ...others]),
      html`<div class="card">${planFacts(plan)}</div>`,
      confirmation(preview, path, previous ? "Sign the renewal" : "Sign the license"),
    ],
  };
}

function planFacts({ draft, previous }: Plan): Markup {
  const rows = termsOf(draft, previous).map((term): [string, Content] => {
    const [before, after] = [termText(term, term.before), termText(term, term.after)];
    return [
      term.label,
      previous && term.before !== term.after
        ? html`<ins>${after}</ins> <span class="quiet">was ${before}</span>`
        : after,
    ];
  });
  return facts([...rows, ["License id", draft.licenseId ?? "made from the license when it is signed"]]);
}

function batchPage(preview: LicensesPreview, path: string, query: Query): Page {
  const { plans, skipped } = preview;
  const { shown, pager } = paged(plans, path, query);
  const rows = shown.map((plan) => [
    html`<details><summary><bdi>${plan.draft.customer}</bdi></summary>${planFacts(plan)}</details>`,
    plan.draft.tier,
    Object.entries(plan.draft.limits)
      .map(([name, limit]) => `${limit === null ? "unlimited" : numberText(limit)} ${name}`)
      .join(", ") || "none",
    dateText(plan.draft.expiresAt),
  ]);
  const warnings = plans.flatMap(({ label, warnings }) => warnings.map((each) => `${label}: ${inFormWords(each)}`));
  const isEmpty = plans.length === 0;
  return {
    title: isEmpty ? "There is nothing to sign" : `Check ${counted(plans.length, "license")}`,
    section: "import",
    lead: !isEmpty && "Every row can be signed. Open a customer to see all of their terms.",
    actions: isEmpty
      ? button("import", "Choose another file")
      : confirmation(preview, path, `Sign ${counted(plans.length, "license")}`),
    body: [
      notice("warn", "Before you sign", warnings),
      notice("info", `${counted(skipped.length, "row")} skipped`, skipped),
      !isEmpty && [table(["Customer", "Tier", "Limits", "Expires"], rows), pager],
    ],
  };
}

function issuedPage({ product, folder }: Visit, { kind, issued }: LicensesPreview, path: string, query: Query): Page {
  const [first] = issued;
  if (kind === "license" && first) {
    const { record } = first;
    return {
      title: record.lineage.length > 0 ? "The renewal is signed" : "The license is signed",
      lead: html`${customerLink(record)} · ${record.licenseId} · ${record.expiresAt === undefined ? "no end" : `expires ${dateText(record.expiresAt)}`}`,
      body: html`<section class="card"><h2>What to send</h2>${downloads(record, product)}</section><p class="actions">${button(addressOf("customer", record), "Go to the customer")}${button("issue", "Issue another license")}</p>`,
    };
  }
  const { shown, pager } = paged(issued, path, query);
  const rows = shown.map(({ record, oneFile }) => [
    [customerLink(record), html`<small>${record.licenseId}</small>`],
    record.tier,
    dateText(record.expiresAt),
    (oneFile ? [ONE_FILE] : Object.keys(record.files)).map((name) => [fileLink(record, name), " "]),
  ]);
  const next = product.spec.requireManifests
    ? "A delivery must be packaged for each: this product refuses a license that comes alone. Each customer's page says how."
    : "Send each customer their file.";
  return {
    title: `Signed ${counted(issued.length, "license")}`,
    section: "import",
    lead: html`${next} The files are also in <code>${folder.licenses}</code>.`,
    body: [table(["Customer", "Tier", "Expires", "File"], rows), pager],
  };
}

function revocationPage(preview: RevocationPreview, path: string): Page {
  const { ids, entries, reason, warnings } = preview;
  const rows = entries.map((each) => [
    [customerLink(each), html`<small>${each.licenseId}</small>`],
    each.tier,
    badge(each.status),
    dateText(each.expiresAt),
  ]);
  const outside = ids.filter((id) => !entries.some(({ licenseId }) => licenseId === id));
  const count = counted(entries.length + outside.length, "license");
  return {
    title: `Revoke ${count}?`,
    section: "licenses",
    lead: "This cannot be undone.",
    body: [
      notice("warn", "Before you revoke", warnings.map(inFormWords)),
      table(["Customer", "Tier", "Status", "Expires"], rows),
      notice("info", "Also revoked, though issued elsewhere", outside),
      reason !== undefined && html`<p>Every customer who gets the list can read the reason: “<bdi>${reason}</bdi>”</p>`,
      confirmation(preview, path, `Revoke ${count}`),
    ],
  };
}

function revokedPage({ list, entries: [first] }: RevocationPreview): Page {
  return {
    title: "The revocation is signed",
    lead: list !== undefined && `Revocation list ${list.sequence} names ${counted(list.total, "license")} in all.`,
    body: html`${notice("warn", "Take note", list?.warnings.map(inFormWords) ?? [])}<section class="card"><h2>What to send</h2><p>Send the customer ${REVOCATION_FILES}. The license keeps working until their cluster has these files. Each new delivery includes them.</p></section>${first !== undefined && button(addressOf("customer", first), "Go to the customer")}`,
  };
}

function progressPage(preview: Preview): Page {
  const [done, total] = preview.kind === "revocation" ? [0, 1] : [preview.issued.length, preview.plans.length];
  return {
    title: "Signing…",
    lead: "This page follows along. Signing goes on if you close it.",
    body: html`<div class="card"><label for="progress">${done === 0 ? "Checking once more" : `Signed ${numberText(done)} of ${numberText(total)}`}</label><progress id="progress" max="${total}"${done > 0 && html` value="${done}"`}></progress></div>`,
  };
}

function failurePage(visit: Visit, preview: Preview, path: string, query: Query): Page {
  const body = [refusal(preview.error), button(preview.back, "Go back to the form", "main")];
  if (preview.kind === "revocation") return { title: "Signing stopped", body };
  if (preview.issued.length === 0) return { title: "Signing stopped", lead: "Nothing was signed.", body };
  const soFar = issuedPage(visit, preview, path, query);
  return {
    title: "Signing stopped",
    lead: `The records keep the ${counted(preview.issued.length, "license")} signed so far. Import the same file again for the rest.`,
    body: [body, html`<h2>Signed so far</h2><p>${soFar.lead ?? false}</p>`, soFar.body],
  };
}
