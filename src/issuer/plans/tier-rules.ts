// What a product allows its tiers. All of it is the product's data; no preset is known here by name.
import { isDeepStrictEqual } from "node:util";
import { formatTime, type Instant } from "../../api/time.js";
import { limitsOf, own, type Product } from "../../license/product/product.js";
import type { Grant } from "../../license/terms.js";
import { plural, quote, quoteList } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import type { Order } from "../order.js";
import type { Draft } from "./draft.js";
import { featureNamesOf, limitNamesOf, nearMiss } from "./product-names.js";

const UID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

/** A tier that the product does not list is allowed, but one so like a listed one is a slip, unless its features are given too. */
export function checkTierName({ tier, features }: Order, { spec }: Product): void {
  if (tier === undefined || own(spec.tiers, tier) || (features && !spec.onlyListedTiers)) return;
  const listed = Object.keys(spec.tiers ?? {});
  // Separators count here: "team-eu" is a tier of its own, and no slip for "team".
  const lower = (name: string): string => name.toLowerCase();
  const nearest = nearMiss(tier, listed, lower) ?? listed.find((name) => lower(name).startsWith(lower(tier)));
  if (nearest === undefined) return;
  const otherwise = spec.onlyListedTiers ? "" : " For a tier that is not listed, give --features too.";
  throw new IssuerError(
    `The product has no tier ${quote(tier)}. Did you mean ${quote(nearest)}? Its tiers are ${quoteList(listed)}.${otherwise}`,
  );
}

/** The limits that the product counts, or gives to this tier, and that are 0 because the grant does not name them. */
export function limitsLacking({ tier, limits }: Pick<Grant, "tier" | "limits">, { spec }: Product): string[] {
  const ofTier = Object.entries(own(spec.tiers, tier)?.limits ?? {}).flatMap(([name, amount]) =>
    amount === 0 ? [] : name,
  );
  return [...new Set([...Object.keys(spec.limits ?? {}), ...ofTier])].filter((name) => !Object.hasOwn(limits, name));
}

export function checkTierRules(draft: Draft, product: Product): void {
  const [broken] = [unlistedTier, reservedFeature, reservedUnlimited, changedFixedTier].flatMap(
    (rule) => rule(draft, product) ?? [],
  );
  if (broken) throw new IssuerError(broken);
}

/** A limit that a license does not name is 0, which would stop a paying customer. It has to be said on purpose. */
export function checkLimitsGiven({ limits, tier }: Draft, { spec }: Product, mentioned: readonly string[]): void {
  const missing = Object.keys(spec.limits ?? {}).filter(
    (each) => !Object.hasOwn(limits, each) && !mentioned.includes(each),
  );
  if (missing.length === 0) return;
  const flags = missing.map((name) => `--limit ${name}=N`).join(" ");
  const unlisted =
    spec.tiers && !own(spec.tiers, tier)
      ? `The product lists ${quoteList(Object.keys(spec.tiers))}, and not ${quote(tier)}. `
      : "";
  throw new IssuerError(
    `${unlisted}The tier has no default for ${plural(missing.length, "limit")}. Give ${flags}, with "omit" for N to grant none.`,
  );
}

/** An app would never ask for "Users" where the product says "users". A name that the renewed license has may stay. */
export function checkLetterCase(draft: Draft, product: Product, previous?: Draft): void {
  const check = (kind: string, names: readonly string[], known: readonly string[]): void => {
    for (const name of names.filter((each) => !known.includes(each))) {
      const meant = known.find((each) => each.toLowerCase() === name.toLowerCase());
      if (meant)
        throw new IssuerError(
          `The ${kind} ${quote(name)} differs from ${quote(meant)} only in letter case. Write it that way.`,
        );
    }
  };
  check("feature", draft.features, [...featureNamesOf(product, draft.tier), ...(previous?.features ?? [])]);
  check("limit", Object.keys(draft.limits), [...limitNamesOf(product), ...Object.keys(previous?.limits ?? {})]);
}

/** What is allowed, and more often a slip than meant. */
export function doubtsAbout(draft: Draft, product: Product, now: Instant): string[] {
  const { spec } = product;
  const unknown = (kind: string, names: readonly string[], known: readonly string[]): string[] =>
    names
      .filter((name) => spec.tiers && !known.includes(name))
      .map((name) => `The product names no ${kind} ${quote(name)}. Check its spelling.`);
  return [
    ...unknown("tier", [draft.tier], Object.keys(spec.tiers ?? {})),
    ...unknown("feature", draft.features, featureNamesOf(product, draft.tier)),
    ...unknown("limit", Object.keys(draft.limits), limitNamesOf(product)),
    ...draft.clusterIds
      .filter((id) => !UID.test(id))
      .map((id) => `${quote(id)} does not look like a cluster id, which "signet status" shows the customer.`),
    ...(draft.expiresAt !== undefined && draft.expiresAt < now
      ? [`It expired on ${formatTime(draft.expiresAt)}.`]
      : []),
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
