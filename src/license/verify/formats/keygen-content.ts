// What Keygen's signed keys and license files say.
import * as z from "zod/mini";
import { timeSchema } from "../../../api/time.js";
import { amountSchema, type Terms, valuesSchema } from "../../terms.js";
import { parseClaims } from "../input/schema.js";

export interface KeygenContent {
  terms: Terms;
  productId: string | undefined;
}

const reference = z.nullish(z.object({ id: z.string() }));

const signedKeySchema = z.object({
  product: reference,
  license: z.object({ id: z.string(), created: z.nullish(timeSchema), expiry: z.nullable(timeSchema) }),
});

const licenseFileSchema = z.object({
  meta: z.object({ issued: z.nullish(timeSchema), expiry: z.nullish(timeSchema) }),
  data: z.object({
    id: z.string(),
    type: z.literal("licenses"),
    attributes: z.looseObject({
      name: z.nullish(z.string()),
      expiry: z.nullable(timeSchema),
      suspended: z.nullish(z.boolean()),
      status: z.nullish(z.string()),
      metadata: z.nullish(valuesSchema),
    }),
    relationships: z.optional(z.object({ product: z.optional(z.object({ data: reference })) })),
  }),
  included: z.nullish(z.array(z.object({ type: z.string(), attributes: z.optional(valuesSchema) }))),
});

const limitsSchema = z.record(z.string(), z.nullable(amountSchema));

export function readSignedKeyContent(content: unknown): KeygenContent {
  const { license, product } = parseClaims(signedKeySchema, content);
  return {
    productId: product?.id,
    terms: {
      licenseId: license.id,
      issuedAt: license.created ?? undefined,
      expiresAt: license.expiry ?? undefined,
      features: [],
      limits: {},
      values: {},
      productionUse: true,
    },
  };
}

export function readLicenseFileContent(content: unknown): KeygenContent {
  const { meta, data, included } = parseClaims(licenseFileSchema, content);
  const { attributes } = data;
  const ends = [meta.expiry, attributes.expiry].filter((end) => typeof end === "number");
  return {
    productId: data.relationships?.product?.data?.id,
    terms: {
      licenseId: data.id,
      customer: attributes.name ?? undefined,
      issuedAt: meta.issued ?? undefined,
      expiresAt: ends.length > 0 ? Math.min(...ends) : undefined,
      suspended: attributes.suspended === true || attributes.status === "SUSPENDED" || attributes.status === "BANNED",
      features: (included ?? [])
        .map((each) => each.type === "entitlements" && each.attributes?.code)
        .filter((code) => typeof code === "string"),
      limits: limitsIn(attributes),
      values: attributes.metadata ?? {},
      productionUse: true,
    },
  };
}

/** `maxMachines` is the limit `machines`. */
function limitsIn(attributes: Record<string, unknown>): Terms["limits"] {
  const limits = Object.entries(attributes)
    .filter(([field]) => /^max[A-Z]/.test(field))
    .map(([field, amount]) => [field.charAt(3).toLowerCase() + field.slice(4), amount]);
  return parseClaims(limitsSchema, Object.fromEntries(limits));
}
