// What was seen of one License over some time, summed up by UTC day. Tallies add up, in any order of their times.
import type { LicenseStatus } from "../../api/license-resource.js";
import { DAY, type Instant } from "../../api/time.js";
import type { Change, Excess } from "../report.js";
import { type Interval, type Intervals, union } from "./intervals.js";

export type Outcome = Omit<Change, "at" | "omittedAfter">;

export interface Use {
  name: string;
  unit: string;
  /** null if it could not be counted. */
  used: number | null;
  /** null if unlimited. */
  limit: number | null;
}

export interface PeakUse extends Use {
  used: number;
  at: Instant;
}

/** All that history takes from a status. */
export interface Observation {
  outcome: Outcome;
  uses: Use[];
}

export interface Day {
  peak: number;
  peakAt: Instant;
  /** At the peak. */
  limit: number | null;
  /** The furthest that it was over a limit. After a renewal, that need not be the peak. */
  excess?: Excess | undefined;
  overMs: number;
}

export interface Series {
  name: string;
  unit: string;
  /** By days since the epoch. */
  days: Map<number, Day>;
  uncounted: Intervals;
}

/** A time in which the outcome did not change. Its end matters only where a clock that jumped has made two overlap. */
export interface Spell {
  from: Instant;
  to: Instant;
  outcome: Outcome;
  /** How many later ones gave way to the bounds. */
  omitted: number;
}

export interface Tally {
  series: Map<string, Series>;
  /** In the order in which they were seen. */
  spells: Spell[];
  watched: Intervals;
  /** From when the License was seen to be gone until it was seen again. */
  absent: Intervals;
}

export const dayOf = (instant: Instant): number => Math.floor(instant / DAY);

export function emptyTally(): Tally {
  return { series: new Map(), spells: [], watched: [], absent: [] };
}

export function observationOf(status: LicenseStatus): Observation {
  const { state = "", mode = "", reason = "", licenseId, limits = [], conditions = [] } = status;
  const coherent = conditions.find(({ type }) => type === "Coherent");
  return {
    outcome: { state, mode, reason, licenseId, coherent: coherent?.status, coherentReason: coherent?.reason },
    uses: limits
      .filter(({ counts }) => counts !== undefined)
      .map(({ name, unit = "", used = null, limit = null }) => ({ name, unit, used, limit })),
  };
}

export function outcomeKey({ state, mode, reason, licenseId, coherent, coherentReason }: Outcome): string {
  return JSON.stringify([state, mode, reason, licenseId, coherent, coherentReason]);
}

export function seriesOf(tally: Tally, name: string, unit: string): Series {
  const key = JSON.stringify([name, unit]);
  const series = tally.series.get(key) ?? { name, unit, days: new Map(), uncounted: [] };
  tally.series.set(key, series);
  return series;
}

/** Counts the uses as lasting through these times. An empty interval still sets a peak. */
export function addUses(tally: Tally, uses: readonly Use[], times: Intervals): void {
  tally.watched = union(tally.watched, times);
  for (const { name, unit, used, limit } of uses) {
    const series = seriesOf(tally, name, unit);
    if (used === null) {
      series.uncounted = union(series.uncounted, times);
      continue;
    }
    for (const [from, to] of times.flatMap(splitAtMidnights))
      addPeak(tally, { name, unit, used, limit, at: from }, to - from);
  }
}

export function addPeak(tally: Tally, { name, unit, used, limit, at }: PeakUse, lastedMs = 0): void {
  const excess = limit !== null && used > limit ? { used, limit } : undefined;
  addDay(seriesOf(tally, name, unit), { peak: used, peakAt: at, limit, excess, overMs: excess ? lastedMs : 0 });
}

/** The day's excess, unless its peak and limit tell it. */
export function separateExcess({ peak, limit, excess }: Day): Excess | undefined {
  return excess?.used === peak && excess.limit === limit ? undefined : excess;
}

export function addSpell({ spells }: Tally, spell: Spell): void {
  const last = spells.at(-1);
  // A spell under a clock that was turned back must not be stretched over what was seen in between.
  const follows = last && (last.to === spell.from || (last.to < spell.from && spells.every(({ to }) => to <= last.to)));
  if (follows && last.omitted === 0 && outcomeKey(last.outcome) === outcomeKey(spell.outcome)) {
    Object.assign(last, { to: spell.to, omitted: spell.omitted });
  } else {
    if (follows) last.to = spell.from;
    spells.push({ ...spell });
  }
}

export function addTally(tally: Tally, later: Tally): void {
  tally.watched = union(tally.watched, later.watched);
  tally.absent = union(tally.absent, later.absent);
  for (const spell of later.spells) addSpell(tally, spell);
  for (const { name, unit, days, uncounted } of later.series.values()) {
    const series = seriesOf(tally, name, unit);
    series.uncounted = union(series.uncounted, uncounted);
    for (const day of days.values()) addDay(series, day);
  }
}

function addDay({ days }: Series, day: Day): void {
  const known = days.get(dayOf(day.peakAt)) ?? { ...day, overMs: 0 };
  const isHigher = day.peak > known.peak || (day.peak === known.peak && day.peakAt < known.peakAt);
  const { peak, peakAt, limit } = isHigher ? day : known;
  const [excess] = [known, day]
    .flatMap((each) => each.excess ?? [])
    .sort((a, b) => b.used - b.limit - (a.used - a.limit) || b.used - a.used);
  days.set(dayOf(peakAt), {
    peak,
    peakAt,
    limit,
    excess,
    // A clock that is turned back can live a day twice.
    overMs: Math.min(DAY, known.overMs + day.overMs),
  });
}

function splitAtMidnights([from, to]: Interval): Interval[] {
  const parts: Interval[] = [];
  for (let start = from; start < to || parts.length === 0; start = (dayOf(start) + 1) * DAY) {
    parts.push([start, Math.min(to, (dayOf(start) + 1) * DAY)]);
  }
  return parts;
}
