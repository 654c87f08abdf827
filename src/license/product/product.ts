import { type Amounts, type Format, type ProductSpec, productSpecSchema } from "../../api/product-spec.js";
import { Rejection } from "../reasons.js";
import { describeIssues } from "../verify/input/schema.js";
import { type TrustedKey, trustedKeys } from "./keys.js";
import { PRESETS } from "./presets.js";

const DEFAULTS = {
  format: "detached",
  graceDays: 0,
  clockSkewSeconds: 300,
  reminderDays: [30, 14, 7, 1],
} satisfies ProductSpec;

/** A spec with its preset and defaults filled in. It names no preset, so any release reads it the same way. */
export type ResolvedSpec = Omit<ProductSpec, "preset"> & {
  [Field in keyof typeof DEFAULTS]-?: NonNullable<ProductSpec[Field]>;
};

export interface Product {
  name: string;
  spec: ResolvedSpec;
  keys: readonly TrustedKey[];
}

export type Tier = NonNullable<ProductSpec["tiers"]>[string];

/** A product that cannot be used. Unlike a bad license, this is an error of whoever set Signet up. */
export class ProductError extends Error {}

/** Checks a LicensedProduct's spec and opens its keys. Fields that this release does not know are passed over. */
export function resolveProduct(name: string, written: unknown): Product {
  const parsed = productSpecSchema.safeParse(written);
  if (!parsed.success) throw new ProductError(`Its spec is not valid (${describeIssues(parsed.error)}).`);
  const { preset, ...own } = parsed.data;
  const given: ProductSpec = Object.fromEntries(Object.entries(own).filter(([, value]) => value !== undefined));
  const { claims, ...base }: ProductSpec = preset ? PRESETS[preset] : {};
  // A preset's pointers are into its own format. In another they would replace that format's reading.
  const mapping = claims && (given.format ?? base.format) === base.format ? { claims } : {};
  const spec: ResolvedSpec = { ...DEFAULTS, ...base, ...mapping, ...given };
  return { name, spec, keys: openKeys(spec) };
}

function openKeys(spec: ResolvedSpec): TrustedKey[] {
  try {
    const keys = trustedKeys(spec);
    if (keys.length > 0) return keys;
  } catch (error) {
    throw error instanceof Rejection ? new ProductError(error.fault.message) : error;
  }
  throw new ProductError("It has no key. Add the vendor's public key to spec.keys or spec.jwks.");
}

/** What manifests, revocation lists and detached licenses may call this product. The first is its proper name. */
export function signedNames({ name, spec }: Product): [string, ...string[]] {
  const { audience } = spec;
  if (audience === undefined || audience === name) return [name];
  // In the other formats the audience may be a URL or an opaque id, which nobody would write in a manifest.
  return formatsOf(spec).every((format) => format === "detached") ? [audience] : [audience, name];
}

/** The formats that are read, the product's own first. */
export function formatsOf({ format, alsoAccept = [] }: Pick<ResolvedSpec, "format" | "alsoAccept">): Format[] {
  return [...new Set([format, ...alsoAccept])];
}

/** Looks up a name that someone else chose, which may well be "constructor". */
export function own<T>(table: Readonly<Record<string, T>> | undefined, name: string | undefined): T | undefined {
  return table && name !== undefined && Object.hasOwn(table, name) ? table[name] : undefined;
}

export function limitsOf(amounts: Amounts | undefined): Record<string, number | null> {
  return Object.fromEntries(
    Object.entries(amounts ?? {}).map(([name, amount]) => [name, amount === "unlimited" ? null : amount]),
  );
}

export function renewalAdvice({ spec: { renewalUrl } }: Product): string {
  return renewalUrl ? `Renew it at ${renewalUrl}.` : "Ask the vendor for a renewal.";
}
