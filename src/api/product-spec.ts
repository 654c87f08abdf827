// The LicensedProduct resource. This schema gives its type, its CRD and its reference page.
// No field has a default here: an absent one must stay absent, so that the preset can supply it.
import * as z from "zod/mini";
import { timeTextSchema } from "./time.js";

export const API_VERSION = "signet.dev/v1";
export const FORMATS = ["signed-json", "detached", "jwt", "keygen", "replicated"] as const;
export const PRESET_NAMES = ["claiim", "noxa", "aigrc"] as const;
// biome-ignore format: one family a line
export const ALGORITHMS = [
  "RS256", "RS384", "RS512",
  "PS256", "PS384", "PS512",
  "ES256", "ES384", "ES512",
  "EdDSA",
] as const;
export const COUNTS = ["Reported", "Replicas", "Nodes", "CPU", "Resource", "NodesUsed", "Seats", "Meter"] as const;
export const MAX_KEYS = 64;
export const MAX_DAYS = 36_500;
export const MAX_SEATS_AND_METERS = 32;
export const MAX_SEAT_SECONDS = 86_400;

/** Whether the ledger keeps this count, for all the pods under one license. */
export function isInLedger({ counts }: { counts?: string | undefined }): boolean {
  return counts === "Seats" || counts === "Meter";
}

export function described<T extends z.ZodMiniType>(schema: T, description: string): T {
  return schema.check(z.describe(description));
}

export function optional<T extends z.ZodMiniType>(schema: T, description: string): z.ZodMiniOptional<T> {
  // It is new, so it needs no copy, which every start of a sidecar would pay for.
  const field = z.optional(schema);
  z.globalRegistry.add(field, { description });
  return field;
}

const name = z.string().check(z.minLength(1), z.maxLength(253));
const names = z.array(name).check(z.maxLength(1024));
const address = z.string().check(z.minLength(1), z.maxLength(2048));
const pointer = z.string().check(z.maxLength(512), z.regex(/^\//, "expected a JSON Pointer such as /plan"));
const days = z.number().check(z.minimum(0), z.maximum(MAX_DAYS));
const amounts = z.record(
  z.string(),
  z.union([z.int().check(z.minimum(0)), z.literal("unlimited"), z.null()], 'expected a whole number or "unlimited"'),
);
const UNLIMITED = 'For no limit write "unlimited". null means the same, but kubectl and Helm may drop it.';

const keySchema = z.object({
  id: optional(name, "A document that names a key id is checked with that key. A key with no id fits any."),
  publicKey: described(
    z.string().check(z.minLength(1), z.maxLength(16_384)),
    "PEM, a JWK, a PEM certificate, or a raw Ed25519 key in hex or base64. A private key is refused.",
  ),
  use: optional(
    z.enum(["license", "manifest"]),
    "license (the default) signs licenses and revocation lists; manifest signs manifests and bundles.",
  ),
  signsUntil: optional(
    timeTextSchema,
    "An RFC 3339 time. A license issued later, or with no issue time, is KeyRetired.",
  ),
  revoked: optional(z.boolean(), "Nothing signed with this key is accepted, wherever else the key is listed."),
});

const pointers = z.record(z.string(), pointer);
const TIME = "A number since 1970, RFC 3339, or a date.";

const claimsSchema = z.object({
  licenseId: optional(pointer, "In a token: /jti. With none, an id is derived from the content."),
  customer: optional(pointer, "In a token: /organization/name, else /sub."),
  tier: optional(pointer, "In a token: /tier."),
  features: optional(pointer, "A list of names, or an object of switches. In a token: /features."),
  featuresByName: optional(pointers, "A pointer for each feature. true, or a number other than 0, grants it."),
  limits: optional(pointer, "An object of numbers. In a token: /limits."),
  limitsByName: optional(pointers, "A pointer for each limit."),
  values: optional(pointer, "An object. In a token: /values."),
  valuesByName: optional(pointers, "A pointer for each value."),
  productionUse: optional(pointer, "In a token: /production_use."),
  trial: optional(pointer, "true makes productionUse false."),
  issuedAt: optional(pointer, `${TIME} In a token: /iat.`),
  notBefore: optional(pointer, `${TIME} In a token: /nbf.`),
  expiresAt: optional(pointer, `${TIME} A token's /exp ends it too, unless that is graceEndsAt.`),
  graceEndsAt: optional(pointer, TIME),
  timeUnit: optional(z.enum(["Seconds", "Milliseconds"]), "Of every time that is a number. Default: Seconds."),
  audience: optional(pointer, "The product's name, or a list with it. In a token: /aud."),
  clusterIds: optional(pointer, "An id or a list; an empty one binds to nothing. In a token: /cluster_ids."),
});

const tierSchema = z.object({
  features: optional(names, "What the issuer gives this tier by default, and what a refusal recommends it for."),
  limits: optional(amounts, `The tier's default limits. ${UNLIMITED}`),
  alwaysFeatures: optional(names, "Granted to every license of this tier, whether it lists them or not."),
  fixed: optional(z.boolean(), "The issuer gives this tier all of its features and exactly its limits."),
});

const fallbackSchema = z.object({
  when: optional(
    z.enum(["Always", "NoLicense"]),
    "Always (the default): whenever no license is in force. NoLicense: only when none was supplied.",
  ),
  tier: optional(name, "The tier's name."),
  features: optional(names, "The features granted."),
  limits: optional(amounts, `The limits granted. ${UNLIMITED}`),
  values: optional(z.record(z.string(), z.unknown()), "Free-form settings for the app."),
  productionUse: optional(z.boolean(), "false adds the warning EvaluationMode. Default: true."),
  days: optional(days, "How long it lasts, from the product's first start in the namespace. Absent: no end."),
});

const limitSchema = z
  .object({
    error: optional(name, "The error code of a refusal. Default: <name>_limit_reached."),
    counts: optional(z.enum(COUNTS), "What uses the limit up. Default: Reported, which the app counts itself."),
    resource: optional(
      z
        .string()
        .check(
          z.maxLength(317),
          z.regex(
            /^(cpu|memory|[a-z0-9.-]+\/[A-Za-z0-9._-]+)$/,
            "expected cpu, memory or a name such as nvidia.com/gpu",
          ),
        ),
      "For Resource: cpu (in cores), memory (in GiB), or an extended resource such as nvidia.com/gpu.",
    ),
    nodeSelector: optional(
      z.record(z.string(), z.string()),
      "For Nodes and CPU: only the nodes with all of these labels.",
    ),
    readyNodesOnly: optional(z.boolean(), "For Nodes and CPU: only the nodes that are Ready."),
    seatSeconds: optional(
      z.int().check(z.minimum(1), z.maximum(MAX_SEAT_SECONDS)),
      "For Seats and Meter: how long a seat lasts unrenewed, and a silent sidecar keeps its seats and block. Default: 300.",
    ),
    period: optional(z.enum(["Month", "Day"]), "For Meter: when it starts again, in UTC. Default: Month."),
    whenUnreachable: optional(
      z.enum(["Allow", "Refuse"]),
      "For Seats and Meter, with the ledger out of reach. Allow (the default) grants provisionally; Refuse answers 503.",
    ),
  })
  .check(
    z.refine(
      ({ counts, resource }) => counts !== "Resource" || resource !== undefined,
      "counts: Resource needs a resource, such as cpu",
    ),
  );

const sourcesSchema = z.object({
  configFile: optional(address, "A YAML file whose license.key is the license, or whose license.key_file names it."),
  tokenVariable: optional(name, "An environment variable that holds the license itself."),
  pathVariable: optional(name, "An environment variable that holds the license's path."),
  defaultPath: optional(address, "Where the license is when nothing else names it."),
  tierVariable: optional(name, "An environment variable that holds the intended tier."),
});

export const productSpecSchema = z.object({
  preset: optional(z.enum(PRESET_NAMES), "A built-in set of these fields. A field given here replaces the preset's."),
  format: optional(z.enum(FORMATS), "The license format. Default: detached."),
  alsoAccept: optional(
    z.array(z.enum(FORMATS)).check(z.maxLength(FORMATS.length)),
    "Further formats that are read. The issuer writes only format.",
  ),
  keys: optional(z.array(keySchema).check(z.maxLength(MAX_KEYS)), "The vendor's public keys."),
  jwks: optional(z.string().check(z.maxLength(131_072)), "More license keys, as a JWKS document. kid is the id."),
  keyIdPrefix: optional(
    z.string().check(z.regex(/^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$/, "expected up to 64 letters, digits, dots or dashes")),
    "The issuer names a new license key with this and the month, such as key-2026-01. Default: license.",
  ),
  keyRotationMonths: optional(
    z.int().check(z.minimum(1), z.maximum(1200)),
    "The issuer warns when it signs with a license key this old. No verdict depends on it.",
  ),
  issuer: optional(address, "jwt only: the iss that a license must have."),
  audience: optional(
    address,
    "The product that a license must name. For detached it defaults to this resource's name.",
  ),
  algorithms: optional(
    z.array(z.enum(ALGORITHMS)).check(z.minLength(1), z.maxLength(ALGORITHMS.length)),
    "jwt only: the algorithms accepted. Default: all of them.",
  ),
  claims: optional(claimsSchema, "Where each term is in the signed content, as JSON Pointers. Not for detached."),
  requiredClaims: optional(names, "Pointers that must match. For a token, also the names of claims."),
  unlimited: optional(z.int(), "The number that means no limit, in claims and in replicated. null always does."),
  graceDays: optional(days, "How long everything stays granted after expiry, unless the license says. Default: 0."),
  restoreGraceDays: optional(
    days,
    "How long a license that is bound to a cluster stays in force after a restore into another. Default: 0.",
  ),
  clockSkewSeconds: optional(
    z.int().check(z.minimum(0), z.maximum(86_400)),
    "Tolerance at both ends of a license's term. Default: 300.",
  ),
  reminderDays: optional(
    z.array(z.int().check(z.minimum(0), z.maximum(MAX_DAYS))).check(z.maxLength(32)),
    "Days before a license or a fallback ends at which to warn. Default: 30, 14, 7 and 1.",
  ),
  allowInlineSignature: optional(z.boolean(), "detached only: accept a license whose only signature is inside it."),
  allowSchema2: optional(z.boolean(), "detached only: false refuses a license in schema 2. Default: true."),
  gateChecksAnnotations: optional(
    z.boolean(),
    "The gate also refuses a pod whose signet.dev/tier or signet.dev/features is not granted.",
  ),
  requireManifests: optional(z.boolean(), "Refuse a license without both signed manifests. Recommended in production."),
  renewalUrl: optional(address, "Quoted in messages. It is never fetched."),
  tiers: optional(z.record(z.string(), tierSchema), "The tiers that exist."),
  onlyListedTiers: optional(z.boolean(), "A license whose tier is not in tiers is InvalidClaims."),
  inheritTierLimits: optional(z.boolean(), "A limit that a license omits takes its tier's default."),
  unlimitedOnlyIn: optional(
    z.record(z.string(), names),
    "For a limit, the only tiers in which it may be unlimited. Any other such license is InvalidClaims.",
  ),
  featuresOnlyIn: optional(
    z.record(z.string(), names),
    "For a feature, the only tiers that the issuer gives it to. The verifier grants what is signed.",
  ),
  fallback: optional(fallbackSchema, "What is granted with no license in force. Absent: nothing."),
  limits: optional(
    z
      .record(z.string(), limitSchema)
      .check(
        z.refine(
          (limits) => Object.values(limits).filter(isInLedger).length <= MAX_SEATS_AND_METERS,
          `at most ${MAX_SEATS_AND_METERS} limits can count Seats or Meter`,
        ),
      ),
    "How each limit is counted and refused.",
  ),
  sources: optional(sourcesSchema, "Outside a cluster: where to look for the license, in this order."),
});

export type ProductSpec = z.infer<typeof productSpecSchema>;
export type Format = (typeof FORMATS)[number];
export type Algorithm = (typeof ALGORITHMS)[number];
export type Amounts = z.infer<typeof amounts>;
export type ClaimPointers = z.infer<typeof claimsSchema>;
