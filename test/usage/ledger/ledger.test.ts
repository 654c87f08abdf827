import fc from "fast-check";
import { expect, it } from "vitest";
import { periodAt } from "../../../src/usage/ledger/ledger.js";
import { SEEDED } from "./reports.js";

const DAY = 86_400_000;

/** Every month from 1970 to 2400, by counting days. */
const months: { from: number; to: number }[] = [];
for (let year = 1970; year <= 2400; year += 1) {
  const isLeap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  for (const days of [31, isLeap ? 29 : 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]) {
    const from = months.at(-1)?.to ?? 0;
    months.push({ from, to: from + days * DAY });
  }
}

it("puts the first and the last instant of every month in that month", () => {
  expect(months.map(({ from }) => periodAt("Month", from))).toEqual(months);
  expect(months.map(({ to }) => periodAt("Month", to - 1))).toEqual(months);
});

it("puts any instant in its UTC day and month", () => {
  const time = fc.oneof(fc.constantFrom(0, DAY - 1), fc.nat(DAY - 1));
  const property = fc.property(fc.nat(150_000), time, (day, ms) => {
    const now = day * DAY + ms;
    expect(periodAt("Day", now)).toEqual({ from: day * DAY, to: (day + 1) * DAY });
    expect(periodAt("Month", now)).toEqual(months.find(({ to }) => now < to));
  });
  fc.assert(property, SEEDED);
});
