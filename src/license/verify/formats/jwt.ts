import * as z from "zod/mini";
import { ALGORITHMS } from "../../../api/product-spec.js";
import { END_OF_TIME, SECOND, timeSchema } from "../../../api/time.js";
import { quote, quoteList } from "../../../text/wording.js";
import type { Files } from "../../files.js";
import { checkNotRetired } from "../../product/keys.js";
import { own, type Product, type ResolvedSpec } from "../../product/product.js";
import { Rejection } from "../../reasons.js";
import { checkAudience, derivedId, type Terms, type VerifiedLicense } from "../../terms.js";
import { isRecord, parseJsonObject } from "../input/json.js";
import { expectKind, kindOfText } from "../input/kinds.js";
import { invalidClaims, parseClaims } from "../input/schema.js";
import { decodeText, readText } from "../input/text.js";
import { decodeJws, verifyJws } from "./jws.js";
import { findLicenseFile, LICENSE } from "./license-file.js";

type Claims = Record<string, unknown>;

export const DEFAULT_POINTERS = {
  licenseId: "/jti",
  customer: "/organization/name",
  tier: "/tier",
  features: "/features",
  limits: "/limits",
  values: "/values",
  productionUse: "/production_use",
  expiresAt: "/exp",
  clusterIds: "/cluster_ids",
} as const;

const seconds = z.number().check(z.minimum(0), z.maximum(END_OF_TIME / SECOND, "expected seconds, not milliseconds"));
const dateSchema = z.nullish(
  z.union(
    [
      z.pipe(
        seconds,
        z.transform((at) => Math.floor(at * SECOND)),
      ),
      timeSchema,
    ],
    "expected seconds since 1970",
  ),
);
const textSchema = z.nullish(z.union([z.string(), z.pipe(z.int(), z.transform(String))], "expected a string"));

const mappedSchema = z.object({
  licenseId: textSchema,
  customer: textSchema,
  tier: textSchema,
  issuedAt: dateSchema,
  notBefore: dateSchema,
  expiresAt: dateSchema,
  graceEndsAt: dateSchema,
  features: z.nullish(z.union([z.array(z.string()), z.record(z.string(), z.boolean())], "expected a list of names")),
  limits: z.nullish(z.record(z.string(), z.nullable(z.number()))),
  productionUse: z.nullish(z.boolean()),
  clusterIds: z.nullish(z.union([z.array(z.string()), z.string()], "expected a list of ids")),
});

export async function verifyJwt(files: Files, { keys, spec }: Product): Promise<VerifiedLicense> {
  const bytes = findLicenseFile(files, "license.key");
  const text = readText(bytes, LICENSE);
  expectKind(kindOfText(text), "jwt");
  const jws = decodeJws(text);
  const key = await verifyJws(jws, keys, spec.algorithms ?? ALGORITHMS);
  const claims = decodeClaims(jws.payload);
  checkNotRetired(key, dateSchema.safeParse(claims.iat).data ?? undefined);
  if (spec.issuer !== undefined) checkIssuer(claims.iss, spec.issuer);
  if (spec.audience !== undefined) checkAudience(claims.aud, [spec.audience]);
  checkRequired(claims, spec.requiredClaims ?? []);
  return {
    terms: termsOf(claims, spec, derivedId(jws.signingInput)),
    key,
    keyId: key.id ?? (typeof jws.header.kid === "string" ? jws.header.kid : undefined),
    warnings: [],
    files: new Map([["license.key", bytes]]),
  };
}

/** Verifies nothing. */
export function decodeClaims(payload: Uint8Array): Claims {
  const name = "The license's payload";
  return parseJsonObject(decodeText(payload, name), name).value;
}

/** The steps of an RFC 6901 JSON Pointer. */
export function pointerSteps(pointer: string): string[] {
  return pointer
    .split("/")
    .slice(1)
    .map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
}

function claimAt(claims: Claims, pointer: string | undefined): unknown {
  if (pointer === undefined) return undefined;
  return pointerSteps(pointer).reduce<unknown>((value, step) => {
    if (Array.isArray(value)) return /^(0|[1-9]\d*)$/.test(step) ? value[Number(step)] : undefined;
    return isRecord(value) ? own(value, step) : undefined;
  }, claims);
}

function checkIssuer(found: unknown, expected: string): void {
  if (found === expected) return;
  const issuer = typeof found === "string" ? `was issued by ${quote(found)}` : "names no issuer";
  throw new Rejection("WrongIssuer", `The license ${issuer}, not ${quote(expected)}. Supply one from that issuer.`);
}

function checkRequired(claims: Claims, required: readonly string[]): void {
  const missing = required.filter((name) => (own(claims, name) ?? null) === null);
  if (missing.length > 0) throw invalidClaims(`it lacks the required claims ${quoteList(missing)}`);
}

function termsOf(claims: Claims, spec: ResolvedSpec, idOfContent: string): Terms {
  const pointers = { ...DEFAULT_POINTERS, ...spec.claims };
  const found = Object.fromEntries(Object.entries(pointers).map(([term, at]) => [term, claimAt(claims, at)]));
  const mapped = parseClaims(mappedSchema, {
    ...found,
    customer: found.customer ?? claims.sub,
    issuedAt: claims.iat,
    notBefore: claims.nbf,
    // A mistyped pointer must not make every token perpetual.
    expiresAt: found.expiresAt === undefined ? claims.exp : found.expiresAt,
  });
  const features = mapped.features ?? [];
  return {
    licenseId: mapped.licenseId || idOfContent,
    customer: mapped.customer ?? undefined,
    tier: mapped.tier ?? undefined,
    issuedAt: mapped.issuedAt ?? undefined,
    notBefore: mapped.notBefore ?? undefined,
    expiresAt: mapped.expiresAt ?? undefined,
    graceEndsAt: mapped.graceEndsAt ?? undefined,
    features: Array.isArray(features) ? features : Object.keys(features).filter((name) => features[name]),
    limits: limitsIn(mapped.limits ?? {}, spec.unlimited),
    values: isRecord(found.values) ? found.values : {},
    productionUse: mapped.productionUse ?? true,
    clusterIds: [mapped.clusterIds ?? []].flat(),
  };
}

function limitsIn(amounts: Record<string, number | null>, unlimited: number | undefined): Terms["limits"] {
  return Object.fromEntries(
    Object.entries(amounts).map(([name, amount]) => {
      if (amount === null || amount === unlimited) return [name, null];
      if (amount < 0)
        throw invalidClaims(`its limit ${quote(name)} is ${amount}, which is not the product's "unlimited"`);
      return [name, amount];
    }),
  );
}
