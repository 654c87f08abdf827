// What "compliant" means. Every form of the report takes its answer from here.
import { type Instant, SECOND } from "../../api/time.js";
import type { Change, DayUsage, LicenseUsage, LimitUsage, UsageReport } from "../report.js";
import { dayOf, type Interval, intervalOf, lengthOf, runsOf, without } from "./intervals.js";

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
  /** Changes within it were not kept, so it may have been shorter. */
  isUpperBound: boolean;
}

export type Breach = Excess | Episode;

export interface LicenseAssessment {
  license: LicenseUsage;
  outcome: Outcome;
  observed: Interval[];
  /** The rest of the time in which it existed. */
  unobserved: Interval[];
  /** When it had been deleted. */
  absent: Interval[];
  breaches: Breach[];
  /** Compliant, but a vendor will want to know. */
  allowances: Episode[];
  /** By limit, the observed time in which it had no count. */
  uncounted: Map<string, Interval[]>;
}

export interface Assessment {
  period: Interval;
  outcome: Outcome;
  /** The worst first. */
  licenses: LicenseAssessment[];
  problems: string[];
}

export function assess(report: UsageReport): Assessment {
  const period = intervalOf(report);
  const licenses = report.licenses
    .map((license) => assessLicense(license, period))
    .sort((one, other) => OUTCOMES.indexOf(one.outcome) - OUTCOMES.indexOf(other.outcome));
  const { problems = [] } = report;
  // What could not be read is a License with no data.
  const outcomes = [...licenses.map(({ outcome }) => outcome), ...problems.map((): Outcome => "NoData")];
  return { period, outcome: overall(outcomes), licenses, problems };
}

function overall(outcomes: readonly Outcome[]): Outcome {
  if (outcomes.includes("NotCompliant")) return "NotCompliant";
  if (outcomes.every((each) => each === "NoData")) return "NoData";
  return outcomes.every((each) => each === "Compliant") ? "Compliant" : "CompliantWhileObserved";
}

function assessLicense(license: LicenseUsage, period: Interval): LicenseAssessment {
  const recorded = intervalOf(license.recorded);
  const absent = (license.absent ?? []).map(intervalOf);
  const unwatched = [...license.unobserved.map(intervalOf), ...absent];
  const states = statesOf(license);
  const known = states.filter(({ change }) => isKnown(change));
  const observed = without(known, unwatched);
  const episodes = (kind: Episode["kind"], reasonOf: (change: Change) => string | false): Episode[] =>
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
  const uncounted = uncountedOf(license, observed);
  const isWhole = lengthOf(observed) === lengthOf([period]) && uncounted.size === 0;
  const clean = isWhole ? "Compliant" : "CompliantWhileObserved";
  const outcome = breaches.length > 0 ? "NotCompliant" : observed.length === 0 ? "NoData" : clean;
  const unobserved = without([recorded], [...observed, ...absent]);
  return { license, outcome, observed, unobserved, absent, breaches, allowances, uncounted };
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

/** It says nothing of workloads that could not be listed, of changes that were not kept, or in a later release's mode. */
function isKnown({ mode, coherentReason, omittedAfter }: Change): boolean {
  return ["Licensed", "Fallback", "Denied"].includes(mode) && coherentReason !== "WorkloadsUnknown" && !omittedAfter;
}

function episodesOf(
  kind: Episode["kind"],
  states: readonly State[],
  unwatched: readonly Interval[],
  reasonOf: (change: Change) => string | false,
): Episode[] {
  const runs = runsOf(states, (last, next) => reasonOf(last.change) === reasonOf(next.change));
  return runs.flatMap(({ first: { change, from }, last: { to }, items }) => {
    const reason = reasonOf(change);
    if (reason === false) return [];
    // A state that ended within its second was seen all the same.
    const parts = from === to ? [{ from, to }] : without([{ from, to }], unwatched);
    const [first, last] = [parts[0], parts.at(-1)];
    if (!first || !last) return [];
    const isUpperBound = items.some((each) => each.change.omittedAfter);
    return [{ kind, reason, from: first.from, to: last.to, length: lengthOf(parts), parts, isUpperBound }];
  });
}

export function isOver({ peak, limit, secondsOver, excess }: DayUsage): boolean {
  return secondsOver > 0 || excess !== undefined || (limit !== null && peak > limit);
}

/** The days that were over a limit, each with the count that was furthest over as its peak. */
export function excessDays(days: readonly DayUsage[]): DayUsage[] {
  return days
    .filter(isOver)
    .map(({ excess, ...day }) => (excess ? { ...day, peak: excess.used, limit: excess.limit } : day));
}

export function isNextDay(last: DayUsage, next: DayUsage): boolean {
  return dayOf(last.date).to === dayOf(next.date).from;
}

function excessesOf(limit: LimitUsage): Excess[] {
  const runs = runsOf(excessDays(limit.days), (last, next) => isNextDay(last, next) && last.limit === next.limit);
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

function uncountedOf({ limits, uncounted = [] }: LicenseUsage, observed: readonly Interval[]): Map<string, Interval[]> {
  const names = new Set([...limits, ...uncounted].map(({ name }) => name));
  const entries = [...names].map((name): [string, Interval[]] => {
    const days = limits.flatMap((each) => (each.name === name ? each.days.map(({ date }) => dayOf(date)) : []));
    const spans = uncounted.flatMap((each) => (each.name === name ? each.spans.map(intervalOf) : []));
    return [name, without(observed, without(days, spans))];
  });
  return new Map(entries.filter(([, intervals]) => intervals.length > 0));
}
