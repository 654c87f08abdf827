import fc from "fast-check";
import { expect, it } from "vitest";
import { emptyLedger } from "../../../src/usage/ledger/ledger.js";
import { applySync } from "../../../src/usage/ledger/rules.js";
import { Timelines } from "../../../src/usage/ledger/timeline.js";
import { hashOfHolder } from "../../../src/usage/ledger/wire.js";

const NOW = Date.UTC(2030, 0, 15, 12);
const spell = fc.record({ holder: fc.nat(6), from: fc.nat(30), length: fc.nat(10), isProvisional: fc.boolean() });

it("finds the most holders at one time while any seat was provisional, whichever sidecar tells first", () => {
  const property = fc.property(fc.array(fc.array(spell, { maxLength: 8 }), { maxLength: 4 }), (bySidecar) => {
    const [ledger, timelines] = [emptyLedger("key"), new Timelines()];
    for (const [sidecar, own] of bySidecar.entries()) {
      const spells = own.map((each) => [
        hashOfHolder("key", `${each.holder}`),
        50 - each.from,
        50 - each.from - each.length,
        each.isProvisional,
      ]);
      const seats = [{ name: "users", limit: 2, seconds: 9, keep: "", letGo: "", release: "", take: "", spells }];
      const sync = { pod: "pod", seats, meters: [] };
      timelines.around(ledger, sync, NOW, () => applySync(ledger, `${sidecar}`, sync, NOW));
    }
    const counts = Array.from({ length: 50 }, (_, time) => {
      const open = bySidecar.flat().filter(({ from, length }) => from <= time && time < from + length);
      return open.some(({ isProvisional }) => isProvisional) ? new Set(open.map(({ holder }) => holder)).size : 0;
    });
    expect(ledger.peaks[0]?.used ?? 0).toBe(Math.max(...counts));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

it("counts a seat that the ledger granted from when it did so", () => {
  const [ledger, timelines] = [emptyLedger("key"), new Timelines()];
  const send = (sidecar: string, now: number, report: object) => {
    const seats = [
      { name: "users", limit: 1, seconds: 9, keep: "", letGo: "", release: "", take: "", spells: [], ...report },
    ];
    const sync = { pod: "pod", seats, meters: [] };
    timelines.around(ledger, sync, now, () => applySync(ledger, sidecar, sync, now));
  };
  send("connected", NOW - 20, { take: hashOfHolder("key", "ada") });
  send("cut off", NOW, { spells: [[hashOfHolder("key", "before"), 40, 30, true]] });
  expect(ledger.peaks).toMatchObject([{ used: 1 }]);
  send("cut off", NOW, { spells: [[hashOfHolder("key", "during"), 25, 10, true]] });
  expect(ledger.peaks).toMatchObject([{ used: 2, at: NOW - 20 }]);
});
