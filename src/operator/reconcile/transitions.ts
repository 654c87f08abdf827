// The Events that a change of status deserves. They follow from the stored status, so a restart repeats none.

import type { Condition, LicenseStatus } from "../../api/license-resource.js";
import type { EventContent } from "../../kube/events.js";
import type { Announcement } from "../../license/announcement.js";
import { sha256Hex } from "../../license/digest.js";
import { quote } from "../../text/wording.js";

/** Conditions that can fail while the verdict stays the same. */
const ALSO_TOLD = ["Coherent", "WithinLimits", "Ready"];

interface Told {
  headline: string;
  conditions: readonly Pick<Condition, "type" | "status" | "reason">[];
}

/** Changes with the verdict, and at each reminder threshold, which the condition ExpiringSoon names. */
export function headlineOf(status: LicenseStatus): string {
  const { reason, mode, licenseId, tier, features, limits = [], candidate, warnings = [], conditions = [] } = status;
  const reminder = conditions.find(({ type }) => type === "ExpiringSoon")?.message;
  const grant = [tier, features, limits.map(({ name, limit }) => [name, limit])];
  const told = [reason, mode, licenseId, grant, candidate?.reason, warnings.map(({ code }) => code), reminder];
  return sha256Hex(JSON.stringify(told)).slice(0, 12);
}

export function eventsBetween(before: Told, status: LicenseStatus, announcement: Announcement): EventContent[] {
  const verdict = before.headline === headlineOf(status) ? [] : [verdictEvent(status, announcement)];
  const others = (status.conditions ?? [])
    .filter(({ type, reason }) => ALSO_TOLD.includes(type) && reason !== status.reason)
    .flatMap((condition): EventContent[] => {
      const was = before.conditions.find(({ type }) => type === condition.type);
      const { reason, message: note } = condition;
      if (condition.status === "False") return was?.reason === reason ? [] : [{ type: "Warning", reason, note }];
      const recovered = was?.status === "False" && condition.status === "True" && verdict.length === 0;
      return recovered ? [{ type: "Normal", reason, note }] : [];
    });
  return [...verdict, ...others];
}

function verdictEvent(status: LicenseStatus, { level, headline }: Announcement): EventContent {
  const { reason = "", tier, customer, message, warnings = [] } = status;
  const holder = [tier && `tier ${quote(tier)}`, customer && `customer ${quote(customer)}`].filter(Boolean).join(", ");
  const sentences = new Set([
    `${headline}${holder && ` (${holder})`}.`,
    message,
    ...warnings.map((each) => each.message),
  ]);
  // That a renewal waits is the least of what there is to tell.
  const foremost = warnings.find(({ code }) => code !== "RenewalPending" && level !== "info") ?? warnings[0];
  const concern = reason === "Valid" && (level !== "info" || status.candidate) ? foremost?.code : undefined;
  const reminder = reason === "NoLicense" ? warnings.find(({ code }) => code === "ExpiringSoon")?.code : undefined;
  return {
    type: level === "info" ? "Normal" : "Warning",
    reason: concern ?? reminder ?? (reason === "Valid" ? "LicenseVerified" : reason),
    note: [...sentences].join(" "),
  };
}
