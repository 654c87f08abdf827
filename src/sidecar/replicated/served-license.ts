// What an app of Replicated's SDK is told. It sees no verdict, so `expires_at` and the fields must say what is granted.
import { formatTime, type Instant, parseTime } from "../../api/time.js";
import { latestEdition } from "../../license/decide/choose.js";
import { offersOf } from "../../license/decide/offers.js";
import { grantedLimit } from "../../license/entitlements.js";
import type { ResolvedSpec } from "../../license/product/product.js";
import type { Grant, VerifiedLicense } from "../../license/terms.js";
import type { Evaluation, Facts } from "../../license/verdict.js";
import type { VerifiedArtifacts } from "../../license/verify/verify-artifacts.js";
import { asSigned, type Field, infoOf, type SdkLicense } from "./sdk-license.js";

const EXPIRY = "expires_at";
/** Not the epoch itself, which an app may take for "no date". */
const LONG_AGO = "1970-01-01T00:00:01Z";

export interface Decision {
  evaluation: Evaluation;
  verified: VerifiedArtifacts | undefined;
  facts: Facts;
  decidedAt: Instant;
  /** All that the product or the license names, granted or not. */
  features: ReadonlySet<string>;
  limits: ReadonlySet<string>;
}

export async function servedLicense(decision: Decision): Promise<SdkLicense> {
  const license = decision.evaluation.license ?? expiredLicense(decision);
  const signed = license && (await asSigned(license));
  const served = signed ?? fromGrant(decision, license);
  const expiry = expiryOf(decision.evaluation, license);
  // The vendor's own field is kept while it is right, since its signature is over that very text.
  if (!signed || signedExpiry(signed) !== expiry) {
    const labels = { title: "Expiration", description: "License Expiration" };
    served.fields.set(EXPIRY, { ...labels, value: expiry, valueType: "String", signature: {} });
  }
  return served;
}

/** Of the licenses that are not in force, only this one tells an app so by itself. It may be a later edition that is held. */
function expiredLicense({
  evaluation: { verdict },
  verified,
  facts,
  decidedAt,
}: Decision): VerifiedLicense | undefined {
  if (!verified || verdict.mode !== "Denied" || verdict.reason !== "Expired") return undefined;
  const offers = offersOf(verified, facts);
  return offers.supplied && latestEdition(offers.supplied, offers, decidedAt).license;
}

/** Empty for never. */
function expiryOf({ verdict, grantEndsAt }: Evaluation, license: VerifiedLicense | undefined): string {
  if (verdict.mode === "Fallback") return verdict.fallbackEndsAt ?? "";
  if (!license) return LONG_AGO;
  // Either may end sooner than the license says, as in the days after a restore into another cluster.
  const ends =
    verdict.state === "GracePeriod"
      ? [verdict.graceEndsAt, grantEndsAt === undefined ? undefined : formatTime(grantEndsAt)]
      : [verdict.expiresAt, verdict.coveredUntil];
  return ends.filter((end) => end !== undefined).sort()[0] ?? "";
}

function signedExpiry({ fields }: SdkLicense): string {
  const value = fields.get(EXPIRY)?.value;
  const instant = typeof value === "string" ? parseTime(value) : undefined;
  return instant === undefined ? "" : formatTime(instant);
}

/** A license of another format, the fallback, or nothing. */
function fromGrant(decision: Decision, license: VerifiedLicense | undefined): SdkLicense {
  const { verdict } = decision.evaluation;
  const spec = decision.verified?.product.spec;
  const grant: Grant = license?.terms ?? verdict;
  const isGranted = license !== undefined || verdict.mode === "Fallback";
  const info = infoOf({
    licenseID: license?.terms.licenseId,
    appSlug: spec?.audience ?? verdict.product,
    customerName: license?.terms.customer,
    licenseType: isGranted ? typeOf(grant, license ? "prod" : "community") : undefined,
    licenseSequence: license?.terms.sequence,
  });
  const granted = new Set(grant.features);
  // Of two with one name the later stays, so a value never stands in for a feature or a limit that is not granted.
  const values = new Map<string, unknown>([
    ...Object.entries(grant.values),
    ...[...decision.features, ...granted].map((name) => [name, granted.has(name)] as const),
    ...[...decision.limits, ...Object.keys(grant.limits)].map((name) => [name, amountOf(grant, name, spec)] as const),
  ]);
  const present = [...values].filter(([, value]) => value !== undefined && value !== null);
  return { info, fields: new Map(present.map(([name, value]) => [name, fieldOf(name, value)])) };
}

/** An app knows what is not for production by these two words alone. */
function typeOf({ tier, productionUse }: Grant, untiered: string): string {
  if (productionUse) return tier ?? untiered;
  return tier === "dev" ? tier : "trial";
}

/** Undefined if the app would read that number as no limit. */
function amountOf(grant: Grant, name: string, spec: ResolvedSpec | undefined): number | undefined {
  const limit = grantedLimit(grant, name);
  if (limit === null) return spec?.unlimited ?? Number.MAX_SAFE_INTEGER;
  const whole = Math.min(Math.floor(limit), Number.MAX_SAFE_INTEGER);
  return whole === spec?.unlimited ? undefined : whole;
}

/** Replicated's values are text, whole numbers and booleans. Any other goes as its JSON. */
function fieldOf(title: string, value: unknown): Field {
  const typed = (valueType: string, shown = value): Field => ({ title, value: shown, valueType, signature: {} });
  if (typeof value === "string") return typed("String");
  if (typeof value === "boolean") return typed("Boolean");
  return Number.isSafeInteger(value) ? typed("Integer") : typed("Text", JSON.stringify(value));
}
