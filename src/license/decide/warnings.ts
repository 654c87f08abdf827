import { formatTime, type Instant, SECOND } from "../../api/time.js";
import { quote } from "../../text/wording.js";
import { renewalAdvice } from "../product/product.js";
import { isFault, type Warning } from "../reasons.js";
import type { Facts, Verdict } from "../verdict.js";
import type { VerifiedArtifacts } from "../verify/verify-artifacts.js";
import type { Validity } from "./validity.js";

/** Two nodes' clocks may differ by this much without either having been turned back. */
export const CLOCK_TOLERANCE = 300 * SECOND;

export interface Situation {
  verified: VerifiedArtifacts;
  verdict: Omit<Verdict, "warnings">;
  /** Of the license that the verdict is about. */
  validity: Validity;
  reminder: number | undefined;
  facts: Facts;
  now: Instant;
}

const RULES: readonly ((situation: Situation) => Warning | undefined)[] = [
  waitingReplacement,
  expiry,
  evaluationMode,
  tierMismatch,
  revocationListInvalid,
  clockMovedBack,
];

export function warningsOf(situation: Situation): Warning[] {
  return [
    ...RULES.flatMap((rule) => rule(situation) ?? []),
    ...(situation.validity.license?.warnings ?? []),
    ...(situation.facts.warnings ?? []),
  ];
}

export function clockIsBehind(latestSeenAt: Instant, now: Instant): boolean {
  return now < latestSeenAt - CLOCK_TOLERANCE;
}

function waitingReplacement({ verdict: { candidate } }: Situation): Warning | undefined {
  if (!candidate) return undefined;
  if (candidate.reason === "NotYetValid") {
    const message = `The renewal takes over on ${candidate.notBefore}. The earlier license stays in force meanwhile.`;
    return { code: "RenewalPending", message };
  }
  const message = `The last good license stays in force, because its replacement is not accepted (${candidate.reason}). `;
  return { code: "ReplacementRejected", message: message + candidate.message };
}

function expiry({ verdict, reminder, verified }: Situation): Warning | undefined {
  if (verdict.state === "GracePeriod") return { code: "GracePeriod", message: verdict.message };
  if (reminder === undefined) return undefined;
  const advice =
    verdict.candidate?.reason === "NotYetValid" ? "A renewal is waiting." : renewalAdvice(verified.product);
  return { code: "ExpiringSoon", message: `The license expires on ${verdict.expiresAt}. ${advice}` };
}

function evaluationMode({ verdict }: Situation): Warning | undefined {
  if (verdict.mode === "Denied" || verdict.productionUse) return undefined;
  const end = verdict.mode === "Fallback" ? verdict.fallbackEndsAt : verdict.expiresAt;
  return {
    code: "EvaluationMode",
    message: `Evaluation only: not for production use.${end ? ` Ends on ${end}.` : ""}`,
  };
}

function tierMismatch({ validity: { license }, facts: { tier } }: Situation): Warning | undefined {
  if (!license || tier === undefined || tier === license.terms.tier) return undefined;
  return {
    code: "TierMismatch",
    message:
      `This installation means to run the tier ${quote(tier)}, but the license is for ${quote(license.terms.tier ?? "")}. ` +
      "Change the intended tier, or get a license for it.",
  };
}

function revocationListInvalid({ verified: { revocations } }: Situation): Warning | undefined {
  if (!revocations || !isFault(revocations)) return undefined;
  const message = `The revocation list is ignored, and the last good one stays. ${revocations.message}`;
  return { code: "RevocationListInvalid", message };
}

function clockMovedBack({ facts: { latestSeenAt }, now }: Situation): Warning | undefined {
  if (latestSeenAt === undefined || !clockIsBehind(latestSeenAt, now)) return undefined;
  const message = `The clock is behind ${formatTime(latestSeenAt)}, a time that it showed before. Check the clock.`;
  return { code: "ClockMovedBack", message };
}
