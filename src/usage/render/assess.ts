// What "compliant" means. Every form of the report takes its answer from here.
import { type Instant, SECOND } from "../../api/time.js";
import type { Change, DayUsage, LicenseUsage, LimitUsage, UsageReport } from "../report.js";
import { dayOf, type Interval, intervalOf, lengthByDate, lengthOf, runsOf, without } from "./intervals.js";

/** A reader must be told if the report leaves out namespaces. */
export type ScopedReport = UsageReport & { namespace?: string | undefined };

/** The worst first. */
const OUTCOMES = ["NotCompliant", "NoData", "CompliantWhileObserved", "Compliant"] as const;
export type Outcome = (typeof OUTCOMES)[number];

/** Days in a row on which a count passed the same limit. */
export interface Excess {
  kind: "OverLimit";
  /** When the first day had its peak. */
  from: Instant;
  length: number;
  limit: LimitUsage;
  firstDate: string;
  lastDate: string;
  highest: DayUsage;
}

/** A stretch with one cause. It takes in any unobserved time between its parts, but `length` does not. */
export interface Episode extends Interval {
  kind: "Denied" | "Incoherent" | "Fallback" | "Grace";
  length: number;
  reason: string;
  parts: Interval[];
}

export type Breach = Excess | Episode;

export interface LicenseAssessment {
  license: LicenseUsage;
  outcome: Outcome;
  /** Whether the whole period was observed, and each limit counted on every day of it. */
  isWhole: boolean;
  observed: Interval[];
  /** The rest of the time in which it is recorded. */
  unobserved: Interval[];
  breaches: Breach[];
  /** Compliant, but a vendor will want to know. */
  allowances: Episode[];
  /** The limits that have no count for some days that were observed. */
  uncounted: { name: string; days: number }[];
}

export interface Assessment {
  period: Interval;
  outcome: Outcome;
  /** The worst first. */
  licenses: LicenseAssessment[];
}

export function assess(report: UsageReport): Assessment {
  const period = intervalOf(report);
  const licenses = report.licenses
    .map((license) => assessLicense(license, period))
    .sort((one, other) => OUTCOMES.indexOf(one.outcome) - OUTCOMES.indexOf(other.outcome));
  return { period, outcome: overall(licenses.map(({ outcome }) => outcome)), licenses };
}

function overall(outcomes: readonly Outcome[]): Outcome {
  if (outcomes.includes("NotCompliant")) return "NotCompliant";
  if (outcomes.every((each) => each === "NoData")) return "NoData";
  return outcomes.every((each) => each === "Compliant") ? "Compliant" : "CompliantWhileObserved";
}

function assessLicense(license: LicenseUsage, period: Interval): LicenseAssessment {
  const recorded = intervalOf(license.recorded);
  const unwatched = license.unobserved.map(intervalOf);
  const states = statesOf(license);
  const known = states.filter(({ change }) => isKnown(change));
  const observed = without(recorded, [...unwatched, ...without(recorded, known)]);
  const episodes = (kind: Episode["kind"], reasonOf: (change: Change) => string | false) =>
    episodesOf(kind, states, unwatched, reasonOf);
  const breaches = [
    ...license.limits.flatMap(excessesOf),
    ...episodes("Denied", ({ mode, reason }) => mode === "Denied" && reason),
    ...episodes("Incoherent", ({ coherent, coherentReason }) => coherent === "False" && (coherentReason ?? "unknown")),
  ].sort(byStart);
  const allowances = [
    ...episodes("Fallback", ({ mode, reason }) => mode === "Fallback" && reason),
    ...episodes("Grace", ({ mode, state }) => mode === "Licensed" && state === "GracePeriod" && state),
  ].sort(byStart);
  const uncounted = uncountedOf(license.limits, observed);
  const isWhole = lengthOf(observed) === lengthOf([period]) && uncounted.length === 0;
  const clean = isWhole ? "Compliant" : "CompliantWhileObserved";
  const outcome = breaches.length > 0 ? "NotCompliant" : observed.length === 0 ? "NoData" : clean;
  return {
    license,
    outcome,
    isWhole,
    observed,
    unobserved: without(recorded, observed),
    breaches,
    allowances,
    uncounted,
  };
}

export function byStart(one: Breach, other: Breach): number {
  return one.from - other.from;
}

interface State extends Interval {
  change: Change;
}

function statesOf({ changes, recorded }: LicenseUsage): State[] {
  return changes.map((change, index) => ({
    change,
    ...intervalOf({ from: change.at, to: changes[index + 1]?.at ?? recorded.to }),
  }));
}

/** An operator that cannot list the workloads has not observed them. A mode of a later release vouches for nothing. */
function isKnown({ mode, coherentReason }: Change): boolean {
  return ["Licensed", "Fallback", "Denied"].includes(mode) && coherentReason !== "WorkloadsUnknown";
}

function episodesOf(
  kind: Episode["kind"],
  states: readonly State[],
  unwatched: readonly Interval[],
  reasonOf: (change: Change) => string | false,
): Episode[] {
  const runs = runsOf(states, (last, next) => reasonOf(last.change) === reasonOf(next.change));
  return runs.flatMap(({ first: { change, from }, last: { to } }) => {
    const reason = reasonOf(change);
    if (reason === false) return [];
    // A state that ended within its second was seen all the same.
    const parts = from === to ? [{ from, to }] : without({ from, to }, unwatched);
    const [first, last] = [parts[0], parts.at(-1)];
    return first && last ? [{ kind, reason, from: first.from, to: last.to, length: lengthOf(parts), parts }] : [];
  });
}

export function isOver({ peak, limit, secondsOver }: DayUsage): boolean {
  return secondsOver > 0 || (limit !== null && peak > limit);
}

export function isNextDay(last: DayUsage, next: DayUsage): boolean {
  return dayOf(last.date).to === dayOf(next.date).from;
}

function excessesOf(limit: LimitUsage): Excess[] {
  const runs = runsOf(limit.days.filter(isOver), (last, next) => isNextDay(last, next) && last.limit === next.limit);
  return runs.map(({ first, last, items }) => ({
    kind: "OverLimit",
    from: Date.parse(first.peakAt),
    length: timeOver(items),
    limit,
    firstDate: first.date,
    lastDate: last.date,
    highest: highestOf(items),
  }));
}

/** The first of the days with the highest peak. There must be a day. */
export function highestOf(days: readonly DayUsage[]): DayUsage {
  return days.reduce((highest, day) => (day.peak > highest.peak ? day : highest));
}

export function timeOver(days: readonly DayUsage[]): number {
  return days.reduce((sum, { secondsOver }) => sum + secondsOver * SECOND, 0);
}

function uncountedOf(limits: readonly LimitUsage[], observed: readonly Interval[]): LicenseAssessment["uncounted"] {
  const dates = [...lengthByDate(observed).keys()];
  return limits.flatMap(({ name, days }) => {
    const counted = new Set(days.map(({ date }) => date));
    const missing = dates.filter((date) => !counted.has(date)).length;
    return missing > 0 ? [{ name, days: missing }] : [];
  });
}
