// A license that is not in the records: another tool signed it with the vendor's key, perhaps in an older schema.
import { DAY, type Instant } from "../../api/time.js";
import { ifAbsent } from "../../disk/file-access.js";
import { readLicensePath } from "../../disk/license-files.js";
import type { Files } from "../../license/files.js";
import type { Product } from "../../license/product/product.js";
import type { VerifiedLicense } from "../../license/terms.js";
import { isRecord, parseJsonObject } from "../../license/verify/input/json.js";
import { readText } from "../../license/verify/input/text.js";
import { verifyLicense } from "../../license/verify/verify-license.js";
import { quote, quoteList } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import type { Issuer } from "../keys/signer.js";
import { DEFAULT_TIER, type Issued } from "./draft.js";
import type { Plan } from "./plan.js";
import { doubtsAbout } from "./tier-rules.js";

// biome-ignore format: one schema a line
const MIGRATED_FIELDS = [
  "schema_version", "type", "license_id", "key_id", "product", "edition", "customer", "issued_at", "signature", "runtime_signing",
  "expires_at", "features", "limits",
  "validity", "entitlements", "renewal_of", "lineage", "cluster_ids", "versions", "grace_days", "production_use",
];

/** The id stays, so that revocation lists and bundle manifests still mean this license. */
export async function planMigration({ product, now }: Issuer, path: string): Promise<Plan> {
  if (product.spec.format !== "detached") {
    throw new IssuerError(
      `Only detached licenses have an older schema, and this product's are ${product.spec.format}.`,
    );
  }
  const license = await verifyOwn(await readLicensePath(path), product);
  if (license.files.has("license.sig") && !license.warnings.some(({ code }) => code === "LegacySchema"))
    throw new IssuerError(`${path} is already in schema 3 with a license.sig.`);
  const old = issuedOf(license, now);
  const draft = { ...old, issuedAt: now, notBefore: old.notBefore ?? Math.min(old.issuedAt, now) };
  const warnings = doubtsAbout(draft, product, now);
  const others = Object.keys(documentOf(license)).filter((field) => !MIGRATED_FIELDS.includes(field));
  if (others.length > 0) warnings.push(`Schema 3 has no place for ${quoteList(others)}, which Signet never read.`);
  return { draft, warnings };
}

export async function filesAt(which: string): Promise<Files> {
  const files = await readLicensePath(which).catch(ifAbsent);
  if (files) return files;
  throw new IssuerError(`${quote(which)} is neither a license in the records nor a path. See "signet-issuer list".`);
}

/** Terms are signed again only if the vendor's own key vouches for them, if only inline or in schema 2. */
export function verifyOwn(files: Files, product: Product): Promise<VerifiedLicense> {
  return verifyLicense(files, {
    ...product,
    spec: { ...product.spec, allowInlineSignature: true, allowSchema2: true },
  });
}

export function issuedOf(license: VerifiedLicense, now: Instant): Issued {
  const { graceEndsAt, suspended, sequence, ...terms } = license.terms;
  const { customer } = documentOf(license);
  const graceMs =
    graceEndsAt === undefined || terms.expiresAt === undefined ? undefined : graceEndsAt - terms.expiresAt;
  const inSeconds = (instant: Instant | undefined): Instant | undefined => instant && instant - (instant % 1000);
  return {
    ...terms,
    customer: terms.customer ?? "",
    customerId: isRecord(customer) && typeof customer.id === "string" ? customer.id : undefined,
    tier: terms.tier ?? DEFAULT_TIER,
    issuedAt: inSeconds(terms.issuedAt) ?? now,
    notBefore: inSeconds(terms.notBefore),
    expiresAt: inSeconds(terms.expiresAt),
    graceDays: graceMs === undefined ? undefined : Math.max(0, graceMs / DAY),
    clusterIds: terms.clusterIds ?? [],
    claims: {},
    lineage: terms.lineage ?? [],
  };
}

function documentOf({ files }: VerifiedLicense): Record<string, unknown> {
  const bytes = files.get("license.json");
  return bytes ? parseJsonObject(readText(bytes, "license.json"), "license.json").value : {};
}
