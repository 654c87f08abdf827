// The form for issuing and renewing, made from the product's tiers.
import { limitsOf, own, type Product, type Tier } from "../../../license/product/product.js";
import { type Content, html, type Markup } from "../../../usage/render/markup.js";
import type { Entry } from "../../records/overview.js";
import { defaultsOf, type Form, FormError, namesIn } from "../order-form.js";
import { addressOf, type Visit } from "../visit.js";
import type { Page } from "./layout.js";
import { button, customerLink, dateText, notice, numberText, refusal } from "./parts.js";

type Field = (name: string, label: string, hint?: string, attributes?: Content) => Markup;

const TERMS = [
  ["1", "1 year"],
  ["2", "2 years"],
  ["3", "3 years"],
  ["days", "A number of days"],
  ["date", "Until a date"],
  ["never", "Never expires"],
] as const;
const RARE = [
  "graceDays",
  "clusters",
  "versions",
  "moreFeatures",
  "newLimitName",
  "newLimit",
  "newValueName",
  "newValue",
];

export function orderPage(visit: Visit, form: Form, previous?: Entry, error?: Error): Page {
  const problems = error instanceof FormError ? error.byField : {};
  const field: Field = (name, label, hint = "", attributes = false) => {
    const [id, problem] = [encodeURIComponent(name), own(problems, name)];
    return html`<div class="field" data-field="${name}"><label for="${id}">${label}</label><input id="${id}" name="${name}" value="${form[name] ?? ""}" aria-describedby="${id}-note"${problem !== undefined && html` aria-invalid="true"`} ${attributes}><small id="${id}-note">${problem ?? hint}</small></div>`;
  };
  const rest = [
    html`<fieldset class="card"><legend>Customer</legend><div class="fields">${field("customer", "Name", "", html`required maxlength="1024"`)}${field("customerId", "Customer id", "Optional. Your own, as in your CRM.")}</div></fieldset>`,
    termFields(form, field, previous),
    grantFields(visit, form, field, previous),
    rareFields(form, field),
    html`<p class="actions"><button>Preview</button>${button(previous ? addressOf("customer", previous) : "./", "Cancel")}<span class="quiet">Nothing is signed yet.</span></p>`,
  ];
  // Enter presses a form's first button, which must not be a tier's.
  const body = html`<form method="post" action="${previous ? addressOf("renew", previous) : "issue"}" autocomplete="off">
${form.tier !== undefined && html`<button hidden></button>`}
${tierFields(visit.product, form, field, previous)}
${form.tier === undefined ? ["customer", "customerId"].map((name) => html`<input type="hidden" name="${name}" value="${form[name] ?? ""}">`) : rest}
</form>`;
  return {
    title: previous ? "Renew a license" : "Issue a license",
    section: previous ? "licenses" : "issue",
    lead: previous
      ? html`${customerLink(previous)} · ${previous.licenseId} · ${previous.expiresAt === undefined ? "no end" : `expires ${dateText(previous.expiresAt)}`}`
      : form.tier === undefined && "Choose a tier. You can change its features and limits next.",
    body: [
      error instanceof FormError
        ? notice("bad", "Check the form", Object.values(problems))
        : refusal(error, "This cannot be signed"),
      body,
    ],
  };
}

function tierFields({ spec }: Product, form: Form, field: Field, previous?: Entry): Markup {
  if (Object.keys(spec.tiers ?? {}).length === 0)
    return html`<fieldset class="card"><legend>Tier</legend><div class="fields">${field("tier", "Tier's name")}</div></fieldset>`;
  const tiers: Record<string, Tier> = {
    ...(previous && !own(spec.tiers, previous.tier) && { [previous.tier]: {} }),
    ...spec.tiers,
  };
  const cards = Object.entries(tiers).map(([name, tier]) => {
    const limits = Object.entries(limitsOf(tier.limits)).map(
      ([each, limit]) => `${limit === null ? "unlimited" : numberText(limit)} ${each}`,
    );
    const features = [...new Set([...(tier.features ?? []), ...(tier.alwaysFeatures ?? [])])];
    return html`<button class="tier" name="chosenTier" value="${name}" formnovalidate aria-pressed="${String(name === form.tier)}"><b>${name}</b> <span>${limits.join(", ")}</span> <small>${features.join(", ")}</small></button>`;
  });
  return html`<fieldset class="card"><legend>Tier</legend><div class="tiers">${cards}</div>${form.tier !== undefined && html`<input type="hidden" name="tier" value="${form.tier}">`}</fieldset>`;
}

function termFields(form: Form, field: Field, previous?: Entry): Markup {
  const options = [...TERMS, ...(previous ? [["same", "Same end as now"] as const] : [])].map(
    ([value, label]) => html`<option value="${value}"${value === form.term && html` selected`}>${label}</option>`,
  );
  const from = previous
    ? "Counted from the old license's end if that is still to come, or from a first day."
    : "Counted from the first day.";
  return html`<fieldset class="card term"><legend>Dates</legend><div class="fields">
<div class="field"><label for="term">Term</label><select id="term" name="term" aria-describedby="term-note">${options}</select><small id="term-note">${from}</small></div>
${field("days", "Days", "", html`inputmode="numeric"`)}${field("expires", "Last day", "It works to the end of that day.", html`type="date"`)}
${field("starts", "First day", "Optional. Leave it empty to start at once.", html`type="date"`)}</div></fieldset>`;
}

function grantFields(visit: Visit, form: Form, field: Field, previous?: Entry): Markup {
  const { spec } = visit.product;
  const tierName = form.tier ?? "";
  const tier = own(spec.tiers, tierName);
  const offered = Object.values(spec.tiers ?? {})
    .flatMap(({ features = [] }) => features)
    .concat(Object.keys(spec.featuresOnlyIn ?? {}))
    .filter((name) => own(spec.featuresOnlyIn, name)?.includes(tierName) !== false);
  const features = new Set([
    ...offered,
    ...defaultsOf(visit, tierName, previous).features,
    ...namesIn(form, "feature"),
  ]);
  const always = [...(tier?.alwaysFeatures ?? []), ...((tier?.fixed && tier.features) || [])];
  const boxes = [...features].map((name) =>
    always.includes(name)
      ? html`<label><input type="checkbox" checked disabled><input type="hidden" name="feature:${name}" value="on">${name}</label>`
      : checkbox(form, `feature:${name}`, name),
  );
  const limits = namesIn(form, "limit").map((name) =>
    field(`limit:${name}`, name, "", tier?.fixed ? html`readonly` : html`list="amounts"`),
  );
  const rule = tier?.fixed ? "This tier's limits are fixed." : 'Each is a whole number, "unlimited" or "none".';
  return html`${boxes.length > 0 && html`<fieldset class="card"><legend>Features</legend><div class="boxes">${boxes}</div></fieldset>`}
${limits.length > 0 && html`<fieldset class="card"><legend>Limits</legend><p class="quiet">${rule}</p><div class="fields">${limits}</div></fieldset>`}
<datalist id="amounts"><option value="unlimited"></option><option value="none"></option></datalist>`;
}

function rareFields(form: Form, field: Field): Markup {
  const values = namesIn(form, "value");
  const isUsed = !form.production || values.length > 0 || RARE.some((name) => form[name]);
  return html`<details class="card"${isUsed && html` open`}><summary>More terms</summary>
<div class="boxes">${checkbox(form, "production", "May be used in production")}</div>
<div class="fields pairs">
${field("graceDays", "Grace days", "Leave it empty for the product's own.", html`inputmode="numeric"`)}
${field("versions", "Versions", "Such as >=2.0.0 <3.0.0.")}
${field("clusters", "Only in these clusters", "Their ids, with commas between.")}
${field("moreFeatures", "Other features", "Their names, with commas between.")}
${field("newLimitName", "Another limit")}${field("newLimit", "Its amount", "", html`list="amounts"`)}
${field("newValueName", "Another value", "A setting that your app reads.")}${field("newValue", "Its content")}
${values.map((name) => field(`value:${name}`, `Value ${name}`))}
</div></details>`;
}

export function checkbox(form: Form, name: string, label: string): Markup {
  return html`<label><input type="checkbox" name="${name}"${Boolean(form[name]) && html` checked`}>${label}</label>`;
}
