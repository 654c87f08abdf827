import fc from "fast-check";
import { expect, it } from "vitest";
import { DAY } from "../../../src/api/time.js";
import { BOUNDS, type Ledger, periodAt, Store } from "../../../src/usage/ledger/ledger.js";
import type { MeterReport } from "../../../src/usage/ledger/messages.js";
import { addMeters, applyMeter, blockOf, meterOf } from "../../../src/usage/ledger/meters.js";
import { decodeLedger, encodeLedger } from "../../../src/usage/ledger/record.js";
import { reclaimable } from "../../../src/usage/ledger/rules.js";
import { meter, NOW, newLedger, SEEDED, sync, wanting } from "./reports.js";

const MONTH = periodAt("Month", NOW);
const usedIn = (ledger: Ledger) => meterOf(ledger, "calls", MONTH)?.used ?? 0;
const sum = (numbers: number[]) => numbers.reduce((all, each) => all + each, 0);
const blocksIn = (ledger: Ledger) => sum(ledger.meters.flatMap(({ shares }) => [...shares.values()].map(blockOf)));
const report = (ledger: Ledger, sidecar: string, limit: number | null, content: Partial<MeterReport>, now = NOW) =>
  applyMeter(ledger, sidecar, meter(limit, content), now);

/** A sidecar that keeps to its ceiling. */
class Spender {
  total = 0;
  confirmed = 0;
  ceiling = 0;
  reported = 0;

  constructor(
    readonly id: string,
    readonly ledger: Ledger,
    readonly limit: number,
  ) {}

  report(more: Partial<MeterReport> = {}, isAnswered = true) {
    const { total, confirmed, ceiling } = this;
    const { answer, toRecall } = report(this.ledger, this.id, this.limit, { total, confirmed, ceiling, ...more });
    this.reported = total;
    if (isAnswered) [this.confirmed, this.ceiling] = [total, answer.ceiling];
    return toRecall;
  }

  giveBack() {
    this.ceiling = this.total;
    this.report();
  }

  spend(amount: number, others: Spender[] = []) {
    const fits = () => this.total + amount <= this.ceiling;
    const toRecall = fits() ? [] : this.report(wanting(amount));
    for (const other of others) if (toRecall.includes(other.id)) other.giveBack();
    if (!fits()) this.report(wanting(amount));
    if (!fits()) return false;
    this.total += amount;
    return true;
  }
}

const steps = fc.array(
  fc.record({
    at: fc.nat(2),
    kind: fc.constantFrom("spend", "spend", "spend", "report", "drawAhead", "loseAnswer", "giveBack", "crash"),
    amount: fc.integer({ min: 1, max: 40 }),
  }),
  { maxLength: 50, size: "max" },
);

it("counts each report once, never promises more than the limit, and lets all of it be spent", () => {
  const property = fc.property(steps, fc.nat(800), (all, limit) => {
    const ledger = newLedger();
    const live = [0, 1, 2].map((id) => new Spender(`${id}`, ledger, limit));
    const crashed: Spender[] = [];
    const counted = () => sum(crashed.map((each) => each.reported));
    for (const { at, kind, amount } of all) {
      const one = live[at];
      if (kind === "spend") one.spend(amount);
      if (kind === "report") one.report();
      if (kind === "drawAhead") one.report(wanting(amount));
      if (kind === "loseAnswer") one.report(wanting(amount), false);
      if (kind === "giveBack") one.giveBack();
      if (kind === "crash") {
        for (const { reclaim } of reclaimable(ledger, (id) => id === one.id)) reclaim();
        live[at] = new Spender(`after-${crashed.push(one)}`, ledger, limit);
      }
      expect(usedIn(ledger)).toBe(counted() + sum(live.map((each) => each.reported)));
      const promised = counted() + sum(live.map((each) => each.ceiling));
      expect(promised).toBeLessThanOrEqual(usedIn(ledger) + blocksIn(ledger));
      expect(usedIn(ledger) + blocksIn(ledger)).toBeLessThanOrEqual(limit);
    }
    while (live[0].spend(1, live));
    expect(counted() + sum(live.map((each) => each.total))).toBe(limit);
    expect(usedIn(ledger)).toBe(limit);
    expect(decodeLedger(encodeLedger(ledger))).toEqual(ledger);
  });
  fc.assert(property, SEEDED);
});

it("draws blocks that are small beside the limit, and shrink near it", () => {
  const one = new Spender("a", newLedger(), 100_000);
  const blocks: number[] = [];
  while (one.spend(1)) {
    blocks.push(one.ceiling - one.total + 1);
    one.total = one.ceiling;
  }
  expect([blocks[0], blocks.at(-1), sum(blocks)]).toEqual([2001, 1, 100_000]);
  expect(blocks).toEqual(blocks.toSorted((a, b) => b - a));
  expect(blocks.length).toBeLessThan(100);
});

it("stores at once what is drawn, beyond a block or of an ended period, and lets the rest wait", () => {
  const ledger = newLedger();
  const urgency = (content: Partial<MeterReport>, now = NOW) =>
    report(ledger, "a", 1000, { ceiling: 21, ...content }, now).urgency;
  expect([urgency({}), urgency(wanting(1))]).toEqual([Store.never, Store.now]);
  expect([urgency({ total: 5 }), urgency({ total: 5 })]).toEqual([Store.soon, Store.never]);
  expect([urgency({ total: 6 }, MONTH.to), urgency({ total: 1200 })]).toEqual([Store.now, Store.now]);
  expect(ledger.peaks).toContainEqual({ name: "calls", used: 1200, limit: 1000, at: NOW });
});

it("takes back a leaving sidecar's block, and counts its last sync once though it is repeated", () => {
  const ledger = newLedger();
  report(ledger, "a", 1000, wanting(1));
  const last = { isLast: true, meters: [meter(1000, { total: 9, ceiling: 21 })] };
  expect(sync(ledger, "a", last).urgency).toBe(Store.now);
  sync(ledger, "a", last);
  expect([usedIn(ledger), blocksIn(ledger)]).toEqual([9, 0]);
});

it("counts only what is unconfirmed of a sidecar that it does not know", () => {
  expect(report(newLedger(), "a", 100, { total: 30, confirmed: 25 }).answer).toEqual({ used: 5, ceiling: 30 });
});

it("starts each period from nothing, and settles late into the period that has ended", () => {
  const ledger = newLedger();
  const next = { ...periodAt("Month", MONTH.to), ...wanting(10) };
  report(ledger, "a", 10, { total: 10 });
  expect(report(ledger, "a", 10, next, MONTH.to).answer).toEqual({ used: 0, ceiling: 10 });
  report(ledger, "b", 10, { total: 2 }, MONTH.to + DAY);
  expect(ledger.peaks).toEqual([{ name: "calls", used: 12, limit: 10, at: MONTH.to - 1 }]);
});

it("loses neither this month nor its peak to reports of other periods", () => {
  const ledger = newLedger();
  report(ledger, "a", 10, { total: 7 });
  for (let day = 1; day <= BOUNDS.meters; day += 1) {
    report(ledger, "fast-clock", 10, { ...periodAt("Day", MONTH.to + day * DAY), total: 1 });
    if (day === 1) expect(ledger.peaks[0]?.used).toBe(7);
  }
  expect([usedIn(ledger), ledger.meters.length]).toEqual([7, BOUNDS.meters]);
});

it("adds another ledger's count once, however many sidecars come and go", () => {
  const [ledger, other] = [newLedger(), newLedger()];
  report(other, "a", null, { total: 100 });
  addMeters(ledger, "other", other.meters, NOW);
  report(ledger, "drawn", 1e6, wanting(1));
  const block = blocksIn(ledger);
  for (let at = 0; at < BOUNDS.shares; at += 1) report(ledger, `${at}`, null, { total: 1 });
  report(other, "a", null, { total: 105 });
  addMeters(ledger, "other", other.meters, NOW);
  expect([usedIn(ledger), blocksIn(ledger)]).toEqual([105 + BOUNDS.shares, block]);
  expect(ledger.meters[0]?.shares.size).toBe(BOUNDS.shares);
});

it.each([
  ["a limit of 2 to the 63", 2 ** 63, wanting(1)],
  ["the largest total", null, { total: Number.MAX_SAFE_INTEGER }],
  ["an empty period", 5, { from: 0, to: 0, total: 1 }],
])("can still be read after %s", (_, limit, content) => {
  const ledger = newLedger();
  for (const sidecar of ["a", "b"]) report(ledger, sidecar, limit, content);
  expect(decodeLedger(encodeLedger(ledger))).toEqual(ledger);
});
