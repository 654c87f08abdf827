// A product in the making: the fields chosen so far, and the claims that no field reads yet.
import type { ClaimPointers, ProductSpec } from "../../api/product-spec.js";
import { isRecord } from "../../license/verify/input/json.js";
import { type Claim, isMappable } from "./claims.js";

export type PointerField = Exclude<keyof ClaimPointers, "timeUnit" | `${string}ByName`>;
export type ByNameField = Extract<keyof ClaimPointers, `${string}ByName`>;

export interface Setting {
  /** Under `spec`. */
  path: readonly [keyof ProductSpec, ...(string | number)[]];
  value: unknown;
  /** What the vendor should check. It never quotes a claim's value: the product goes to every customer. */
  guess?: string | undefined;
}

export class Proposal {
  readonly settings: Setting[] = [];
  readonly warnings: string[] = [];
  readonly #open: Set<Claim>;
  readonly #mapped = new Set<PointerField>();

  /** `defaults` are the pointers that the format follows unless the product gives others. */
  constructor(
    readonly claims: readonly Claim[],
    readonly defaults: ClaimPointers,
  ) {
    this.#open = new Set(claims);
  }

  at(pointer: string | undefined): Claim | undefined {
    return this.claims.find((claim) => claim.pointer === pointer);
  }

  /** The claims that nothing reads. An object counts through its members. */
  unmapped(): Claim[] {
    return [...this.#open].filter(({ value }) => !isRecord(value));
  }

  isOpen(claim: Claim): boolean {
    return this.#open.has(claim);
  }

  /** The open claims whose names match, the best first. */
  named(patterns: readonly RegExp[]): Claim[] {
    const open = [...this.#open].filter(isMappable);
    return [...new Set(patterns.flatMap((pattern) => open.filter(({ words }) => pattern.test(words))))];
  }

  /** Notes that something reads the claim, and all that is inside it. */
  take(claim: Claim | undefined): void {
    if (!claim) return;
    this.#open.delete(claim);
    if (!isRecord(claim.value)) return;
    for (const each of this.#open) if (each.pointer.startsWith(`${claim.pointer}/`)) this.#open.delete(each);
  }

  set(path: Setting["path"], value: unknown, guess?: string): void {
    this.settings.push({ path, value, guess });
  }

  has(...path: Setting["path"]): boolean {
    return this.settings.some((setting) => path.every((step, index) => setting.path[index] === step));
  }

  isMapped(field: PointerField): boolean {
    return this.#mapped.has(field);
  }

  /** A default is no guess, and is not written out: an older sidecar can then read more products. */
  point(field: PointerField, pointer: string, guess: string): void {
    this.#mapped.add(field);
    if (pointer !== this.defaults[field]) this.set(["claims", field], pointer, guess);
  }

  map(field: PointerField, claim: Claim | undefined, guess: string): void {
    if (claim) this.point(field, claim.pointer, guess);
    this.take(claim);
  }

  mapByName(field: ByNameField, name: string, claim: Claim, guess: string): void {
    this.set(["claims", field, name], claim.pointer, guess);
    this.take(claim);
  }
}
