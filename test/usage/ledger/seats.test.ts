import fc from "fast-check";
import { expect, it } from "vitest";
import { DAY } from "../../../src/api/time.js";
import { BOUNDS, type Ledger, Store } from "../../../src/usage/ledger/ledger.js";
import { decodeLedger, encodeLedger } from "../../../src/usage/ledger/record.js";
import { reclaimable, releasedFor } from "../../../src/usage/ledger/rules.js";
import { splitHashes } from "../../../src/usage/ledger/wire.js";
import { type Holders, hash, hashes, NOW, newLedger, SEEDED, seats, sync } from "./reports.js";

const SIDECARS = ["a", "b", "c"];
const some = fc.uniqueArray(fc.nat(7), { maxLength: 3 });
const few = fc.oneof(fc.constant<number[]>([]), some);
const step = fc.record({
  sidecar: fc.constantFrom(...SIDECARS),
  kind: fc.constantFrom("adds", "adds", "adds", "whole", "silent"),
  limit: fc.constantFrom(0, 2, 3, 3.5, 5, null),
  keep: few,
  letGo: few,
  release: few,
  take: some,
});
const steps = fc.array(step, { maxLength: 30, size: "max" });
type Step = typeof step extends fc.Arbitrary<infer T> ? T : never;

/** A flat list of who claims whom. */
class Model {
  rows: { sidecar: string; holder: number; isReleased: boolean }[] = [];

  get holders() {
    return new Set(this.rows.filter((row) => !row.isReleased).map((row) => row.holder));
  }

  apply({ sidecar, kind, limit, keep, letGo, release, take }: Step) {
    this.rows = this.rows.filter((row) => {
      if (row.sidecar !== sidecar) return true;
      if (kind === "silent" || [...letGo, ...release].includes(row.holder)) return false;
      return kind === "adds" || keep.includes(row.holder) || (take.includes(row.holder) && !row.isReleased);
    });
    if (kind === "silent") return undefined;
    for (const row of this.rows) row.isReleased ||= release.includes(row.holder);
    const rowOf = (holder: number) => this.rows.find((row) => row.sidecar === sidecar && row.holder === holder);
    for (const holder of keep) if (!rowOf(holder)) this.rows.push({ sidecar, holder, isReleased: false });
    const outcomes = take.map((holder) => {
      if (!this.holders.has(holder) && this.holders.add(holder).size > (limit ?? Infinity)) return "refused";
      this.rows = [...this.rows.filter((row) => row !== rowOf(holder)), { sidecar, holder, isReleased: false }];
      return "granted";
    });
    return { used: this.holders.size, outcomes };
  }
}

function play(ledger: Ledger, { sidecar, kind, limit, ...holders }: Step) {
  if (kind !== "silent")
    return sync(ledger, sidecar, { after: kind === "whole" ? undefined : 1, seats: [seats(limit, holders)] });
  for (const { reclaim } of reclaimable(ledger, (each) => each === sidecar)) reclaim();
  return undefined;
}

const holdersOf = (ledger: Ledger) => [...(ledger.seats.get("users")?.holders.keys() ?? [])].sort();
const ask = (ledger: Ledger, sidecar: string, limit: number | null, holders: Holders, now = NOW) =>
  sync(ledger, sidecar, { seats: [seats(limit, holders)] }, now).seats[0];

it("answers, counts and tells of releases as a list of claims would", () => {
  const property = fc.property(steps, (all) => {
    const [ledger, model] = [newLedger(), new Model()];
    for (const each of all) {
      expect(play(ledger, each)?.seats[0]).toEqual(model.apply(each));
      expect(holdersOf(ledger)).toEqual([...model.holders].map(hash).sort());
      const told = SIDECARS.flatMap((sidecar) =>
        releasedFor(ledger, sidecar).flatMap(({ holders }) => splitHashes(holders).map((holder) => sidecar + holder)),
      );
      const released = model.rows.filter((row) => row.isReleased).map((row) => row.sidecar + hash(row.holder));
      expect(told.sort()).toEqual(released.sort());
    }
    expect(decodeLedger(encodeLedger(ledger))).toEqual(ledger);
  });
  fc.assert(property, SEEDED);
});

it("never passes the limit by what is taken, and has each change stored at once", () => {
  const property = fc.property(steps, fc.nat(5), (all, limit) => {
    const ledger = newLedger();
    for (const each of all) {
      const before = encodeLedger(ledger);
      const applied = play(ledger, { ...each, limit, keep: [] });
      expect(holdersOf(ledger).length).toBeLessThanOrEqual(limit);
      if (applied && encodeLedger(ledger) !== before) expect(applied.urgency).toBe(Store.now);
    }
  });
  fc.assert(property, SEEDED);
});

it("changes nothing for a whole sync that is repeated", () => {
  const property = fc.property(steps, step, (all, last) => {
    const ledger = newLedger();
    const whole: Step = { ...last, kind: "whole", letGo: [], release: [] };
    for (const each of all) play(ledger, each);
    const first = play(ledger, whole);
    const before = encodeLedger(ledger);
    expect(play(ledger, whole)).toEqual({ ...first, urgency: Store.never });
    expect(encodeLedger(ledger)).toBe(before);
  });
  fc.assert(property, SEEDED);
});

it("counts one holder once, until the last sidecar lets go", () => {
  const ledger = newLedger();
  for (const sidecar of SIDECARS)
    expect(ask(ledger, sidecar, 1, { take: [1] })).toEqual({ used: 1, outcomes: ["granted"] });
  expect(SIDECARS.map((sidecar) => ask(ledger, sidecar, 1, { letGo: [1] })?.used)).toEqual([1, 1, 0]);
  expect(ledger.seats.size).toBe(0);
});

it("ends every claim on a release, which a sidecar that has not heard cannot undo", () => {
  const ledger = newLedger();
  for (const sidecar of ["a", "b"]) ask(ledger, sidecar, 1, { take: [1] });
  expect(sync(ledger, "c", { seats: [seats(1, { release: [1] })] }).toTell).toEqual(["a", "b"]);
  expect(ask(ledger, "a", 1, { keep: [1] })?.used).toBe(0);
  expect(releasedFor(ledger, "a")).toEqual([{ name: "users", holders: hashes([1]) }]);
});

it("ends the claims on a limit that a whole sync does not name", () => {
  const ledger = newLedger();
  ask(ledger, "a", 1, { take: [1] });
  expect(sync(ledger, "a", {}).urgency).toBe(Store.never);
  expect(sync(ledger, "a", { after: undefined }).urgency).toBe(Store.now);
  expect(holdersOf(ledger)).toEqual([]);
});

it("evicts nobody under a lower limit", () => {
  const ledger = newLedger();
  ask(ledger, "a", 3, { take: [1, 2, 3] });
  const lower = sync(ledger, "a", { after: undefined, seats: [seats(1, { keep: [1, 2, 3], take: [4] })] });
  expect(lower.seats).toEqual([{ used: 3, outcomes: ["refused"] }]);
  expect(ask(ledger, "b", 1, { take: [2] })).toEqual({ used: 3, outcomes: ["granted"] });
});

it("counts what is kept whatever the limit, and records the excess though the limit is then raised", () => {
  const ledger = newLedger();
  expect(ask(ledger, "a", 2, { keep: [1, 2, 3] })?.used).toBe(3);
  ask(ledger, "a", 2, { letGo: [1, 2] }, NOW + 1);
  ask(ledger, "a", 9, { take: [4, 5, 6] }, NOW + 2);
  expect(ledger.peaks).toEqual([
    { name: "users", used: 3, limit: 2, at: NOW },
    { name: "users", used: 4, limit: 9, at: NOW + 2 },
  ]);
});

it("keeps a peak for each of the last seven days", () => {
  const ledger = newLedger();
  for (let day = 1; day <= 10; day += 1) ask(ledger, "a", null, { take: [day] }, NOW + day * DAY);
  expect(ledger.peaks.map(({ used }) => used)).toEqual([4, 5, 6, 7, 8, 9, 10]);
});

it("is full past its bounds, until there is room again", () => {
  const [crowded, spread] = [newLedger(), newLedger()];
  ask(crowded, "a", null, { keep: Array(BOUNDS.claims - 1).keys() });
  expect(ask(crowded, "b", null, { take: ["x", "y"] })?.outcomes).toEqual(["granted", "full"]);
  expect(ask(crowded, "b", null, { letGo: ["x"], take: ["y"] })?.outcomes).toEqual(["granted"]);
  for (let at = 0; at < BOUNDS.claimants; at += 1) ask(spread, `${at}`, null, { take: [at] });
  expect(["new", "0"].flatMap((id) => ask(spread, id, null, { take: ["x"] })?.outcomes)).toEqual(["full", "granted"]);
});
