// Sets of time, as lists of intervals that are sorted and do not touch.
import type { Instant } from "../../api/time.js";

export type Interval = readonly [from: Instant, to: Instant];
export type Intervals = readonly Interval[];

/** Takes any intervals, in any order. */
export function union(...sets: Intervals[]): Intervals {
  const joined: [Instant, Instant][] = [];
  for (const [from, to] of sets.flat().sort(([a], [b]) => a - b)) {
    const last = joined.at(-1);
    if (last && from <= last[1]) last[1] = Math.max(last[1], to);
    else if (from < to) joined.push([from, to]);
  }
  return joined;
}

export function subtract(set: Intervals, holes: Intervals): Intervals {
  const left: Interval[] = [];
  let next = 0;
  for (let [from, to] of set) {
    for (let hole = holes[next]; hole && hole[0] < to; hole = holes[++next]) {
      if (hole[0] > from) left.push([from, hole[0]]);
      from = Math.max(from, hole[1]);
      if (hole[1] > to) break;
    }
    if (from < to) left.push([from, to]);
  }
  return left;
}

export function within(set: Intervals, from: Instant, to: Instant): Intervals {
  return set.map(([a, b]): Interval => [Math.max(a, from), Math.min(b, to)]).filter(([a, b]) => a < b);
}

/** Negative infinity for the empty set. */
export function endOf(set: Intervals): Instant {
  return set.at(-1)?.[1] ?? -Infinity;
}

/** A subset of at most `count` intervals: the last, and the longest of the rest. */
export function shrunkTo(count: number, set: Intervals): Intervals {
  if (set.length <= count) return set;
  const longest = set.slice(0, -1).sort((a, b) => b[1] - b[0] - (a[1] - a[0]));
  return union(longest.slice(0, count - 1), set.slice(-1));
}

/** A superset of at most `count` intervals: the shortest gaps are filled. */
export function grownTo(count: number, set: Intervals): Intervals {
  if (set.length <= count) return set;
  const whole: Intervals = [[set[0]?.[0] ?? 0, endOf(set)]];
  return subtract(whole, shrunkTo(count - 1, subtract(whole, set)));
}
