// The names that a product knows, and which of them a mistyped one was meant to be.
import { distance } from "fastest-levenshtein";
import { own, type Product } from "../../license/product/product.js";

export function limitNamesOf({ spec }: Product): string[] {
  const tables = [spec, ...Object.values(spec.tiers ?? {}), spec.fallback ?? {}];
  return [...new Set(tables.flatMap(({ limits }) => Object.keys(limits ?? {})))];
}

export function valueNamesOf({ spec }: Product): string[] {
  return Object.keys({ ...spec.claims?.valuesByName, ...spec.fallback?.values });
}

export function featureNamesOf({ spec }: Product, tier: string): string[] {
  return [
    ...[...Object.values(spec.tiers ?? {}), spec.fallback ?? {}].flatMap((table) => table.features ?? []),
    ...(own(spec.tiers, tier)?.alwaysFeatures ?? []),
    ...Object.keys(spec.featuresOnlyIn ?? {}),
  ];
}

/** The nearest of the names that are a slip or two of the finger away. */
export function nearMiss(typed: string, names: readonly string[], fold = folded): string | undefined {
  const apart = (name: string): number => distance(fold(name), fold(typed));
  return names.filter((name) => apart(name) <= Math.min(2, name.length / 2)).sort((a, b) => apart(a) - apart(b))[0];
}

export function folded(name: string): string {
  return name.toLowerCase().replace(/[\s_-]/g, "");
}
