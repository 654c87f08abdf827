// Round values for a plot's axes.
import { DAY, formatTime, type Instant, SECOND } from "../../api/time.js";
import type { Interval } from "./intervals.js";

const MOST_TICKS = 7;
const MINUTE = 60 * SECOND;
const STEPS = [
  ...[1, 5, 15, 30].map((count) => count * SECOND),
  ...[1, 5, 15, 30, 60, 120, 240, 720].map((count) => count * MINUTE),
  ...[1, 2, 7, 14].map((count) => count * DAY),
];

export function timeTicks(period: Interval): { at: Instant; label: string }[] {
  const least = (period.to - period.from) / MOST_TICKS;
  const step = STEPS.find((each) => each >= least);
  if (step === undefined) return monthStarts(period, least).map((at) => ({ at, label: formatTime(at).slice(0, 7) }));
  return multiples(step, period).map((at) => {
    const time = formatTime(at);
    return { at, label: at % DAY === 0 ? time.slice(0, 10) : time.slice(11, step < MINUTE ? 19 : 16) };
  });
}

function monthStarts({ from, to }: Interval, least: number): Instant[] {
  const months = least / (31 * DAY);
  const step = [1, 2, 3, 6].find((each) => each >= months) ?? Math.ceil(months / 12) * 12;
  const monthOf = (at: Instant): number => (new Date(at).getUTCFullYear() - 1970) * 12 + new Date(at).getUTCMonth();
  return multiples(step, { from: monthOf(from - 1) + 1, to: monthOf(to) }).map((month) => Date.UTC(1970, month));
}

/** From zero to past `most`. The steps are whole, since half a replica means nothing. */
export function valueTicks(most: number): number[] {
  const least = Math.max(1, most / 4);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((each) => each * power >= least) ?? 10);
  return multiples(step, { from: 0, to: most + step });
}

function multiples(step: number, { from, to }: Interval): number[] {
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, index) => (first + index) * step);
}
