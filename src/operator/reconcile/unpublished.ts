// Status must not show a license as taken up while the pods cannot have it.
import type { LicenseStatus } from "../../api/license-resource.js";
import type { Instant } from "../../api/time.js";
import type { ConditionResult } from "../../coherence/check-result.js";
import { evaluate } from "../../license/evaluate.js";
import type { Evaluated } from "../../license/held/evaluate-installation.js";
import type { Snapshot } from "../../license/snapshot.js";
import { isSameLicense } from "../../license/terms.js";
import type { Evaluation } from "../../license/verdict.js";

export interface Shown {
  evaluation: Evaluation;
  /** The license that would be in force, if it could be published. */
  waiting?: LicenseStatus["candidate"];
}

/** `published` is what the pods have instead. Anyone may have written it, so it is verified under the operator's product. */
export async function asPodsHaveIt(
  { evaluation, verified, snapshot }: Evaluated,
  published: Snapshot | undefined,
  obstacle: Omit<ConditionResult, "status">,
  now: Instant,
): Promise<Shown> {
  const { license, verdict, supplied } = evaluation;
  if (!license || !verified) return { evaluation };
  const facts = { ...snapshot.facts, pinned: verdict.pinned };
  const theirs =
    published && !published.refusal ? await evaluate(verified.product, published.artifacts, facts, now) : undefined;
  if (theirs && isSameLicense(theirs.license, license)) {
    if (theirs.verdict.coveredUntil === verdict.coveredUntil) return { evaluation };
    // A renewal that the pods lack must not silence the reminder.
    return { evaluation: { ...theirs, supplied }, waiting: verdict.candidate && { ...verdict.candidate, ...obstacle } };
  }
  const { state, licenseId, notBefore, expiresAt } = verdict;
  return {
    evaluation: theirs ? { ...theirs, supplied } : { ...evaluation, verdict: { ...verdict, licenseId: undefined } },
    waiting: { state, ...obstacle, licenseId, notBefore, expiresAt },
  };
}
