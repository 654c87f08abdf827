// A new license from an earlier one: a renewal, or the same terms in the current schema.

import { DAY, formatTime, type Instant, SECOND } from "../api/time.js";
import { ifAbsent } from "../disk/file-access.js";
import { readLicensePath } from "../disk/license-files.js";
import type { Files } from "../license/files.js";
import type { Product } from "../license/product/product.js";
import type { VerifiedLicense } from "../license/terms.js";
import { isRecord, parseJsonObject } from "../license/verify/input/json.js";
import { readText } from "../license/verify/input/text.js";
import { verifyLicense } from "../license/verify/verify-license.js";
import { quote, quoteList } from "../text/wording.js";
import { DEFAULT_TIER, draftOf, type Issued } from "./draft.js";
import { type Issuance, signAndRecord } from "./issue.js";
import { IssuerError } from "./issuer-error.js";
import type { Issuer } from "./keys/signer.js";
import type { Order } from "./order.js";
import { type Entry, readOverview, replacementOf } from "./records/overview.js";
import { openRecords } from "./records/records.js";
import { checkLimitsGiven, checkTierRules, doubtsAboutRenewal } from "./tier-rules.js";

// biome-ignore format: one schema a line
const MIGRATED_FIELDS = [
  "schema_version", "type", "license_id", "key_id", "product", "edition", "customer", "issued_at", "signature", "runtime_signing",
  "expires_at", "features", "limits",
  "validity", "entitlements", "renewal_of", "lineage", "cluster_ids", "versions", "grace_days", "production_use",
];

export interface RenewalOptions {
  out?: string | undefined;
  force?: boolean | undefined;
  /** A reissue, as under a new key. */
  sameExpiry?: boolean | undefined;
}

/** `which` is an id in the records, or the path of a license that was issued some other way. */
export async function renew(
  issuer: Issuer,
  which: string,
  order: Order,
  { out, force, sameExpiry }: RenewalOptions,
): Promise<Issuance> {
  const { product, folder, now } = issuer;
  const overview = await readOverview(folder, now);
  const recorded = (id: string): Entry | undefined => overview.find(({ licenseId }) => licenseId === id);
  const verified = recorded(which) ? undefined : await verifyOwn(await filesAt(which), product);
  if (verified?.terms.suspended && !force) {
    throw new IssuerError(`${which} is suspended. To give its customer a new license all the same, add --force.`);
  }
  const outside = verified && issuedOf(verified, now);
  const previous = recorded(outside?.licenseId ?? which) ?? outside;
  if (!previous) throw notFound(which);
  const successors = sameExpiry ? [replacementOf(previous, overview, now) ?? []].flat() : overview;
  if (!force) await checkRenewable(issuer, previous.licenseId, successors);
  const draft = draftOf(sameExpiry ? withExpiryOf(previous, order, now) : order, product, now, previous);
  checkTierRules(draft, product);
  if (draft.tier !== previous.tier) checkLimitsGiven(draft, product, Object.keys(order.limits ?? {}));
  const issuance = await signAndRecord(issuer, draft, out);
  issuance.warnings.push(...doubtsAboutRenewal(draft, previous, product));
  const earlierEnd = previous.expiresAt ?? Infinity;
  if ((draft.expiresAt ?? Infinity) < earlierEnd) issuance.warnings.push("It ends before the license that it renews.");
  if ((draft.notBefore ?? 0) > Math.max(now, earlierEnd + 1000)) {
    issuance.warnings.push(`Nothing covers the time from ${formatTime(earlierEnd)} until it starts.`);
  }
  return issuance;
}

function withExpiryOf({ issuedAt, expiresAt }: Issued, order: Order, now: Instant): Order {
  if (order.days !== undefined || order.expires !== undefined) {
    throw new IssuerError("--same-expiry keeps the old license's end. Leave out the days and the expiry.");
  }
  // No license is issued after its end, so one in grace is backdated. The second keeps an id derived from content new.
  const backdated = expiresAt !== undefined && expiresAt <= now ? issuedAt + SECOND : undefined;
  return { ...order, expires: expiresAt ?? "never", issuedAt: order.issuedAt ?? backdated };
}

/** The id stays, so that revocation lists and bundle manifests still mean this license. */
export async function migrate(issuer: Issuer, path: string, out: string | undefined): Promise<Issuance> {
  const { product, now } = issuer;
  if (product.spec.format !== "detached") {
    throw new IssuerError(
      `Only detached licenses have an older schema, and this product's are ${product.spec.format}.`,
    );
  }
  const license = await verifyOwn(await readLicensePath(path), product);
  if (license.files.has("license.sig") && license.warnings.length === 0)
    throw new IssuerError(`${path} is already in schema 3 with a license.sig.`);
  const old = issuedOf(license, now);
  const draft = { ...old, issuedAt: now, notBefore: old.notBefore ?? Math.min(old.issuedAt, now) };
  const issuance = await signAndRecord(issuer, draft, out);
  const others = Object.keys(documentOf(license)).filter((field) => !MIGRATED_FIELDS.includes(field));
  if (others.length > 0)
    issuance.warnings.push(`Schema 3 has no place for ${quoteList(others)}, which Signet never read.`);
  return issuance;
}

export async function filesAt(which: string): Promise<Files> {
  const files = await readLicensePath(which).catch(ifAbsent);
  if (files) return files;
  throw notFound(which);
}

function notFound(which: string): IssuerError {
  return new IssuerError(`${quote(which)} is neither a license in the records nor a path. See "signet-issuer list".`);
}

/** Terms are signed again only if the vendor's own key vouches for them, if only inline or in schema 2. */
function verifyOwn(files: Files, product: Product): Promise<VerifiedLicense> {
  return verifyLicense(files, {
    ...product,
    spec: { ...product.spec, allowInlineSignature: true, allowSchema2: true },
  });
}

async function checkRenewable({ folder }: Issuer, id: string, overview: readonly Entry[]): Promise<void> {
  const revocations = await openRecords(folder).revocations.all();
  if (revocations.some(({ licenseId }) => licenseId === id)) {
    throw new IssuerError(`${quote(id)} is revoked. To give its customer a new license all the same, add --force.`);
  }
  const [later] = overview
    .filter(({ lineage, revokedAt }) => lineage.includes(id) && revokedAt === undefined)
    .slice(-1);
  if (later) {
    throw new IssuerError(`${quote(id)} was renewed as ${quote(later.licenseId)}. Renew that one, or add --force.`);
  }
}

function issuedOf(license: VerifiedLicense, now: Instant): Issued {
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
