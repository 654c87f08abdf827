// Recorded times that start a term, from clocks that may have been wrong.
import type { Instant } from "../../api/time.js";
import { clockIsBehind } from "../decide/warnings.js";

/** Signet recorded nothing before this. A clock that has lost its battery shows 1970 or 2000. */
const EARLIEST_CREDIBLE: Instant = Date.UTC(2026, 0);

export function earliestCredible(times: readonly (Instant | undefined)[]): Instant | undefined {
  const credible = times.filter((time): time is Instant => time !== undefined && time >= EARLIEST_CREDIBLE);
  return credible.length > 0 ? Math.min(...credible) : undefined;
}

/** The earliest credible one. With none, or with one in the future, the term starts now. */
export function startFrom(recorded: readonly (Instant | undefined)[], now: Instant): Instant {
  const start = earliestCredible(recorded);
  if (start !== undefined && !clockIsBehind(start, now)) return start;
  // Under a clock that is not credible itself, a term must still start once and not at every reading.
  return earliestCredible([start, now]) ?? Math.min(now, ...recorded.filter((time) => time !== undefined));
}
