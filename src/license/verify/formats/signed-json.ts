import * as z from "zod/mini";
import { timeSchema } from "../../../api/time.js";
import type { Files } from "../../files.js";
import { checkNotRetired } from "../../product/keys.js";
import type { Product } from "../../product/product.js";
import { amountSchema, derivedId, type Terms, type VerifiedLicense } from "../../terms.js";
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

export async function verifySignedJson(files: Files, product: Product): Promise<VerifiedLicense> {
  const bytes = findLicenseFile(files, "license.json");
  const document = parseJsonLicense(bytes, "signed-json");
  const forms = signedForms(document, LICENSE);
  const signature = decodeSignature(document.value.signature, LICENSE);
  const key = await findEd25519Signer(product.keys, { name: LICENSE, use: "license" }, signature, forms);
  checkNotRetired(key, timeSchema.safeParse(document.value.issued_at).data);
  const terms = termsOf(document.value);
  return { terms, key, keyId: key.id, warnings: [], files: new Map([["license.json", bytes]]) };
}

function termsOf(value: Record<string, unknown>): Terms {
  if (typeof value.version === "number" && value.version !== 1) throw unsupportedVersion("version", value.version, "1");
  const claims = parseClaims(claimsSchema, value);
  return {
    licenseId: derivedId(signedForm(value)),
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
