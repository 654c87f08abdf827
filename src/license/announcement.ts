// How a verdict is told in logs and Events.
import type { Evaluation } from "./verdict.js";

export interface Announcement {
  level: "info" | "warn" | "error";
  headline: string;
  fields: Record<string, unknown>;
  /** Changes exactly when the verdict is worth telling again: also at each reminder, and daily in grace. */
  key: string;
}

export function announcementOf({ verdict, reminder }: Evaluation): Announcement {
  const { product, state, mode, reason, message, licenseId, tier, customer, expiresAt, warnings } = verdict;
  const fields = { product, state, mode, reason, licenseId, tier, customer, expiresAt, detail: message, warnings };
  const { daysLeft, graceDaysLeft, features, limits } = verdict;
  const key = JSON.stringify([fields, features, limits, reminder, graceDaysLeft]);
  return { ...toneOf(verdict, reminder), fields: { ...fields, daysLeft, graceDaysLeft }, key };
}

function toneOf(
  { state, reason, mode, warnings }: Evaluation["verdict"],
  reminder: number | undefined,
): Pick<Announcement, "level" | "headline"> {
  if (warnings.some(({ code }) => code === "ReplacementRejected"))
    return { level: "error", headline: "replacement license rejected" };
  if (state === "GracePeriod") return { level: "warn", headline: "license expired, in its grace period" };
  if (mode === "Licensed") {
    if (reminder !== undefined) return { level: "warn", headline: "license verified, and expires soon" };
    const routine = warnings.every(({ code }) => code === "RenewalPending" || code === "EvaluationMode");
    return { level: routine ? "info" : "warn", headline: "license verified" };
  }
  if (reason === "NoLicense") {
    if (reminder !== undefined) return { level: "warn", headline: "evaluation ends soon" };
    return { level: warnings.some(({ code }) => code === "TierMismatch") ? "warn" : "info", headline: "no license" };
  }
  if (reason === "EvaluationEnded") return { level: "error", headline: "evaluation ended" };
  if (state === "Missing") return { level: "warn", headline: "license not found" };
  return { level: "error", headline: state === "Expired" ? "license expired" : "license rejected" };
}
