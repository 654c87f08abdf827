import { html } from "../../../usage/render/markup.js";
import type { Entry } from "../../records/overview.js";
import type { Form } from "../order-form.js";
import { addressOf } from "../visit.js";
import type { Page } from "./layout.js";
import { checkbox } from "./order.js";
import { button, customerLink, refusal } from "./parts.js";

export function revokePage(license: Entry, form: Form, error?: Error): Page {
  const hasLineage = license.lineage.length > 0 || license.renewedBy !== undefined;
  return {
    title: "Revoke a license",
    section: "licenses",
    lead: html`${customerLink(license)} · ${license.licenseId}`,
    body: html`${refusal(error)}<form method="post" action="${addressOf("revoke", license)}" autocomplete="off"><div class="card">
<div class="field"><label for="reason">Reason</label><input id="reason" name="reason" value="${form.reason ?? ""}" maxlength="200" aria-describedby="reason-note"><small id="reason-note">Optional. Every customer who gets the revocation list can read it.</small></div>
${hasLineage && html`<div class="boxes">${checkbox(form, "lineage", "Include the earlier and later licenses: those that it renews, and its renewals")}</div>`}
</div><p class="actions"><button>Continue</button>${button(addressOf("customer", license), "Cancel")}<span class="quiet">Nothing is revoked yet.</span></p></form>`,
  };
}
