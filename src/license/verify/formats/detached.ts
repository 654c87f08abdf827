import validRange from "semver/ranges/valid.js";
import * as z from "zod/mini";
import { MAX_DAYS } from "../../../api/product-spec.js";
import { DAY, timeSchema } from "../../../api/time.js";
import { type Files, LICENSE_SIGNATURE } from "../../files.js";
import { checkNotRetired } from "../../product/keys.js";
import { type Product, signedNames } from "../../product/product.js";
import { Rejection, type Warning } from "../../reasons.js";
import { amountSchema, checkAudience, type Terms, type VerifiedLicense, valuesSchema } from "../../terms.js";
import { parseClaims } from "../input/schema.js";
import { decodeSignature, type Envelope, parseEnvelope } from "./envelope.js";
import { findLicenseFile, LICENSE, parseJsonLicense, unsupportedVersion } from "./license-file.js";
import { checkKeyIdsAgree, verifyDocument } from "./signed-document.js";

const strings = z.nullish(z.array(z.string()));
const entitlements = {
  features: strings,
  limits: z.nullish(z.record(z.string(), z.nullable(amountSchema))),
};
const common = { license_id: z.string().check(z.minLength(1)), edition: z.string(), issued_at: timeSchema };

const schema3 = z.object({
  schema_version: z.literal(3),
  type: z.literal("license"),
  ...common,
  customer: z.object({ id: z.optional(z.string()), name: z.string() }),
  // not_after must be there: only an explicit null makes a license perpetual.
  validity: z.object({ not_before: timeSchema, not_after: z.nullable(timeSchema) }),
  entitlements: z.object({ ...entitlements, values: z.nullish(valuesSchema) }),
  renewal_of: z.nullish(z.string()),
  lineage: strings,
  cluster_ids: strings,
  versions: z.nullish(z.string().check(z.refine((range) => validRange(range) !== null, "expected a semver range"))),
  grace_days: z.nullish(z.number().check(z.minimum(0), z.maximum(MAX_DAYS))),
  production_use: z.nullish(z.boolean()),
});

const schema2 = z.lazy(() =>
  z.object({
    type: z.optional(z.literal("license")),
    ...common,
    customer: z.string(),
    expires_at: z.nullable(timeSchema),
    ...entitlements,
  }),
);

const LEGACY_SCHEMA: Warning = {
  code: "LegacySchema",
  message: "The license uses schema 2. It keeps working; ask the vendor for one in schema 3.",
};
const INLINE_SIGNATURE: Warning = {
  code: "InlineSignature",
  message: "The license has only an inline signature. It keeps working; ask the vendor for one with a license.sig.",
};

export async function verifyDetached(files: Files, product: Product): Promise<VerifiedLicense> {
  const bytes = findLicenseFile(files, "license.json");
  const { value } = parseJsonLicense(bytes, "detached");
  const detached = files.get(LICENSE_SIGNATURE);
  const envelope = detached ? parseEnvelope(detached, LICENSE_SIGNATURE) : inlineEnvelope(value, product);
  const document = await verifyDocument({ name: LICENSE, value, envelope }, product.keys, "license");
  checkNotRetired(document.key, timeSchema.safeParse(value.issued_at).data);
  checkAudience(value.product, signedNames(product));
  checkKeyIdsAgree(document, LICENSE);
  const signedFiles = new Map([["license.json", bytes]]);
  return {
    terms: termsOf(value, product),
    key: document.key,
    keyId: document.key.id ?? (typeof value.key_id === "string" ? value.key_id : undefined),
    warnings: [...(value.schema_version === 2 ? [LEGACY_SCHEMA] : []), ...(detached ? [] : [INLINE_SIGNATURE])],
    files: detached ? signedFiles.set(LICENSE_SIGNATURE, detached) : signedFiles,
  };
}

function inlineEnvelope({ signature }: Record<string, unknown>, product: Product): Envelope {
  if (signature !== undefined && product.spec.allowInlineSignature) {
    return { signature: decodeSignature(signature, LICENSE) };
  }
  const inline = signature === undefined ? "" : " Its inline signature counts only with allowInlineSignature.";
  throw new Rejection(
    "SignatureMissing",
    `The license has no ${LICENSE_SIGNATURE} beside it. Supply both files, or license.txt, which holds both.${inline}`,
  );
}

function termsOf(value: Record<string, unknown>, { spec }: Product): Terms {
  const version = value.schema_version;
  if (version === 2 && spec.allowSchema2 === false) {
    throw new Rejection(
      "UnsupportedVersion",
      "The license uses schema 2, which this product has switched off. Ask the vendor for one in schema 3.",
    );
  }
  if (version === 2) return termsOfSchema2(parseClaims(schema2, value));
  if (typeof version === "number" && version !== 3) throw unsupportedVersion("schema_version", version, "2 and 3");
  return termsOfSchema3(parseClaims(schema3, value));
}

function termsOfSchema3(claims: z.infer<typeof schema3>): Terms {
  const expiresAt = claims.validity.not_after ?? undefined;
  const graceDays = claims.grace_days ?? undefined;
  return {
    licenseId: claims.license_id,
    customer: claims.customer.name,
    tier: claims.edition,
    issuedAt: claims.issued_at,
    notBefore: claims.validity.not_before,
    expiresAt,
    graceEndsAt:
      expiresAt === undefined || graceDays === undefined ? undefined : expiresAt + Math.round(graceDays * DAY),
    features: claims.entitlements.features ?? [],
    limits: claims.entitlements.limits ?? {},
    values: claims.entitlements.values ?? {},
    productionUse: claims.production_use ?? true,
    clusterIds: claims.cluster_ids ?? undefined,
    versions: claims.versions ?? undefined,
    lineage: [...new Set([...(claims.lineage ?? []), ...(claims.renewal_of ? [claims.renewal_of] : [])])],
  };
}

function termsOfSchema2(claims: z.infer<typeof schema2>): Terms {
  return {
    licenseId: claims.license_id,
    customer: claims.customer,
    tier: claims.edition,
    issuedAt: claims.issued_at,
    expiresAt: claims.expires_at ?? undefined,
    features: claims.features ?? [],
    limits: claims.limits ?? {},
    values: {},
    productionUse: true,
    lineage: [],
  };
}
