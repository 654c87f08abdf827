// What Keygen's signed keys, license files and machine files say.
import * as z from "zod/mini";
import { DAY, type Instant, SECOND, timeSchema } from "../../../api/time.js";
import { plural } from "../../../text/wording.js";
import { amountSchema, type Terms, valuesSchema } from "../../terms.js";
import type { OwnReading } from "../claims/mapping.js";
import { invalidClaims, parseClaims } from "../input/schema.js";

/** Under these, Keygen's own validation still passes an expired license. */
const LASTING_STRATEGIES = ["MAINTAIN_ACCESS", "ALLOW_ACCESS"];

const reference = z.nullish(z.object({ id: z.string() }));
const relationships = z.optional(z.object({ product: z.optional(z.object({ data: reference })) }));
const policySchema = z.object({ duration: z.nullish(amountSchema), expirationStrategy: z.nullish(z.string()) });

const signedKeySchema = z.object({
  product: reference,
  policy: z.nullish(policySchema),
  license: z.object({ id: z.string(), created: z.nullish(timeSchema), expiry: z.nullable(timeSchema) }),
});

const licenseSchema = z.object({
  id: z.string(),
  type: z.literal("licenses"),
  attributes: z.looseObject({
    name: z.nullish(z.string()),
    expiry: z.nullable(timeSchema),
    suspended: z.nullish(z.boolean()),
    status: z.nullish(z.string()),
    metadata: z.nullish(valuesSchema),
  }),
  relationships,
});

const machineSchema = z.object({
  type: z.literal("machines"),
  attributes: z.object({ fingerprint: z.string().check(z.minLength(1)) }),
  relationships,
});

const fileSchema = z.object({
  meta: z.object({ issued: z.nullish(timeSchema), expiry: z.nullish(timeSchema) }),
  data: z.unknown(),
  included: z.nullish(z.array(z.looseObject({ type: z.string(), attributes: z.optional(valuesSchema) }))),
});

const limitsSchema = z.record(z.string(), z.nullable(amountSchema));

export function readSignedKey(content: unknown): OwnReading {
  const { license, policy, product } = parseClaims(signedKeySchema, content);
  const issuedAt = license.created ?? undefined;
  const { expiresAt, earlyEnd } = endOfTerm(license.expiry, policy ?? {}, issuedAt);
  return { terms: { licenseId: license.id, issuedAt, expiresAt }, audience: product?.id, earlyEnd };
}

export function readCheckout(content: unknown, of: "license" | "machine"): OwnReading {
  const { meta, data, included } = parseClaims(fileSchema, content);
  const includedOf = (type: string): NonNullable<typeof included> =>
    (included ?? []).filter((each) => each.type === type);
  const machine = of === "machine" ? parseClaims(machineSchema, data) : undefined;
  const written = machine ? includedOf("licenses")[0] : data;
  if (machine && !written) throw invalidClaims("this machine file was checked out without include=license");
  const { id, attributes, ...license } = parseClaims(licenseSchema, written);
  const policy = parseClaims(policySchema, includedOf("policies")[0]?.attributes ?? {});
  const issuedAt = meta.issued ?? undefined;
  const { expiresAt, earlyEnd } = endOfTerm(attributes.expiry, policy, issuedAt);
  return {
    audience: (license.relationships ?? machine?.relationships)?.product?.data?.id,
    fileExpiresAt: meta.expiry ?? undefined,
    earlyEnd,
    terms: {
      licenseId: id,
      customer: attributes.name ?? undefined,
      issuedAt,
      expiresAt,
      suspended: attributes.suspended === true || attributes.status === "SUSPENDED" || attributes.status === "BANNED",
      clusterIds: machine && [machine.attributes.fingerprint],
      features: includedOf("entitlements")
        .map((each) => each.attributes?.code)
        .filter((code) => typeof code === "string"),
      limits: limitsIn(attributes),
      values: attributes.metadata ?? {},
    },
  };
}

/** With a duration and no expiry, the term starts at first use, which cannot be seen offline. */
function endOfTerm(
  expiry: Instant | null,
  { duration, expirationStrategy }: z.infer<typeof policySchema>,
  issuedAt: Instant | undefined,
): { expiresAt?: Instant; earlyEnd?: string } {
  if (LASTING_STRATEGIES.includes(expirationStrategy ?? "")) return {};
  if (expiry !== null) return { expiresAt: expiry };
  if (!duration) return {};
  if (issuedAt === undefined) throw invalidClaims("it has a duration, and no time from which to count it");
  const days = plural(Math.round((duration * SECOND) / DAY), "day");
  return {
    expiresAt: issuedAt + duration * SECOND,
    earlyEnd: `Its policy's duration of ${days} would start at first use, which cannot be seen offline, so it counts from the issue.`,
  };
}

/** `maxMachines` is the limit `machines`. */
function limitsIn(attributes: Record<string, unknown>): Terms["limits"] {
  const limits = Object.entries(attributes)
    .filter(([field]) => /^max[A-Z]/.test(field))
    .map(([field, amount]) => [field.charAt(3).toLowerCase() + field.slice(4), amount]);
  return parseClaims(limitsSchema, Object.fromEntries(limits));
}
