// The pure part, against an oracle that steps through time an hour at a time.
import fc from "fast-check";
import { expect, it } from "vitest";
import { DAY, formatTime } from "../../../src/api/time.js";
import { MAX_DAYS, MAX_INTERVALS, MAX_SPELLS } from "../../../src/usage/history/bounds.js";
import { buildReport } from "../../../src/usage/history/build-report.js";
import { grownTo, type Intervals, shrunkTo, subtract, union } from "../../../src/usage/history/intervals.js";
import {
  decodeRecord,
  encodeRecord,
  MAX_RECORD_BYTES,
  settle,
  type UsageRecord,
} from "../../../src/usage/history/record.js";
import { Recording } from "../../../src/usage/history/recording.js";
import { addTally, emptyTally, type Observation } from "../../../src/usage/history/tally.js";
import {
  decodeLogs,
  encodeLogs,
  mergeLogs,
  namespaceKey,
  type WatchLogs,
  watchedIn,
} from "../../../src/usage/history/watch-log.js";

const SEEDED = { seed: 16, numRuns: 300 };
const HOUR = DAY / 24;
const START = Date.parse("2027-01-01T00:00:00Z");
const timeOf = (hour: number) => formatTime(START + hour * HOUR);
const log = { id: "log", namespace: "home", name: "signet" };

const observed = (used: number | null, mode = "Licensed", limit: number | null = 3): Observation => ({
  outcome: { state: "Valid", mode, reason: "Valid" },
  uses: [{ name: "workers", unit: "replicas", used, limit }],
});
const logsOf = (watched: Intervals, except = new Map<string, Intervals>()): WatchLogs =>
  new Map([["log", { watched, except, liveUntil: 0 }]]);

function stored(record: UsageRecord): UsageRecord {
  const decoded = decodeRecord(encodeRecord(record));
  if (!decoded) throw new Error("It cannot be read back.");
  return decoded;
}

function reportOf(record: UsageRecord, logs: WatchLogs, now: number, range = {}) {
  const history = { namespace: "shop", name: "acme", product: "acme", live: { uid: "uid", createdAt: START } };
  return buildReport([{ ...history, records: [stored(record)] }], logs, { now, ...range }).licenses[0];
}

const hourSchema = fc.record({
  used: fc.option(fc.nat(6)),
  limit: fc.option(fc.integer({ min: 2, max: 4 })),
  mode: fc.constantFrom("Licensed", "Denied"),
});
const stepsSchema = fc.array(
  fc.record({
    state: hourSchema,
    recorded: fc.integer({ min: 1, max: 30 }),
    idle: fc.nat(60),
    down: fc.nat(30),
    idleAgain: fc.nat(30),
  }),
  { minLength: 1, maxLength: 8 },
);

it("reports what an hourly oracle does, however the time is split between writes, idle spells and outages", () => {
  fc.assert(
    fc.property(stepsSchema, fc.nat(3), (steps, firstDay) => {
      const hours: ((typeof steps)[number]["state"] | undefined)[] = [];
      const now = () => START + hours.length * HOUR;
      let watched: Intervals = [];
      let record: UsageRecord = { product: "acme", through: START, tally: emptyTally() };
      for (const { state, recorded, idle, down, idleAgain } of steps) {
        const pass = (count: number, isWatched: boolean) => {
          if (isWatched) watched = union(watched, [[now(), now() + count * HOUR]]);
          hours.push(...Array(count).fill(isWatched ? state : undefined));
        };
        settle(record, watched);
        const observation = observed(state.used, state.mode, state.limit);
        const recording = new Recording(observation, now());
        pass(recorded, true);
        recording.runTo(now());
        addTally(record.tally, recording.tally);
        record = stored({ ...record, through: now(), open: { licenseUid: "uid", observation, log } });
        pass(idle, true);
        pass(down, false);
        pass(idleAgain, true);
      }
      const first = 24 * Math.min(firstDay, Math.floor((hours.length - 1) / 24));
      const report = reportOf(record, decodeLogs(encodeLogs(logsOf(watched))) ?? new Map(), now(), {
        from: START + first * HOUR,
      });

      const days = [];
      for (let start = first; start < hours.length; start += 24) {
        const day = hours.slice(start, start + 24);
        const peak = Math.max(...day.map((hour) => hour?.used ?? -1));
        const peakHour = day.findIndex((hour) => hour?.used === peak);
        const exceeded = day
          .filter((hour) => (hour?.used ?? 0) > (hour?.limit ?? Infinity))
          .map(({ used, limit }) => ({ used, limit }));
        const furthest = Math.max(...exceeded.map(({ used, limit }) => used - limit));
        const [worst] = exceeded.filter(({ used, limit }) => used - limit === furthest).sort((a, b) => b.used - a.used);
        const limit = day[peakHour]?.limit;
        const excess = worst?.used === peak && worst.limit === limit ? undefined : worst;
        const [date, peakAt] = [timeOf(start).slice(0, 10), timeOf(start + peakHour)];
        if (peak >= 0) days.push({ date, peak, peakAt, limit, excess, secondsOver: exceeded.length * 3600 });
      }
      expect(report.limits.flatMap((limit) => limit.days)).toEqual(days);

      const inSpans = (spans: { from: string; to: string }[] = []) =>
        hours.map((_, hour) => spans.some(({ from, to }) => from <= timeOf(hour) && timeOf(hour) < to)).slice(first);
      expect(inSpans(report.unobserved)).toEqual(hours.slice(first).map((hour) => !hour));
      expect(inSpans(report.uncounted?.[0].spans)).toEqual(hours.slice(first).map((hour) => hour?.used === null));

      const modes = hours.map((_, hour) => hours.slice(0, hour + 1).findLast(Boolean)?.mode);
      const changes = modes.flatMap((mode, hour) =>
        hour === first || (hour > first && mode !== modes[hour - 1]) ? [[timeOf(hour), mode]] : [],
      );
      expect(report.changes.map(({ at, mode }) => [at, mode])).toEqual(changes);
    }),
    SEEDED,
  );
});

const intervalsSchema = fc
  .array(fc.tuple(fc.nat(60), fc.nat(4)), { maxLength: 20 })
  .map((all) => all.map(([from, length]) => [from, from + length] as const));
const pointsOf = (set: Intervals) =>
  Array.from({ length: 65 }, (_, at) => set.some(([from, to]) => from <= at && at < to));

it("joins, subtracts and bounds intervals as sets", () => {
  fc.assert(
    fc.property(intervalsSchema, intervalsSchema, fc.integer({ min: 2, max: 5 }), (a, b, count) => {
      const [inA, inB] = [pointsOf(a), pointsOf(b)];
      expect(pointsOf(union(a, b))).toEqual(inA.map((is, at) => is || inB[at]));
      expect(pointsOf(subtract(union(a), union(b)))).toEqual(inA.map((is, at) => is && !inB[at]));
      const [smaller, larger] = [shrunkTo(count, union(a)), grownTo(count, union(a))];
      expect([subtract(smaller, union(a)), subtract(union(a), larger)]).toEqual([[], []]);
      expect([smaller.length, larger.length]).toEqual(Array(2).fill(Math.min(count, union(a).length)));
    }),
    SEEDED,
  );
});

it("vouches for no more once a watch log is at its bounds", () => {
  const many = Array.from({ length: 1500 }, (_, index) => [index * 100, index * 100 + 1 + (index % 50)] as const);
  const names = Array.from({ length: 200 }, (_, index) => `team-${index}`);
  const except = new Map(names.map((name, index) => [namespaceKey(name), many.slice(index, index + 20)]));
  const whole = logsOf(many, except);
  const bounded = mergeLogs(whole);
  expect(bounded.get("log")?.watched).toHaveLength(MAX_INTERVALS);
  for (const name of names)
    expect(subtract(watchedIn(bounded.get("log"), name), watchedIn(whole.get("log"), name))).toEqual([]);
  expect(encodeLogs(bounded)).not.toContain("team");
});

it("keeps each day's peak, each kind of verdict and the count of changes, for a License that flaps for four years", () => {
  const [days, aDay] = [4 * 365, 24];
  const recording = new Recording(observed(0), START);
  for (let hour = 1; hour < days * aDay; hour += 1) {
    recording.runTo(START + hour * HOUR);
    recording.observe(observed(hour % aDay, hour % aDay === 13 ? "Denied" : hour % 2 ? "Fallback" : "Licensed"));
  }
  const now = START + days * DAY;
  recording.runTo(now);
  const { limits, changes } = reportOf({ product: "acme", through: now, tally: recording.tally }, new Map(), now);
  expect(limits[0].days.map(({ peak, secondsOver }) => [peak, secondsOver])).toEqual(
    Array(MAX_DAYS).fill([23, 20 * 3600]),
  );
  expect(changes.length).toBeLessThanOrEqual(MAX_SPELLS);
  expect(changes.filter(({ mode }) => mode === "Denied")).toHaveLength(MAX_DAYS);
  expect(changes.reduce((sum, { omittedAfter = 0 }) => sum + 1 + omittedAfter, 0)).toBe(MAX_DAYS * aDay);
});

it("gives up the oldest days of a record that would be too large", () => {
  const uses = Array.from({ length: 100 }, (_, index) => ({
    name: `limit-${index}`,
    unit: "cores",
    used: 1234.5,
    limit: 1000,
  }));
  const recording = new Recording({ ...observed(0), uses }, START);
  const now = START + MAX_DAYS * DAY;
  recording.runTo(now);
  const record = { product: "acme", through: now, tally: recording.tally };
  expect(encodeRecord(record).length).toBeLessThanOrEqual(MAX_RECORD_BYTES);
  const [{ days }] = reportOf(record, new Map(), now).limits;
  expect(days.length).toBeGreaterThan(180);
  expect(days.at(-1)?.peakAt).toBe(formatTime(now - DAY));
});

it("refuses a damaged record, or reports on it, and never throws", () => {
  const recording = new Recording(observed(5), START);
  recording.runTo(START + 2 * DAY);
  const open = { licenseUid: "uid", observation: observed(5), log };
  const text = encodeRecord({ product: "acme", through: START + 2 * DAY, tally: recording.tally, open });
  const insertion = fc.constantFrom("", "-", "9999", "1e300", "null", ",", "[]", '"');
  fc.assert(
    fc.property(fc.nat(text.length), fc.nat(3), insertion, (at, cut, inserted) => {
      const record = decodeRecord(text.slice(0, at) + inserted + text.slice(at + cut));
      if (record) reportOf(record, logsOf([[START, START + 9 * DAY]]), START + 9 * DAY);
    }),
    { ...SEEDED, numRuns: 3000 },
  );
  expect(decodeRecord(text.replace('"version":1', '"version":2'))).toBeUndefined();
});

it("ends the period where a working operator's log does, so as not to vouch for what it has yet to store", () => {
  const [storedAt, now] = [START + HOUR, START + HOUR + 60_000];
  const endOfReport = (liveUntil: number) => {
    const logs: WatchLogs = new Map([["log", { watched: [[START, storedAt]], except: new Map(), liveUntil }]]);
    const { to, unobserved } = buildReport([], logs, { now, from: START });
    return { to, unobserved };
  };
  expect(endOfReport(now)).toEqual({ to: formatTime(storedAt), unobserved: [] });
  const gap = { from: formatTime(storedAt), to: formatTime(now) };
  expect(endOfReport(now - 1)).toEqual({ to: gap.to, unobserved: [gap] });
});
