// The one place where an outcome becomes a License's status.

import { CONDITION_TYPES, type ConditionType, type LicenseStatus } from "../../api/license-resource.js";
import { formatTime, type Instant } from "../../api/time.js";
import type { CheckResult, ConditionResult } from "../../coherence/check-result.js";
import { comingEnd } from "../../license/decide/warnings.js";
import { STATE_OF_REASON, type Warning } from "../../license/reasons.js";
import { plural } from "../../text/wording.js";
import type { WatchedLicense } from "../cache/watched-license.js";
import type { Shown } from "./unpublished.js";

export interface Outcome extends Shown {
  checkResult: CheckResult;
  /** Why the snapshot could not be published, if it could not. */
  unpublished: Omit<ConditionResult, "status"> | undefined;
  /** Why what is held could not be stored, if it could not. */
  notStored: Warning | undefined;
  clusterId: string | undefined;
}

const CONDITIONS: Readonly<Record<ConditionType, (outcome: Outcome) => ConditionResult>> = {
  Ready: ready,
  Verified: verified,
  Licensed: ({ evaluation: { verdict } }) => conditionOf(verdict.mode === "Licensed", verdict.reason, verdict.message),
  Coherent: ({ checkResult }) => checkResult.coherent,
  WithinLimits: ({ checkResult }) => checkResult.withinLimits,
  ExpiringSoon: expiringSoon,
};

export function statusOf(license: WatchedLicense, outcome: Outcome, now: Instant): LicenseStatus {
  const { evaluation, waiting, checkResult, notStored, clusterId } = outcome;
  // A countdown would make an idle operator write.
  const { daysLeft, graceDaysLeft, ...verdict } = evaluation.verdict;
  const observedGeneration = license.generation;
  const conditions = CONDITION_TYPES.map((type) => {
    const result = CONDITIONS[type](outcome);
    const before = license.conditions.findIndex((each) => each.type === type && each.status === result.status);
    return {
      type,
      ...result,
      observedGeneration,
      lastTransitionTime: license.transitionTimes[before] ?? formatTime(now),
    };
  });
  return {
    observedGeneration,
    ...verdict,
    features: [...verdict.features],
    warnings: [...verdict.warnings, ...(notStored ? [notStored] : [])],
    candidate: waiting ?? verdict.candidate,
    limits: checkResult.limits,
    workloads: checkResult.workloads,
    clusterId,
    conditions,
  };
}

function conditionOf(holds: boolean, reason: string, message: string): ConditionResult {
  return { status: holds ? "True" : "False", reason, message };
}

function ready({ evaluation: { verdict }, unpublished, waiting }: Outcome): ConditionResult {
  if (verdict.mode === "Denied" && !waiting) return conditionOf(false, verdict.reason, verdict.message);
  return unpublished ? { status: "False", ...unpublished } : conditionOf(true, verdict.mode, verdict.message);
}

/** About what the Secret holds now, even while a held license is in force in its place. */
function verified({ evaluation: { supplied } }: Outcome): ConditionResult {
  const state = STATE_OF_REASON[supplied.reason];
  if (state === "Invalid" || state === "Missing") return conditionOf(false, supplied.reason, supplied.message);
  return conditionOf(true, "Verified", "The signatures and claims are good.");
}

function expiringSoon({ evaluation: { verdict, reminder } }: Outcome): ConditionResult {
  if (reminder !== undefined) {
    const message = `${comingEnd(verdict)} The reminder at ${plural(reminder, "day")} has passed.`;
    return conditionOf(true, "ExpiringSoon", message);
  }
  if (["GracePeriod", "Expired", "EvaluationEnded"].includes(verdict.reason))
    return conditionOf(true, verdict.reason, verdict.message);
  if (verdict.mode !== "Licensed") return conditionOf(false, "NotLicensed", "No license is in force.");
  const cover = verdict.coveredUntil === verdict.expiresAt ? "" : " A held license follows on.";
  return conditionOf(false, "NotExpiringSoon", verdict.message + cover);
}
