// What gives way so that a tally stays small. Age is counted in days that were watched, so no clock can empty one.
import { DAY, type Instant } from "../../api/time.js";
import { grownTo, type Intervals, shrunkTo, within } from "./intervals.js";
import { dayOf, outcomeKey, type Spell, type Tally } from "./tally.js";

/** Three years, and a few days for a clock that was wrong. */
export const MAX_DAYS = 1100;
export const MAX_SPELLS = 4 * MAX_DAYS;
export const MAX_INTERVALS = 1000;
const MAX_UNCOUNTED = 100;

export function applyBounds(tally: Tally, maxDays = MAX_DAYS): void {
  const cutoff = startOfLast(maxDays, tally.watched);
  const recent = (set: Intervals): Intervals => within(set, cutoff, Infinity);
  tally.watched = shrunkTo(MAX_INTERVALS, recent(tally.watched));
  tally.absent = shrunkTo(MAX_INTERVALS, recent(tally.absent));
  for (const [key, series] of tally.series) {
    series.uncounted = grownTo(MAX_UNCOUNTED, recent(series.uncounted));
    for (const day of series.days.keys()) if (day * DAY < cutoff) series.days.delete(day);
    if (series.days.size === 0 && series.uncounted.length === 0) tally.series.delete(key);
  }
  const last = tally.spells.at(-1);
  tally.spells = thinned(tally.spells.filter((spell) => spell.from >= cutoff || spell.to > cutoff || spell === last));
}

function startOfLast(days: number, watched: Intervals): Instant {
  let [left, earliest] = [days, Infinity];
  for (const [from, to] of watched.toReversed()) {
    const latest = Math.min(dayOf(to - 1), earliest - 1);
    earliest = dayOf(from);
    if (latest - earliest + 1 >= left) return (latest - left + 1) * DAY;
    left -= latest - earliest + 1;
  }
  return -Infinity;
}

/** The busiest days give way first, so that a day of flapping costs no other day a change. */
function thinned(spells: Spell[]): Spell[] {
  if (spells.length <= MAX_SPELLS) return spells;
  const byDay = new Map<number, Spell[]>();
  for (const spell of spells) {
    if (!byDay.get(dayOf(spell.from))?.push(spell)) byDay.set(dayOf(spell.from), [spell]);
  }
  const days = [...byDay.values()].sort((a, b) => a.length - b.length);
  const kept = new Set<Spell>();
  for (const [index, day] of days.entries()) {
    const share = Math.max(1, Math.floor((MAX_SPELLS - kept.size) / (days.length - index)));
    for (const spell of mostTelling(day).slice(0, share)) kept.add(spell);
  }
  const left: Spell[] = [];
  for (const spell of spells) {
    const before = left.at(-1);
    if (kept.has(spell) || !before) left.push(spell);
    else Object.assign(before, { to: Math.max(before.to, spell.to), omitted: before.omitted + spell.omitted + 1 });
  }
  return left;
}

/** A day's last, which the next day starts from; the first of each other mode, coherence and outcome; the rest. */
function mostTelling(day: Spell[]): Spell[] {
  const firstOfEach = (keyOf: (spell: Spell) => string): Spell[] => {
    const firsts = new Map<string, Spell>();
    for (const spell of [...day.slice(-1), ...day]) if (!firsts.has(keyOf(spell))) firsts.set(keyOf(spell), spell);
    return [...firsts.values()];
  };
  return [
    ...new Set([
      ...firstOfEach(({ outcome }) => outcome.mode),
      ...firstOfEach(({ outcome }) => `${outcome.coherent}`),
      ...firstOfEach(({ outcome }) => outcomeKey(outcome)),
      ...day,
    ]),
  ];
}
