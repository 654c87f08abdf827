// RFC 6901 JSON Pointers, and those that apply to each format.
import type { ClaimPointers, Format } from "../../../api/product-spec.js";
import { own, type ResolvedSpec } from "../../product/product.js";
import { isRecord } from "../input/json.js";

export type MappedFormat = Exclude<Format, "detached">;

const PLAIN: ClaimPointers = {
  tier: "/tier",
  features: "/features",
  limits: "/limits",
  values: "/values",
  productionUse: "/production_use",
  clusterIds: "/cluster_ids",
};

/** What other readers of a token go by. Each stands in where the product's pointer matches nothing. */
export const REGISTERED = {
  customer: "/sub",
  issuedAt: "/iat",
  notBefore: "/nbf",
  expiresAt: "/exp",
  audience: "/aud",
} as const satisfies ClaimPointers;

export const TOKEN_CUSTOMER = "/organization/name";

/** The product's pointers, over the format's defaults. Keygen's and Replicated's readers need none. */
export function pointersOf(format: MappedFormat, { claims }: ResolvedSpec): ClaimPointers {
  if (format === "jwt") return { ...PLAIN, ...REGISTERED, licenseId: "/jti", customer: TOKEN_CUSTOMER, ...claims };
  if (format !== "signed-json" || !claims) return claims ?? {};
  return { ...PLAIN, customer: "/customer", issuedAt: "/issued_at", expiresAt: "/expires_at", ...claims };
}

/** Each pointer, with the field that gives it. */
export function listPointers({ timeUnit: _, ...pointers }: ClaimPointers): [field: string, pointer: string][] {
  return Object.entries(pointers).flatMap(([field, given]): [string, string][] =>
    typeof given === "string"
      ? [[field, given]]
      : Object.entries(given ?? {}).map(([name, pointer]) => [`${field}.${name}`, pointer]),
  );
}

/** A plain name in requiredClaims is a token's. Any other format has always passed it over. */
export function requiredPointers(format: MappedFormat, { requiredClaims = [], claims }: ResolvedSpec): string[] {
  const takesNames = format === "jwt" || (format === "signed-json" && claims !== undefined);
  return requiredClaims.filter((each) => takesNames || each.startsWith("/")).map(asPointer);
}

export function asPointer(nameOrPointer: string): string {
  return nameOrPointer.startsWith("/") ? nameOrPointer : pointerInto("", nameOrPointer);
}

export function pointerInto(parent: string, name: string): string {
  return `${parent}/${name.replaceAll("~", "~0").replaceAll("/", "~1")}`;
}

export function pointerSteps(pointer: string): string[] {
  return pointer
    .split("/")
    .slice(1)
    .map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
}

export function claimAt(content: unknown, pointer: string | undefined): unknown {
  if (pointer === undefined) return undefined;
  return pointerSteps(pointer).reduce((value, step) => {
    if (Array.isArray(value)) return /^(0|[1-9]\d*)$/.test(step) ? (value[Number(step)] as unknown) : undefined;
    return isRecord(value) ? own(value, step) : undefined;
  }, content);
}
