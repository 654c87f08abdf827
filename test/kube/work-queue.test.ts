import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { ApiError } from "../../src/kube/api-error.js";
import { WorkQueue } from "../../src/kube/work-queue.js";

const DAY_MS = 86_400_000;
const advance = (ms: number) => vi.advanceTimersByTimeAsync(ms);
const takes = (ms: number) => () => new Promise<void>((resolve) => setTimeout(resolve, ms));

beforeEach(() => void vi.useFakeTimers({ now: 0 }));
afterEach(() => void vi.useRealTimers());

function queueOf(work: (key: string) => Promise<void> = async () => {}, { workers = 2, start = true } = {}) {
  const controller = new AbortController();
  const runs: string[] = [];
  const times: number[] = [];
  const errors: unknown[] = [];
  const process = (key: string) => {
    runs.push(key);
    times.push(Date.now());
    return work(key);
  };
  const queue = new WorkQueue({
    workers,
    signal: controller.signal,
    process,
    onError: (_, error) => errors.push(error),
  });
  if (start) queue.start();
  return { queue, runs, times, errors, stop: () => controller.abort() };
}

test("keys wait for the start, once each, and go in order to a bounded number of workers", async () => {
  const { queue, runs } = queueOf(takes(100), { start: false });
  for (const key of ["a", "b", "a", "c"]) queue.add(key);
  await advance(1000);
  expect([runs, queue.depth]).toEqual([[], 3]);
  queue.start();
  await advance(50);
  expect([runs, queue.depth]).toEqual([["a", "b"], 1]);
  await advance(1000);
  expect(runs).toEqual(["a", "b", "c"]);
});

test("a key added during its work runs once more, afterwards", async () => {
  const { queue, runs } = queueOf(takes(100));
  queue.add("a");
  await advance(10);
  queue.add("a");
  queue.add("a");
  await advance(50);
  expect(runs).toEqual(["a"]);
  await advance(1000);
  expect(runs).toEqual(["a", "a"]);
});

test("the earliest delay stands, and forget cancels both kinds of timer", async () => {
  const { queue, runs } = queueOf();
  for (const delay of [5000, 1000, 9000]) queue.addAfter("a", delay);
  queue.addAfter("b", 500);
  queue.addAt("b", 500);
  queue.forget("b");
  await advance(990);
  expect(runs).toEqual([]);
  await advance(20);
  expect(runs).toEqual(["a"]);
  await advance(60_000);
  expect(runs).toEqual(["a"]);
});

test("an appointment years off waits, and follows the wall clock both ways", async () => {
  const { queue, runs } = queueOf();
  queue.addAt("far", 3650 * DAY_MS);
  queue.addAt("near", 5000);
  vi.setSystemTime(-DAY_MS);
  await advance(60_000);
  expect(runs).toEqual([]);
  vi.setSystemTime(3650 * DAY_MS);
  await advance(10_010);
  expect(runs.toSorted()).toEqual(["far", "near"]);
});

test("10,000 appointments share one timer, and none is early", async () => {
  const { queue, runs, times } = queueOf();
  for (let index = 10_000; index > 0; index--) queue.addAt(String(index), 1000 * Math.ceil(index / 100));
  expect(vi.getTimerCount()).toBe(1);
  await advance(200_000);
  expect(runs).toHaveLength(10_000);
  expect(runs.filter((key, run) => (times[run] ?? 0) < 1000 * Math.ceil(Number(key) / 100))).toEqual([]);
});

test("failures back off up to 30 s without hiding an appointment, and a success starts over", async () => {
  let failing = true;
  const { queue, times, errors } = queueOf(async () => {
    if (failing) throw new Error("failed");
  });
  queue.add("a");
  queue.addAt("a", 400_000);
  await advance(399_999);
  const gaps = times.slice(1).map((time, index) => time - (times[index] ?? 0));
  expect(gaps[0]).toBeLessThan(130);
  expect(gaps.at(-1)).toBeGreaterThanOrEqual(24_000);
  expect(Math.max(...gaps)).toBeLessThan(30_010);
  expect(errors).toHaveLength(times.length);
  failing = false;
  await advance(5);
  expect(times.at(-1)).toBeGreaterThanOrEqual(400_000);

  await advance(60_000);
  failing = true;
  times.length = 0;
  queue.add("a");
  await advance(200);
  expect(times).toHaveLength(2);
});

test("a retry waits as long as the server asked", async () => {
  const { queue, runs } = queueOf(() => Promise.reject(new ApiError("slow down", 429, "TooManyRequests", 8000)));
  queue.add("a");
  await advance(7990);
  expect(runs).toHaveLength(1);
  await advance(2100);
  expect(runs).toHaveLength(2);
});

test("the signal lets the work in hand finish, drops the rest and leaves no timer", async () => {
  const { queue, runs, stop } = queueOf(takes(100), { workers: 1 });
  let done = false;
  void queue.done.then(() => (done = true));
  queue.add("a");
  queue.add("b");
  queue.addAt("c", DAY_MS);
  await advance(10);
  stop();
  queue.addAfter("d", DAY_MS);
  await advance(10);
  expect(done).toBe(false);
  await advance(100);
  expect([done, runs, vi.getTimerCount()]).toEqual([true, ["a"], 0]);
});

test("a namespace whose keys all hang keeps a bounded number in hand, and holds up no other", async () => {
  const { queue, runs } = queueOf((key) => takes(key.startsWith("hung/") ? 60_000 : 10)());
  for (const key of ["hung/1", "hung/2", "hung/3", "hung/4", "hung/5", "well/1", "well/2"]) queue.add(key);
  await advance(6000);
  expect([runs, queue.depth]).toEqual([["hung/1", "hung/2", "well/1", "well/2"], 3]);
  await advance(180_000);
  expect([runs.slice(4), queue.depth]).toEqual([["hung/3", "hung/4", "hung/5"], 0]);
});

test("one key that hangs holds up none of its own namespace", async () => {
  const { queue, runs } = queueOf((key) => takes(key === "shop/hung" ? DAY_MS : 10)());
  queue.add("shop/hung");
  await advance(6000);
  for (let index = 0; index < 1000; index++) queue.add(`shop/${index}`);
  await advance(20_000);
  expect([new Set(runs).size, runs.length, queue.depth]).toEqual([1001, 1001, 0]);
});
