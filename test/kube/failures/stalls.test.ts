import { pino } from "pino";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { type Awaited, Wait } from "../../../src/kube/failures/stalls.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function begun() {
  const [stalls, lines] = [new Set<Awaited>(), [] as string[]];
  const log = pino({}, { write: (line) => lines.push(JSON.parse(line).msg) });
  const wait = new Wait({ what: "secrets", namespace: "shop" }, { log, stalls });
  wait.begin();
  return { wait, stalls, lines };
}

test("a long wait is listed while it lasts, and logged at each end", () => {
  const { wait, stalls, lines } = begun();
  vi.advanceTimersByTime(14_000);
  wait.begin();
  expect([...stalls]).toEqual([]);
  vi.advanceTimersByTime(2_000);
  expect([...stalls]).toEqual([{ what: "secrets", namespace: "shop" }]);
  wait.end();
  vi.advanceTimersByTime(600_000);
  expect([[...stalls], lines]).toEqual([[], [expect.stringMatching(/^stalled/), "no longer stalled"]]);
});

test("progress puts a stall off, but for no more than two minutes", () => {
  const { wait } = begun();
  let seconds = 0;
  for (; !wait.stalled && seconds < 600; seconds++) {
    wait.progress();
    vi.advanceTimersByTime(1000);
  }
  expect(seconds).toBeGreaterThan(110);
  expect(seconds).toBeLessThanOrEqual(120);
});
