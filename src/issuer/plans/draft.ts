// Turns an order into the exact terms to sign. Pure.

import { DAY, END_OF_TIME, formatTime, type Instant } from "../../api/time.js";
import { limitsOf, own, type Product } from "../../license/product/product.js";
import { type Grant, sortedSet } from "../../license/terms.js";
import { asPointer, pointersOf, TOKEN_CUSTOMER } from "../../license/verify/claims/pointers.js";
import { quote, quoteList } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import type { Order } from "../order.js";

/** The tier of a product that lists none. */
export const DEFAULT_TIER = "standard";

export interface Draft extends Grant {
  /** Absent: the format picks one. */
  licenseId?: string | undefined;
  customer: string;
  customerId?: string | undefined;
  tier: string;
  issuedAt: Instant;
  /** Absent: from the moment it is issued. */
  notBefore?: Instant | undefined;
  /** Absent: never. */
  expiresAt?: Instant | undefined;
  graceDays?: number | undefined;
  clusterIds: readonly string[];
  versions?: string | undefined;
  /** More claims for a token, by name or JSON Pointer. */
  claims: Readonly<Record<string, unknown>>;
  /** The licenses that it renews, oldest first. */
  lineage: readonly string[];
}

export type Issued = Draft & { licenseId: string };

/** With `previous`, a renewal: whatever the order leaves open stays as it was. */
export function draftOf(order: Order, product: Product, now: Instant, previous?: Issued): Draft {
  const customer = order.customer ?? previous?.customer;
  if (!customer) throw new IssuerError("The license needs a customer. Give --customer NAME.");
  const tier = order.tier ?? previous?.tier ?? onlyTier(product);
  return {
    licenseId: order.id,
    customer,
    tier,
    ...validityOf(order, now, previous),
    graceDays: order.graceDays ?? previous?.graceDays,
    ...grantOf(order, product, tier, previous?.tier === tier ? previous : undefined),
    ...freeTermsOf(order, product, previous),
    clusterIds: [...new Set(order.clusterIds ?? previous?.clusterIds ?? [])],
    versions: order.versions ?? previous?.versions,
    lineage: previous ? [...previous.lineage, previous.licenseId] : [],
  };
}

type FreeTerms = Pick<Draft, "customerId" | "values" | "claims">;

/** A value, a claim and the customer's id can all mean one place in a license. What the order puts there replaces what was there. */
function freeTermsOf(order: Order, { spec }: Product, previous?: Issued): FreeTerms {
  const placeOfValue = (name: string): string | undefined => own(spec.claims?.valuesByName, name);
  const hasOrganization = spec.format === "jwt" && pointersOf("jwt", spec).customer === TOKEN_CUSTOMER;
  const placeOfId = hasOrganization ? "/organization/id" : undefined;
  const placesOf = ({ customerId, values = {}, claims = {} }: Partial<FreeTerms>): Map<string | undefined, unknown> => {
    const all: (readonly [string | undefined, unknown])[] = [
      ...Object.entries(values).map(([name, value]) => [placeOfValue(name), value] as const),
      ...Object.entries(claims).map(([name, value]) => [asPointer(name), value] as const),
      [placeOfId, customerId],
    ];
    return new Map(all.filter(([place, value]) => place !== undefined && value !== undefined));
  };
  const ordered = placesOf(order);
  const kept = (terms: object | undefined, placeOf: typeof placeOfValue): Record<string, unknown> =>
    Object.fromEntries(Object.entries(terms ?? {}).filter(([name]) => !ordered.has(placeOf(name))));
  const id =
    order.customerId ?? ordered.get(placeOfId) ?? previous?.customerId ?? placesOf(previous ?? {}).get(placeOfId);
  return {
    customerId: typeof id === "string" ? id : undefined,
    values: { ...kept(previous?.values, placeOfValue), ...order.values },
    claims: { ...kept(previous?.claims, asPointer), ...order.claims },
  };
}

function onlyTier({ spec }: Product): string {
  const tiers = Object.keys(spec.tiers ?? {});
  if (tiers.length <= 1) return tiers[0] ?? DEFAULT_TIER;
  throw new IssuerError(`The license needs a tier. Give --tier with one of ${quoteList(tiers)}.`);
}

function validityOf(
  order: Order,
  now: Instant,
  previous?: Issued,
): Pick<Draft, "issuedAt" | "notBefore" | "expiresAt"> {
  const { days = 0, years = 0, expires, starts, issuedAt = now } = order;
  if ([order.days, order.years, expires].filter((term) => term !== undefined).length !== 1) {
    throw new IssuerError(
      'Say how long the license lasts, with either --days N or --expires DATE (or "never"), or else --years N.',
    );
  }
  if (issuedAt > now) throw new IssuerError("The issue time is in the future. For a later start give --starts.");
  // A renewal can be applied at once, but does not bring forward a start that has not come.
  const notBefore = starts ?? ((previous?.notBefore ?? 0) > issuedAt ? previous?.notBefore : undefined);
  if (expires === "never") return { issuedAt, notBefore };
  // Renewing early costs the customer no days.
  const expiresAt =
    expires ?? yearsAfter(starts ?? Math.max(notBefore ?? issuedAt, previous?.expiresAt ?? 0), years) + days * DAY;
  const begins = notBefore ?? issuedAt;
  if (expiresAt > END_OF_TIME)
    throw new IssuerError("The license would last past the year 9999. Give --expires never.");
  if (expiresAt > begins) return { issuedAt, notBefore, expiresAt };
  throw new IssuerError(
    `The license would expire on ${formatTime(expiresAt)}, no later than it begins (${formatTime(begins)}). ` +
      "Give a later --expires, or backdate it with --issued-at.",
  );
}

/** The same date. 29 February becomes the 28th, so that the anniversary stays in its month. */
function yearsAfter(instant: Instant, years: number): Instant {
  const date = new Date(instant);
  const month = date.getUTCMonth();
  date.setUTCFullYear(date.getUTCFullYear() + years);
  return date.getTime() - (date.getUTCMonth() === month ? 0 : DAY);
}

function grantOf(order: Order, product: Product, tierName: string, kept?: Grant): Omit<Grant, "tier" | "values"> {
  const { tiers, fallback, inheritTierLimits } = product.spec;
  const tier = own(tiers, tierName);
  const base = tier?.fixed ? undefined : kept;
  const offered = [...(order.features ?? base?.features ?? tier?.features ?? []), ...(order.addFeatures ?? [])];
  const removed = order.removeFeatures ?? [];
  const stray = removed.find((name) => !offered.includes(name) || tier?.alwaysFeatures?.includes(name));
  if (stray !== undefined) {
    const cause = tier?.alwaysFeatures?.includes(stray) ? "this tier always has it" : "the license does not have it";
    throw new IssuerError(`The feature ${quote(stray)} cannot be removed: ${cause}. Check its name.`);
  }
  const defaults = base && !inheritTierLimits ? {} : limitsOf(tier?.limits);
  const limits = Object.entries({ ...defaults, ...base?.limits, ...order.limits }).flatMap(([name, amount]) =>
    amount === "omit" ? [] : [[name, amount === "unlimited" ? null : amount] as const],
  );
  const forProduction = fallback?.tier !== tierName || fallback.productionUse !== false;
  return {
    features: sortedSet([...offered.filter((name) => !removed.includes(name)), ...(tier?.alwaysFeatures ?? [])]),
    limits: Object.fromEntries(limits),
    productionUse: order.productionUse ?? kept?.productionUse ?? forProduction,
  };
}
