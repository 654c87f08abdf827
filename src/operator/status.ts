// The one place where an outcome becomes a License's status.
import type { Assessment, Judgement } from "../coherence/assessment.js";
import { STATE_OF_REASON } from "../license/reasons.js";
import { formatTime, type Instant } from "../license/time.js";
import type { Evaluation } from "../license/verdict.js";
import { plural } from "../license/wording.js";
import { CONDITION_TYPES, type ConditionType, type LicenseStatus } from "./license-resource.js";
import type { WatchedLicense } from "./watched-license.js";

export interface Outcome {
  evaluation: Evaluation;
  assessment: Assessment;
  /** Why the snapshot could not be published, if it could not. */
  unpublished: Omit<Judgement, "status"> | undefined;
  clusterId: string | undefined;
}

const JUDGES: Readonly<Record<ConditionType, (outcome: Outcome) => Judgement>> = {
  Ready: ready,
  Verified: verified,
  Licensed: ({ evaluation: { verdict } }) => judged(verdict.mode === "Licensed", verdict.reason, verdict.message),
  Coherent: ({ assessment }) => assessment.coherent,
  WithinLimits: ({ assessment }) => assessment.withinLimits,
  ExpiringSoon: expiringSoon,
};

export function statusOf(license: WatchedLicense, outcome: Outcome, now: Instant): LicenseStatus {
  const { evaluation, assessment, clusterId } = outcome;
  // A countdown would make an idle operator write.
  const { daysLeft, graceDaysLeft, ...verdict } = evaluation.verdict;
  const observedGeneration = license.generation;
  const conditions = CONDITION_TYPES.map((type) => {
    const judgement = JUDGES[type](outcome);
    const before = license.conditions.find((each) => each.type === type && each.status === judgement.status);
    return {
      type,
      ...judgement,
      observedGeneration,
      lastTransitionTime: before?.lastTransitionTime ?? formatTime(now),
    };
  });
  return {
    observedGeneration,
    ...verdict,
    features: [...verdict.features],
    warnings: [...verdict.warnings],
    limits: assessment.limits,
    workloads: assessment.workloads,
    clusterId,
    conditions,
  };
}

function judged(holds: boolean, reason: string, message: string): Judgement {
  return { status: holds ? "True" : "False", reason, message };
}

function ready({ evaluation: { verdict }, unpublished }: Outcome): Judgement {
  if (verdict.mode === "Denied") return judged(false, verdict.reason, verdict.message);
  return unpublished ? { status: "False", ...unpublished } : judged(true, verdict.mode, verdict.message);
}

/** About what the Secret holds now, even while an earlier license is kept in its place. */
function verified({ evaluation: { supplied } }: Outcome): Judgement {
  const state = STATE_OF_REASON[supplied.reason];
  if (state === "Invalid" || state === "Missing") return judged(false, supplied.reason, supplied.message);
  return judged(true, "Verified", "The signatures and claims are good.");
}

function expiringSoon({ evaluation: { verdict, reminder } }: Outcome): Judgement {
  if (verdict.state === "GracePeriod" || verdict.state === "Expired")
    return judged(true, verdict.state, verdict.message);
  if (reminder !== undefined) {
    const message = `The license expires on ${verdict.expiresAt}. The reminder at ${plural(reminder, "day")} has passed.`;
    return judged(true, "ExpiringSoon", message);
  }
  if (verdict.mode !== "Licensed") return judged(false, "NotLicensed", "No license is in force.");
  return judged(false, "NotExpiringSoon", verdict.message);
}
