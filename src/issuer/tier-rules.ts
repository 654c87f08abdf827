// What a product allows its tiers. All of it is the product's data; no preset is known here by name.
import { isDeepStrictEqual } from "node:util";
import { formatTime, type Instant } from "../api/time.js";
import { limitsOf, own, type Product } from "../license/product/product.js";
import { plural, quote, quoteList } from "../text/wording.js";
import type { Draft } from "./draft.js";
import { IssuerError } from "./issuer-error.js";

const UID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

export function checkTierRules(draft: Draft, product: Product): void {
  const [broken] = [unlistedTier, reservedFeature, reservedUnlimited, changedFixedTier].flatMap(
    (rule) => rule(draft, product) ?? [],
  );
  if (broken) throw new IssuerError(broken);
}

/** A limit that a license does not name is 0, which would stop a paying customer. It has to be said on purpose. */
export function checkLimitsGiven({ limits }: Draft, { spec }: Product, mentioned: readonly string[]): void {
  const missing = Object.keys(spec.limits ?? {}).filter(
    (each) => !Object.hasOwn(limits, each) && !mentioned.includes(each),
  );
  if (missing.length === 0) return;
  const flags = missing.map((name) => `--limit ${name}=N`).join(" ");
  throw new IssuerError(
    `The tier has no default for ${plural(missing.length, "limit")}. Give ${flags}, with "omit" for N to grant none.`,
  );
}

/** What is allowed, and more often a slip than meant. */
export function doubtsAbout(draft: Draft, { spec }: Product, now: Instant): string[] {
  const tables = [...Object.values(spec.tiers ?? {}), spec.fallback ?? {}];
  const features = [
    ...tables.flatMap((table) => table.features ?? []),
    ...(own(spec.tiers, draft.tier)?.alwaysFeatures ?? []),
    ...Object.keys(spec.featuresOnlyIn ?? {}),
  ];
  const limits = [...tables, spec].flatMap((table) => Object.keys(table.limits ?? {}));
  const unknown = (kind: string, names: readonly string[], known: readonly string[]): string[] =>
    names
      .filter((name) => spec.tiers && !known.includes(name))
      .map((name) => `The product names no ${kind} ${quote(name)}. Check its spelling.`);
  return [
    ...unknown("tier", [draft.tier], Object.keys(spec.tiers ?? {})),
    ...unknown("feature", draft.features, features),
    ...unknown("limit", Object.keys(draft.limits), limits),
    ...draft.clusterIds
      .filter((id) => !UID.test(id))
      .map((id) => `${quote(id)} does not look like a cluster id, which "signet status" shows the customer.`),
    ...(draft.expiresAt !== undefined && draft.expiresAt < now
      ? [`It expired on ${formatTime(draft.expiresAt)}.`]
      : []),
  ];
}

/** With no tiers to spell the names, the license that is renewed does. */
export function doubtsAboutRenewal(draft: Draft, previous: Draft, { spec }: Product): string[] {
  if (spec.tiers) return [];
  const added = (kind: string, names: readonly string[], known: readonly string[]): string[] =>
    names
      .filter((name) => known.length > 0 && !known.includes(name))
      .map((name) => `The ${kind} ${quote(name)} is new, beside ${quoteList(known)}. Check its spelling.`);
  return [
    ...added("feature", draft.features, previous.features),
    ...added("limit", Object.keys(draft.limits), Object.keys({ ...spec.limits, ...previous.limits })),
  ];
}

function unlistedTier({ tier }: Draft, { spec }: Product): string | undefined {
  if (!spec.onlyListedTiers || own(spec.tiers, tier)) return undefined;
  return `The product has no tier ${quote(tier)}. Give one of ${quoteList(Object.keys(spec.tiers ?? {}))}.`;
}

function reservedFeature({ tier, features }: Draft, { spec }: Product): string | undefined {
  const name = features.find((each) => own(spec.featuresOnlyIn, each)?.includes(tier) === false);
  if (name === undefined) return undefined;
  const tiers = quoteList(own(spec.featuresOnlyIn, name) ?? []);
  return `The feature ${quote(name)} is only for ${tiers}, not ${quote(tier)}. Leave it out, or change the tier.`;
}

function reservedUnlimited({ tier, limits }: Draft, { spec }: Product): string | undefined {
  const found = Object.entries(spec.unlimitedOnlyIn ?? {}).find(
    ([name, tiers]) => own(limits, name) === null && !tiers.includes(tier),
  );
  return (
    found && `${quote(found[0])} may be unlimited only in ${quoteList(found[1])}. Give a number, or change the tier.`
  );
}

function changedFixedTier({ tier: name, features, limits }: Draft, { spec }: Product): string | undefined {
  const tier = own(spec.tiers, name);
  if (!tier?.fixed) return undefined;
  const hasAll = (tier.features ?? []).every((feature) => features.includes(feature));
  if (hasAll && isDeepStrictEqual(limits, limitsOf(tier.limits))) return undefined;
  return `The tier ${quote(name)} comes with all of its features and exactly its limits. Leave those as they are.`;
}
