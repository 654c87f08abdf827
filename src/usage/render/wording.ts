// The figures and sentences that the text and the HTML share.
import { formatTime, type Instant, SECOND } from "../../api/time.js";
import { plural } from "../../text/wording.js";
import type { Change, DayUsage, LicenseUsage, LimitUsage } from "../report.js";
import {
  type Assessment,
  type Breach,
  highestOf,
  isOver,
  type LicenseAssessment,
  type Outcome,
  timeOver,
} from "./assess.js";
import { datesOf, type Interval, lengthOf } from "./intervals.js";

export const OUTCOME_TEXT: Readonly<Record<Outcome, string>> = {
  NotCompliant: "Not compliant",
  NoData: "No data",
  CompliantWhileObserved: "Compliant while observed",
  Compliant: "Compliant",
};

export const MEANING =
  "Compliant means that a license, its grace period or the product's fallback was in force, that no limit listed here was exceeded, and that no labelled workload disagreed with what was granted. Time that was not observed is never counted as compliant.";

export const STATEMENT = "This report is the customer's own statement, not proof.";
export const WHY_NOT_PROOF =
  "It is not signed, and the cluster's administrators can change or delete the records that it is made from.";

export function headline({ outcome, licenses, period, problems }: Assessment): string {
  if (outcome === "NoData") return "No License was observed in this period, so this report says nothing of compliance.";
  const those = ({ length }: readonly unknown[]): string =>
    licenses.length === 1
      ? "The License was"
      : `${length} of ${licenses.length} Licenses ${length === 1 ? "was" : "were"}`;
  const failed = licenses.filter((each) => each.outcome === "NotCompliant");
  const partial = licenses.filter(({ observed }) => lengthOf(observed) < lengthOf([period]));
  const [least] = partial.toSorted((one, other) => lengthOf(one.observed) - lengthOf(other.observed));
  const share = least && observedShare(least, period);
  return [
    failed.length > 0
      ? `${those(failed)} outside what was granted${datesText(failed.flatMap(({ breaches }) => breaches))}.`
      : "All that was observed was within what was granted.",
    outcome === "Compliant" && "The whole period was observed.",
    least && licenses.length === 1 && `It was observed for ${share} of the period.`,
    least && licenses.length > 1 && `${those(partial)} observed for only part of the period, the least for ${share}.`,
    licenses.some(({ uncounted }) => uncounted.size > 0) && "Not every limit was counted throughout.",
    problems.length > 0 && "Some of the history is missing.",
    licenses.some(({ allowances }) => allowances.length > 0) && "A grace period or a fallback applied at times.",
  ]
    .filter(Boolean)
    .join(" ");
}

function datesText(breaches: readonly Breach[]): string {
  const dates = breaches
    .flatMap((each) => (each.kind === "OverLimit" ? [each.firstDate, each.lastDate] : datesOf(each)))
    .sort();
  return dates[0] === dates.at(-1) ? ` on ${dates[0]}` : `, first on ${dates[0]} and last on ${dates.at(-1)}`;
}

export function nameOf({ namespace, name }: LicenseUsage): string {
  return `${namespace}/${name}`;
}

export function scopeText(namespace: string | undefined): string {
  return namespace === undefined ? "All namespaces" : `Only the namespace ${namespace}`;
}

const NUMBER = new Intl.NumberFormat("en-US", { maximumFractionDigits: 9 });

function numberText(value: number): string {
  return NUMBER.format(value);
}

export function amount(value: number | null, unit: string): string {
  if (value === null) return "unlimited";
  return `${numberText(value)} ${value === 1 ? unit.replace(/^(replica|node|core|seat)s$/, "$1") : unit}`;
}

/** Exact to the second, so that the figures of a report add up. */
export function duration(length: number): string {
  const seconds = Math.floor(length / SECOND);
  const parts = {
    d: Math.floor(seconds / 86_400),
    h: Math.floor(seconds / 3600) % 24,
    min: Math.floor(seconds / 60) % 60,
    s: seconds % 60,
  };
  const shown = Object.entries(parts).filter(([, count]) => count > 0);
  return shown.map(([unit, count]) => `${numberText(count)} ${unit}`).join(" ") || "under 1 s";
}

export function timeText(time: Instant | string): string {
  return formatTime(new Date(time).getTime()).replace("T", " ").replace("Z", "");
}

export function intervalText({ from, to }: Interval): string {
  return `${timeText(from)} to ${timeText(to)}`;
}

/** Rounded down, so that 100% means all of it. */
export function observedShare({ observed }: LicenseAssessment, period: Interval): string {
  const share = observed.length === 0 ? 0 : Math.floor((lengthOf(observed) * 1000) / lengthOf([period])) / 10;
  return share === 0 && observed.length > 0 ? "under 0.1%" : `${share}%`;
}

export function observedText(assessed: LicenseAssessment, period: Interval): string {
  const missed = lengthOf([period]) - lengthOf(assessed.observed);
  return `${observedShare(assessed, period)} of the period${missed > 0 ? `; ${duration(missed)} not observed` : ""}`;
}

export function timeOverText(days: readonly DayUsage[]): string {
  return days.some(isOver) ? duration(timeOver(days)) : "none";
}

export function limitText({ unit, days }: LimitUsage): string {
  if (days.length === 0) return "Not counted in this period.";
  const { peak, peakAt, limit } = highestOf(days);
  const granted = limit === null ? "with no limit" : `against a limit of ${amount(limit, unit)}`;
  const over = days.filter(isOver).length;
  const excess =
    over > 0 ? `Over the limit for ${timeOverText(days)}, on ${plural(over, "day")}.` : "Never seen over a limit.";
  return `Peak of ${amount(peak, unit)} at ${timeText(peakAt)}, ${granted}. ${excess}`;
}

export function uncountedLines({ uncounted }: LicenseAssessment): string[] {
  return [...uncounted].map(([name, times]) => `${name} was not counted for ${duration(lengthOf(times))}.`);
}

export function lengthText(breach: Breach): string {
  return `${breach.kind !== "OverLimit" && breach.isUpperBound ? "up to " : ""}${duration(breach.length)}`;
}

export function omittedText({ omittedAfter = 0 }: Change): string {
  return omittedAfter > 0 ? `; then ${plural(omittedAfter, "change")} not kept` : "";
}

/** Of an excess the history has the days, and not the start and the end. */
export function whenText(breach: Breach): string {
  if (breach.kind !== "OverLimit") return breach.length > 0 ? intervalText(breach) : timeText(breach.from);
  return breach.firstDate === breach.lastDate ? breach.firstDate : `${breach.firstDate} to ${breach.lastDate}`;
}

export function whatText(breach: Breach): string {
  if (breach.kind === "OverLimit") {
    const { limit, highest } = breach;
    return `${limit.name} was over its limit of ${amount(highest.limit, limit.unit)}, with a peak of ${amount(highest.peak, limit.unit)}`;
  }
  return {
    Denied: `No license or fallback was in force (${breach.reason})`,
    Incoherent: `The installation disagreed with what was granted (${breach.reason})`,
    Fallback: `The product's fallback applied, in place of a license (${breach.reason})`,
    Grace: "The license had expired, and was in its grace period",
  }[breach.kind];
}

export function stateText({ state, reason }: Change): string {
  return state === reason ? state : `${state} (${reason})`;
}

export function coherenceText({ coherent = "Unknown", coherentReason }: Change): string {
  const word = coherent === "True" ? "Yes" : coherent === "False" ? "No" : coherent;
  return coherentReason === undefined || coherentReason === "Coherent" ? word : `${word} (${coherentReason})`;
}
