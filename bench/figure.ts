import { readdirSync, readFileSync } from "node:fs";

/** One measurement, beside the baseline that was measured in the same run. */
export interface Figure {
  what: string;
  value: number;
  unit: string;
  baseline?: { what: string; value: number };
  goal?: string;
  met?: boolean;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? Number.NaN) + (sorted[Math.ceil(middle)] ?? Number.NaN)) / 2;
}

export const p99 = (times: number[]) => times.toSorted((a, b) => a - b)[Math.ceil(times.length * 0.99) - 1];

/** In milliseconds. */
export async function timed(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** What all threads of a process have used so far. */
export function processorSeconds(pid: number | undefined): number {
  const nanosecondsOf = (thread: string): number =>
    Number.parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, "utf8"), 10);
  return readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + nanosecondsOf(thread), 0) / 1e9;
}

export function atMost(
  times: number,
  what: string,
  unit: string,
  value: number,
  baseline: string,
  ofBaseline: number,
): Figure {
  const met = value <= times * ofBaseline;
  return { what, value, unit, baseline: { what: baseline, value: ofBaseline }, goal: `at most ${times} times`, met };
}
