// What a license says, in one shape for every format.
import * as z from "zod/mini";
import type { Instant } from "../api/time.js";
import { quote, quoteList } from "../text/wording.js";
import { sha256Hex } from "./digest.js";
import type { Files } from "./files.js";
import type { TrustedKey } from "./product/keys.js";
import { limitsOf, own, type Product } from "./product/product.js";
import { Rejection, type Warning } from "./reasons.js";
import { invalidClaims } from "./verify/input/schema.js";

export interface Grant {
  tier?: string | undefined;
  features: readonly string[];
  /** null: unlimited. A limit that is not listed is 0. */
  limits: Readonly<Record<string, number | null>>;
  values: Readonly<Record<string, unknown>>;
  productionUse: boolean;
}

export interface Terms extends Grant {
  licenseId: string;
  customer?: string | undefined;
  issuedAt?: Instant | undefined;
  notBefore?: Instant | undefined;
  /** Absent: it never expires. */
  expiresAt?: Instant | undefined;
  /** A grace period signed into the license, which replaces the product's. */
  graceEndsAt?: Instant | undefined;
  /** Absent or empty: any cluster. */
  clusterIds?: readonly string[] | undefined;
  /** A semver range of the releases that it covers. */
  versions?: string | undefined;
  /** The licenses that it renews, oldest first. Only detached licenses have one, if only an empty one. */
  lineage?: readonly string[] | undefined;
  suspended?: boolean | undefined;
  /** Orders the editions of a license that has no issue time. */
  sequence?: number | undefined;
}

/** A license whose signature and claims are good. Whether it is in force is another question. */
export interface VerifiedLicense {
  terms: Terms;
  key: TrustedKey;
  keyId: string | undefined;
  warnings: readonly Warning[];
  /** The signed files, under their standard names, and nothing else that lay beside them. */
  files: Files;
  /** Why it ends earlier than it seems to. A reader from before the claims mapping does not see that end. */
  earlyEnd?: string | undefined;
  /** The product's pointers that matched nothing, each after the field that gives it. */
  unmatched?: readonly string[] | undefined;
}

export const amountSchema = z.number().check(z.minimum(0));
export const valuesSchema = z.record(z.string(), z.unknown());

/** Whatever the line ends or the encoding of their files. */
export function isSameLicense(one: VerifiedLicense | undefined, other: VerifiedLicense): boolean {
  if (one === other) return true;
  if (one?.key.fingerprint !== other.key.fingerprint || one.terms.licenseId !== other.terms.licenseId) return false;
  return JSON.stringify(one.terms) === JSON.stringify(other.terms);
}

/** The file's standard name tells a Keygen key from a checkout of the same license. */
export function isLaterEdition(later: VerifiedLicense, earlier: VerifiedLicense): boolean {
  const kindOf = ({ files }: VerifiedLicense): string | undefined => [...files.keys()][0];
  if (later.terms.licenseId !== earlier.terms.licenseId || kindOf(later) !== kindOf(earlier)) return false;
  const rankOf = ({ terms }: VerifiedLicense): number => terms.sequence ?? terms.issuedAt ?? -Infinity;
  return rankOf(later) > rankOf(earlier);
}

export function isSuccessor({ terms }: VerifiedLicense, { terms: { licenseId } }: VerifiedLicense): boolean {
  return terms.licenseId !== licenseId && (terms.lineage?.includes(licenseId) ?? false);
}

/** The id of a license that states none. */
export function derivedId(signedContent: string): string {
  return `sha256-${sha256Hex(signedContent).slice(0, 24)}`;
}

export function sortedSet(names: readonly string[]): string[] {
  return [...new Set(names)].sort();
}

/** `named` is whatever a verified document gives as its product: one name, a list, or nothing. */
export function checkAudience(named: unknown, accepted: readonly string[], name = "The license"): void {
  const products = [named].flat().filter((each) => typeof each === "string");
  if (products.some((each) => accepted.includes(each))) return;
  const found = products.length > 0 ? `is for ${quoteList(products)}` : "names no product";
  throw new Rejection("WrongProduct", `${name} ${found}, not ${quote(accepted[0] ?? "")}. Supply this product's own.`);
}

/** Applies the product's rules about tiers to what was signed. */
export function underTierRules(terms: Terms, { spec }: Product): Terms {
  const tier = own(spec.tiers, terms.tier);
  if (spec.onlyListedTiers && !tier) {
    const found = terms.tier === undefined ? "it has no tier" : `its tier is ${quote(terms.tier)}`;
    throw invalidClaims(`${found}, and the product's tiers are ${quoteList(Object.keys(spec.tiers ?? {}))}`);
  }
  const limits = { ...(spec.inheritTierLimits && limitsOf(tier?.limits)), ...terms.limits };
  for (const [limit, tiers] of Object.entries(spec.unlimitedOnlyIn ?? {})) {
    if (own(limits, limit) === null && !tiers.includes(terms.tier ?? "")) {
      throw invalidClaims(`it sets no limit on ${quote(limit)}, which only the tiers ${quoteList(tiers)} may do`);
    }
  }
  return { ...terms, limits, features: sortedSet([...terms.features, ...(tier?.alwaysFeatures ?? [])]) };
}
