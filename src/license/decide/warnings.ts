import { DAY, formatTime, type Instant, SECOND } from "../../api/time.js";
import { plural, quote } from "../../text/wording.js";
import { describeKey } from "../product/keys.js";
import { renewalAdvice } from "../product/product.js";
import { isFault, type Warning } from "../reasons.js";
import { isLaterEdition, isSuccessor, type VerifiedLicense } from "../terms.js";
import type { Verdict } from "../verdict.js";
import type { VerifiedArtifacts } from "../verify/verify-artifacts.js";
import type { Cover } from "./choose.js";
import type { Offers } from "./offers.js";
import { clusterEndOf, type Validity } from "./validity.js";

/** Two nodes' clocks may differ by this much without either having been turned back. */
export const CLOCK_TOLERANCE = 300 * SECOND;

export interface Situation {
  verified: VerifiedArtifacts;
  verdict: Omit<Verdict, "warnings">;
  /** Of the license that the verdict is about. */
  validity: Validity;
  supplied: Validity;
  /** The license in force, and the cover that it is part of. */
  license?: VerifiedLicense;
  cover?: Cover;
  reminder: number | undefined;
  offers: Offers;
  now: Instant;
}

const RULES: readonly ((situation: Situation) => Warning | undefined)[] = [
  heldInForce,
  expiry,
  renewalGap,
  clusterChanged,
  keyUnlisted,
  evaluationMode,
  tierMismatch,
  tierUnlicensed,
  revocationListInvalid,
  clockMovedBack,
];

export function warningsOf(situation: Situation): Warning[] {
  return [
    ...RULES.flatMap((rule) => rule(situation) ?? []),
    ...(situation.validity.license?.warnings ?? []),
    ...(situation.offers.facts.warnings ?? []),
  ];
}

export function clockIsBehind(latestSeenAt: Instant, now: Instant): boolean {
  return now < latestSeenAt - CLOCK_TOLERANCE;
}

/** What a reminder is about. */
export function comingEnd({ mode, coveredUntil, fallbackEndsAt }: Omit<Verdict, "warnings">): string {
  return mode === "Licensed" ? `The license expires on ${coveredUntil}.` : `The evaluation ends on ${fallbackEndsAt}.`;
}

/** Why the license in force is not the supplied one. */
function heldInForce({ verdict: { candidate }, verified, supplied, license, cover }: Situation): Warning | undefined {
  if (!candidate || !license) return undefined;
  const id = quote(license.terms.licenseId);
  if (!verified.license) {
    const message = `No Secret is named, and the held license ${id} stays in force. Name its Secret again. To run without the license, set keepLastValid: false.`;
    return { code: "SecretNotNamed", message };
  }
  const offered = supplied.license;
  if (offered && (supplied.reason === "Valid" || isSuccessor(license, offered) || isLaterEdition(license, offered))) {
    const message = `The supplied license ${quote(offered.terms.licenseId)} has a renewal or a later edition, and the held license ${id} is in force. Supply the newest license again.`;
    return { code: "SuppliedSuperseded", message };
  }
  if (candidate.reason === "NotYetValid") {
    const meanwhile = cover?.gap ? "" : " The earlier license stays in force meanwhile.";
    return { code: "RenewalPending", message: `The renewal takes over on ${candidate.notBefore}.${meanwhile}` };
  }
  const message = `The held license ${id} stays in force, because the supplied one is not accepted (${candidate.reason}). `;
  return { code: "ReplacementRejected", message: message + candidate.message };
}

function expiry({ verdict, reminder, verified }: Situation): Warning | undefined {
  if (verdict.state === "GracePeriod") return { code: "GracePeriod", message: verdict.message };
  if (reminder === undefined) return undefined;
  const { renewalUrl } = verified.product.spec;
  const remedy =
    verdict.mode === "Licensed"
      ? renewalAdvice(verified.product)
      : `Get a license ${renewalUrl ? `at ${renewalUrl}` : "from the vendor"}.`;
  return { code: "ExpiringSoon", message: `${comingEnd(verdict)} ${remedy}` };
}

function renewalGap({ cover }: Situation): Warning | undefined {
  if (!cover?.gap) return undefined;
  const { from, until } = cover.gap;
  const days = plural(Math.ceil((until - from) / DAY), "day");
  const message = `No license covers the ${days} from ${formatTime(from)} to ${formatTime(until)}, when the renewal starts. Ask the vendor for one that starts earlier.`;
  return { code: "RenewalGap", message };
}

function clusterChanged({ license, offers }: Situation): Warning | undefined {
  const end = license ? clusterEndOf(license.terms, offers) : Infinity;
  if (end === Infinity) return undefined;
  const { clusterId } = offers.facts;
  const remedy =
    clusterId === undefined
      ? "This cluster's id is unknown: give it with --cluster-id"
      : `Ask the vendor for a license with this cluster's id, ${quote(clusterId)}`;
  const message = `The license is bound to the cluster that it was restored from, and stays in force here until ${formatTime(end)}. ${remedy}.`;
  return { code: "ClusterChanged", message };
}

function keyUnlisted({ license, offers }: Situation): Warning | undefined {
  if (!license || !offers.facts.unlistedKeys?.includes(license.key.fingerprint)) return undefined;
  const message = `The product no longer lists ${describeKey(license.key)}, which still serves the license in force. Apply the vendor's current product.`;
  return { code: "KeyUnlisted", message };
}

function evaluationMode({ verdict }: Situation): Warning | undefined {
  if (verdict.mode === "Denied" || verdict.productionUse) return undefined;
  const end = verdict.mode === "Fallback" ? verdict.fallbackEndsAt : verdict.expiresAt;
  return {
    code: "EvaluationMode",
    message: `Evaluation only: not for production use.${end ? ` Ends on ${end}.` : ""}`,
  };
}

function tierMismatch({ validity: { license }, offers }: Situation): Warning | undefined {
  const { tier } = offers.facts;
  if (!license || tier === undefined || tier === license.terms.tier) return undefined;
  return {
    code: "TierMismatch",
    message:
      `This installation means to run the tier ${quote(tier)}, but the license is for ${quote(license.terms.tier ?? "")}. ` +
      "Change the intended tier, or get a license for it.",
  };
}

/** The fallback's tier is the only one that needs no license. */
function tierUnlicensed({ validity, verdict, offers: { facts, product } }: Situation): Warning | undefined {
  const { fallback } = product.spec;
  const isUnlicensed = !validity.license && (verdict.mode === "Fallback" || verdict.state === "Missing");
  if (!fallback || !isUnlicensed || facts.tier === undefined || facts.tier === fallback.tier) return undefined;
  const message = `This installation means to run the tier ${quote(facts.tier)}, but has no license for it. Change the intended tier, or get a license for it.`;
  return { code: "TierMismatch", message };
}

function revocationListInvalid({ verified: { revocations } }: Situation): Warning | undefined {
  if (!revocations || !isFault(revocations)) return undefined;
  const message = `The revocation list is ignored, and the last good one stays. ${revocations.message}`;
  return { code: "RevocationListInvalid", message };
}

function clockMovedBack({ offers, now }: Situation): Warning | undefined {
  const { latestSeenAt } = offers.facts;
  if (latestSeenAt === undefined || !clockIsBehind(latestSeenAt, now)) return undefined;
  const message = `The clock is behind ${formatTime(latestSeenAt)}, a time that it showed before. Check the clock.`;
  return { code: "ClockMovedBack", message };
}
