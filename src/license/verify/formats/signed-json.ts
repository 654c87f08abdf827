import * as z from "zod/mini";
import { timeSchema } from "../../../api/time.js";
import type { Files } from "../../files.js";
import type { Product } from "../../product/product.js";
import { amountSchema, derivedId, type Terms } from "../../terms.js";
import type { SignedContent } from "../claims/mapping.js";
import { parseClaims } from "../input/schema.js";
import { signedForm, signedForms } from "./canonical-json.js";
import { decodeSignature } from "./envelope.js";
import { findLicenseFile, LICENSE, parseJsonLicense, unsupportedVersion } from "./license-file.js";
import { findEd25519Signer } from "./signed-document.js";

const LIMIT_PREFIX = "max_";

const claimsSchema = z.object({
  version: z.literal(1),
  tier: z.string(),
  customer: z.string(),
  issued_at: timeSchema,
  expires_at: timeSchema,
  production_use: z.optional(z.boolean()),
  data_residency: z.optional(z.unknown()),
  // Go writes an empty list as null.
  features: z.nullish(z.array(z.string())),
});
const limitsSchema = z.record(z.string(), amountSchema);

export async function openSignedJson(files: Files, { keys, spec }: Product): Promise<SignedContent> {
  const bytes = findLicenseFile(files, "license.json");
  const document = parseJsonLicense(bytes, "signed-json", spec.claims !== undefined);
  const { signature, ...content } = document.value;
  const query = { name: LICENSE, use: "license" } as const;
  const forms = signedForms(document, LICENSE);
  const key = await findEd25519Signer(keys, query, decodeSignature(signature, LICENSE), forms);
  const licenseId = derivedId(signedForm(document.value));
  const terms = spec.claims ? { licenseId } : { licenseId, ...termsOf(content) };
  return { content, terms, key, keyId: key.id, files: new Map([["license.json", bytes]]) };
}

function termsOf(value: Record<string, unknown>): Partial<Terms> {
  if (typeof value.version === "number" && value.version !== 1) throw unsupportedVersion("version", value.version, "1");
  const claims = parseClaims(claimsSchema, value);
  return {
    customer: claims.customer,
    tier: claims.tier,
    issuedAt: claims.issued_at,
    expiresAt: claims.expires_at,
    features: claims.features ?? [],
    limits: limitsIn(value),
    values: claims.data_residency === undefined ? {} : { data_residency: claims.data_residency },
    productionUse: claims.production_use ?? true,
  };
}

function limitsIn(value: Record<string, unknown>): Terms["limits"] {
  const fields = Object.fromEntries(Object.entries(value).filter(([field]) => field.startsWith(LIMIT_PREFIX)));
  return Object.fromEntries(
    Object.entries(parseClaims(limitsSchema, fields)).map(([field, amount]) => [
      field.slice(LIMIT_PREFIX.length),
      amount === 0 ? null : amount,
    ]),
  );
}
