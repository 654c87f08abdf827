// The form for issuing and renewing: what it starts with, and the order that it gives.
import validRange from "semver/ranges/valid.js";
import { MAX_DAYS } from "../../api/product-spec.js";
import { own } from "../../license/product/product.js";
import { printable, quote } from "../../text/wording.js";
import { jsonOrText } from "../as-written.js";
import { IssuerError } from "../issuer-error.js";
import type { Issuer } from "../keys/signer.js";
import { type Order, parseEnd, parseOrder, parseStart } from "../order.js";
import { DEFAULT_TIER, type Draft, draftOf } from "../plans/draft.js";
import { type Plan, planIssue } from "../plans/plan.js";
import { planRenewal } from "../plans/renewal.js";
import { limitsLacking } from "../plans/tier-rules.js";
import type { Entry } from "../records/overview.js";

/** What is typed, by field. A feature, limit or value is `feature:NAME` and so on. */
export type Form = Readonly<Record<string, string>>;

export class FormError extends IssuerError {
  constructor(readonly byField: Readonly<Record<string, string>>) {
    super(Object.values(byField).join(" "));
  }
}

export function namesIn(form: Form, kind: "feature" | "limit" | "value"): string[] {
  return Object.keys(form).flatMap((field) => (field.startsWith(`${kind}:`) ? field.slice(kind.length + 1) : []));
}

/** Where there is a choice, a new license starts with no tier, so that none is sold by default. */
export function startingForm(issuer: Issuer, typed: Form, previous?: Entry): Form {
  const listed = Object.keys(issuer.product.spec.tiers ?? {});
  const tier = typed.tier ?? previous?.tier ?? (listed.length > 1 ? undefined : (listed[0] ?? DEFAULT_TIER));
  const form = {
    customer: previous?.customer ?? "",
    customerId: previous?.customerId ?? "",
    term: previous && previous.expiresAt === undefined ? "same" : "1",
    graceDays: String(previous?.graceDays ?? ""),
    clusters: previous?.clusterIds.join(", ") ?? "",
    versions: previous?.versions ?? "",
    ...Object.fromEntries(
      Object.keys(issuer.product.spec.claims?.valuesByName ?? {}).map((name) => [`value:${name}`, ""]),
    ),
    ...Object.fromEntries(
      Object.entries(previous?.values ?? {}).map(([name, value]) => [`value:${name}`, textOf(value)]),
    ),
    ...Object.fromEntries(Object.entries(typed).filter(([field]) => !/^(feature:|limit:|production$)/.test(field))),
  };
  return tier === undefined ? form : { ...form, tier, ...grantFields(issuer, tier, previous) };
}

/** What a command would grant if it were told only the tier. */
export function defaultsOf({ product, now }: Issuer, tier: string, previous?: Entry): Draft {
  return draftOf({ customer: "anyone", tier, expires: "never" }, product, now, previous);
}

function grantFields(issuer: Issuer, tier: string, previous?: Entry): Form {
  const draft = defaultsOf(issuer, tier, previous);
  return Object.fromEntries([
    ...draft.features.map((name) => [`feature:${name}`, "on"] as const),
    ...Object.entries(draft.limits).map(([name, limit]) => [`limit:${name}`, String(limit ?? "unlimited")] as const),
    ...limitsLacking(draft, issuer.product).map((name) => [`limit:${name}`, ""] as const),
    ["production", draft.productionUse ? "on" : ""] as const,
  ]);
}

/** As `jsonOrText` reads it back. */
function textOf(value: unknown): string {
  return typeof value === "string" && !/^\s*([-\d"[{]|true|false|null|$)/.test(value) ? value : JSON.stringify(value);
}

export async function planOf(issuer: Issuer, form: Form, previous?: Entry): Promise<Plan> {
  const order = orderOf(form, previous);
  if (!previous) return planIssue(issuer, order);
  const plan = await planRenewal(issuer, previous.licenseId, order, { sameExpiry: form.term === "same" });
  // The plan finds one of several licenses with this id by its customer's name alone.
  if (plan.previous && "files" in plan.previous && plan.previous.files === previous.files) return plan;
  throw new IssuerError(
    "Another license has the same id, and this would renew that one. Keep the customer's name, or issue a new license.",
  );
}

function orderOf(form: Form, previous?: Entry): Order {
  const fields = new Fields(form);
  const { customer, customerId, graceDays, versions } = previous ?? {};
  const order = {
    customer:
      fields.kept("customer", customer, "Give the customer's name.") ??
      fields.refuse("customer", "Give the customer's name."),
    customerId: fields.kept(
      "customerId",
      customerId,
      "A renewal cannot drop the customer id. Keep it, or give another.",
    ),
    tier: fields.text("tier") || fields.refuse("tier", "Give a tier."),
    ...termOf(fields),
    starts: fields.text("starts") ? fields.date("starts", parseStart, "first") : undefined,
    graceDays:
      fields.kept("graceDays", graceDays?.toString(), "For no grace period, give 0.") && fields.days("graceDays", 0),
    features: [...namesIn(form, "feature").filter((name) => form[`feature:${name}`]), ...fields.list("moreFeatures")],
    limits: limitsOf(fields),
    values: valuesOf(fields, previous),
    productionUse: Boolean(form.production),
    clusterIds: fields.list("clusters"),
    versions: fields.kept("versions", versions, "For every version, give *."),
  };
  if (order.versions !== undefined && validRange(order.versions) === null)
    fields.refuse("versions", "Give a range of versions, such as >=2.0.0 <3.0.0.");
  if (Object.keys(fields.problems).length > 0) throw new FormError(fields.problems);
  return parseOrder(order, "The form");
}

function termOf(fields: Fields): object {
  const term = fields.text("term");
  if (term === "same") return {};
  if (term === "never") return { expires: "never" };
  if (term === "date") return { expires: fields.date("expires", parseEnd, "last") };
  if (term === "days") return { days: fields.days("days", 1) };
  return { years: /^[1-9]$/.test(term) ? Number(term) : fields.refuse("term", "Choose how long the license lasts.") };
}

function limitsOf(fields: Fields): object {
  return Object.fromEntries(
    fields.rows("limit").map(([name, field]): [string, unknown] => {
      const text = fields.text(field).toLowerCase();
      if (text === "unlimited" || text === "none") return [name, text === "none" ? "omit" : text];
      const rule = `For ${quote(name)}, give a whole number in digits alone, or "unlimited", or "none".`;
      return [name, /^(0|[1-9]\d{0,14})$/.test(text) ? Number(text) : fields.refuse(field, rule)];
    }),
  );
}

function valuesOf(fields: Fields, previous?: Entry): object {
  const changed = fields.rows("value").flatMap(([name, field]) => {
    const before = own(previous?.values, name);
    const shown = before === undefined ? undefined : textOf(before);
    const text = fields.kept(field, shown, `A renewal cannot drop the value ${quote(name)}. Keep it, or give another.`);
    if (text === undefined && field === "newValue") fields.refuse(field, `Give the value of ${quote(name)}.`);
    return text === undefined || text === shown ? [] : [[name, jsonOrText(text, `The value ${quote(name)}`)] as const];
  });
  return Object.fromEntries(changed);
}

/** Reads a form, and gathers what is wrong with each field. */
class Fields {
  readonly problems: Record<string, string> = {};

  constructor(readonly form: Form) {}

  refuse(field: string, problem: string): undefined {
    this.problems[field] = problem;
  }

  text(field: string): string {
    return this.form[field]?.trim() ?? "";
  }

  list(field: string): string[] {
    return this.text(field)
      .split(",")
      .flatMap((each) => each.trim() || []);
  }

  /** An order cannot take such a term away. A page shows control characters as escapes, which must not be signed. */
  kept(field: string, before: string | undefined, ifCleared: string): string | undefined {
    const text = this.text(field);
    if (!before) return text || undefined;
    return text === printable(before).trim() ? before : text || this.refuse(field, ifCleared);
  }

  days(field: string, least: number): number | undefined {
    const days = /^\d+$/.test(this.text(field)) ? Number(this.text(field)) : -1;
    if (days >= least && days <= MAX_DAYS) return days;
    return this.refuse(field, `Give a whole number of days, from ${least} to ${MAX_DAYS}.`);
  }

  date(field: string, parse: (text: string) => unknown, which: string): string | undefined {
    return parse(this.text(field)) === undefined ? this.refuse(field, `Choose the ${which} day.`) : this.text(field);
  }

  /** Each name with its field, and last the one that was added by hand. */
  rows(kind: "limit" | "value"): [name: string, field: string][] {
    const field = kind === "limit" ? "newLimit" : "newValue";
    const [names, added] = [namesIn(this.form, kind), this.text(`${field}Name`)];
    const rows = names.map((name): [string, string] => [name, `${kind}:${name}`]);
    if (names.includes(added)) this.refuse(`${field}Name`, `The ${kind} ${quote(added)} has a field of its own.`);
    else if (added) rows.push([added, field]);
    else if (this.text(field)) this.refuse(`${field}Name`, `Give the ${kind}'s name.`);
    return rows;
  }
}
