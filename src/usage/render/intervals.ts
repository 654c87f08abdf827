// Arithmetic on stretches of time. Each includes its start and not its end.
import { DAY, formatTime, type Instant } from "../../api/time.js";
import { type Intervals, subtract, union } from "../history/intervals.js";
import type { Span } from "../report.js";

export interface Interval {
  from: Instant;
  to: Instant;
}

export function intervalOf({ from, to }: Span): Interval {
  return { from: Date.parse(from), to: Date.parse(to) };
}

export function dayOf(date: string): Interval {
  const from = Date.parse(date);
  return { from, to: from + DAY };
}

function dateOf(instant: Instant): string {
  return formatTime(instant).slice(0, 10);
}

/** The first date that it touches, and the last. */
export function datesOf({ from, to }: Interval): string[] {
  return [dateOf(from), dateOf(Math.max(from, to - 1))];
}

export function lengthOf(intervals: readonly Interval[]): number {
  return intervals.reduce((sum, { from, to }) => sum + to - from, 0);
}

export function clip({ from, to }: Interval, bounds: Interval): Interval {
  return { from: Math.max(from, bounds.from), to: Math.min(to, bounds.to) };
}

/** What is left of the intervals, in order. Either list may overlap itself, and be in any order. */
export function without(intervals: readonly Interval[], holes: readonly Interval[]): Interval[] {
  const setOf = (list: readonly Interval[]): Intervals => union(list.map(({ from, to }) => [from, to]));
  return subtract(setOf(intervals), setOf(holes)).map(([from, to]) => ({ from, to }));
}

/** How much of the intervals falls on each date that they touch. */
export function lengthByDate(intervals: readonly Interval[]): Map<string, number> {
  const lengths = new Map<string, number>();
  for (const interval of intervals) {
    for (let from = Math.floor(interval.from / DAY) * DAY; from < interval.to; from += DAY) {
      const date = dateOf(from);
      lengths.set(date, (lengths.get(date) ?? 0) + lengthOf([clip(interval, { from, to: from + DAY })]));
    }
  }
  return lengths;
}

/** Splits a list wherever an item does not continue the one before. */
export function runsOf<T>(items: readonly T[], continues: (last: T, next: T) => boolean): Run<T>[] {
  const runs: Run<T>[] = [];
  for (const item of items) {
    const run = runs.at(-1);
    if (run && continues(run.last, item)) {
      run.items.push(item);
      run.last = item;
    } else runs.push({ first: item, last: item, items: [item] });
  }
  return runs;
}

export interface Run<T> {
  first: T;
  last: T;
  items: T[];
}
