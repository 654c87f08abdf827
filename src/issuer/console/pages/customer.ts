// One customer's licenses: a timeline for each lineage, the latest first.
import { type Content, html, type Markup } from "../../../usage/render/markup.js";
import { termsOf } from "../../plans/terms-text.js";
import type { Entry, Overview } from "../../records/overview.js";
import { groupByCustomer } from "../../records/search.js";
import { address, addressOf, type Visit } from "../visit.js";
import type { Page } from "./layout.js";
import {
  badge,
  button,
  canRenew,
  counted,
  customerLink,
  dateText,
  downloads,
  facts,
  notice,
  REVOCATION_FILES,
  termText,
} from "./parts.js";

export function customerPage(visit: Visit, overview: Overview, chosen: Entry): Page {
  const own = [...groupByCustomer(overview.entries).values()].find((each) => each.includes(chosen)) ?? [chosen];
  const { customer, customerId } = own.at(-1) ?? chosen;
  const rootOf = ({ lineage, licenseId }: Entry): string => lineage[0] ?? licenseId;
  const timelines = [...new Set([chosen, ...own.toReversed()].map(rootOf))].map((root) => {
    const lineage = own.filter((entry) => rootOf(entry) === root).reverse();
    const steps = lineage.map((entry, at) => {
      const previous = lineage.find(({ licenseId }) => licenseId === entry.lineage.at(-1));
      const isOpen = at === 0 || entry === chosen || canRenew({ ...visit, readOnly: false }, entry);
      return step(visit, overview, entry, previous, isOpen);
    });
    return html`<ol class="timeline">${steps}</ol>`;
  });
  return {
    title: customer,
    section: "licenses",
    lead: [customerId !== undefined && `Customer id ${customerId} · `, counted(own.length, "license")],
    actions: !visit.readOnly && button(address("issue", { customer, customerId }), "Issue another license"),
    body: timelines,
  };
}

function step(visit: Visit, overview: Overview, entry: Entry, previous: Entry | undefined, isOpen: boolean): Markup {
  const { licenseId, status, tier, issuedAt, notBefore, expiresAt, revokedAt, revocationReason } = entry;
  const terms = termsOf(entry, previous);
  const changes = terms
    .filter(({ label, before, after }) => previous && before !== after && label !== "Starts" && label !== "Expires")
    .map((term) => `${term.label}: ${termText(term, term.before)} → ${termText(term, term.after)}`);
  const namesakes = overview.withId(licenseId).filter((each) => each !== entry);
  const actions = [
    canRenew(visit, entry) && button(addressOf("renew", entry), "Renew"),
    !visit.readOnly && status !== "revoked" && button(addressOf("revoke", entry), "Revoke", "danger"),
  ];
  const rows = terms.flatMap((term): [string, Content][] =>
    term.after === undefined ? [] : [[term.label, termText(term, term.after)]],
  );
  return html`<li class="${status}"><section class="card">
<div class="heading"><h2>${dateText(notBefore ?? issuedAt)} ${expiresAt === undefined ? "onward" : `to ${dateText(expiresAt)}`} ${badge(status)}</h2><div class="actions">${actions}</div></div>
<p class="quiet">${tier} · ${licenseId} · ${entry.lineage.length > 0 ? "renewal signed" : "signed"} on ${dateText(issuedAt)}</p>
${changes.length > 0 && html`<ul class="changes">${changes.map((each) => html`<li>${each}</li>`)}</ul>`}
${notice(
  "warn",
  "Another license has this id",
  namesakes.map((each) => html`It is for ${customerLink(each)}. Revoking one revokes both.`),
)}
${revokedAt !== undefined && html`<p>Revoked on ${dateText(revokedAt)}${revocationReason ? `: ${revocationReason}` : ""}. A cluster learns of it from ${REVOCATION_FILES}.</p>`}
<details${isOpen && html` open`}><summary>Terms and files</summary>${facts([...rows, ["Signing key", entry.keyId]])}${status !== "revoked" && downloads(entry, visit.product)}</details>
</section></li>`;
}
