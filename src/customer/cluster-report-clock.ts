// What the dates in a stored status say now. Only an operator rewrites a status, and it may be gone.
import type { LicenseStatus } from "../api/license-resource.js";
import { type Instant, parseTime } from "../api/time.js";

export interface ByClock {
  /** `CoverEnded`: no held license is in its term, and the status does not say whether the last one has a grace period. */
  reason: "Valid" | "GracePeriod" | "Expired" | "CoverEnded" | "EvaluationEnded";
  message: string;
}

type HasPassed = (time: string | undefined) => boolean;

/** Undefined while the status still holds. */
export function byClock(status: LicenseStatus, now: Instant): ByClock | undefined {
  const hasPassed: HasPassed = (time) => (parseTime(time ?? "") ?? Infinity) < now;
  const own = ofOwnLicense(status, hasPassed);
  const isInTerm = own ? own.reason === "Valid" : status.state === "Valid";
  return (isInTerm ? undefined : ofCandidate(status, hasPassed)) ?? own ?? ofFallback(status, hasPassed);
}

function ofOwnLicense(status: LicenseStatus, hasPassed: HasPassed): ByClock | undefined {
  const { state, mode, notBefore, expiresAt, graceEndsAt, coveredUntil = expiresAt } = status;
  const hasStarted = state === "NotYetValid" && hasPassed(notBefore);
  if (mode !== "Licensed" && !hasStarted) return undefined;
  if (coveredUntil !== expiresAt && hasPassed(coveredUntil)) {
    return { reason: "CoverEnded", message: `The held licenses ran until ${coveredUntil}, but for any grace period.` };
  }
  if (!hasPassed(expiresAt)) {
    return hasStarted ? { reason: "Valid", message: `The license started at ${notBefore}.` } : undefined;
  }
  const expired = `The license expired at ${expiresAt}`;
  if (coveredUntil !== expiresAt) {
    return { reason: "Valid", message: `${expired}, and held licenses follow on until ${coveredUntil}.` };
  }
  if (hasPassed(graceEndsAt ?? expiresAt)) return { reason: "Expired", message: `${expired}.` };
  if (state === "GracePeriod") return undefined;
  return { reason: "GracePeriod", message: `${expired}. Its grace period ends at ${graceEndsAt}.` };
}

function ofCandidate({ candidate }: LicenseStatus, hasPassed: HasPassed): ByClock | undefined {
  // With another reason it never reached the pods.
  if (candidate?.reason !== "NotYetValid" || !hasPassed(candidate.notBefore) || hasPassed(candidate.expiresAt)) {
    return undefined;
  }
  return { reason: "Valid", message: `The license that was waiting started at ${candidate.notBefore}.` };
}

function ofFallback({ mode, fallbackEndsAt }: LicenseStatus, hasPassed: HasPassed): ByClock | undefined {
  if (mode !== "Fallback" || !hasPassed(fallbackEndsAt)) return undefined;
  return { reason: "EvaluationEnded", message: `The evaluation ended at ${fallbackEndsAt}.` };
}
