import fc from "fast-check";
import { expect, it } from "vitest";
import { assess } from "../../../src/usage/render/assess.js";
import { lengthOf } from "../../../src/usage/render/intervals.js";
import { headline, observedShare, whatText, whenText } from "../../../src/usage/render/wording.js";
import type { LicenseUsage } from "../../../src/usage/report.js";
import { change, EXPIRED, GRACE, limit, MINUTE, report, span } from "./reports.js";

const incoherent = { coherent: "False", coherentReason: "TierNotGranted" };

it.each<[string, string, Partial<LicenseUsage>[]]>([
  ["at the limit", "Compliant", [{ limits: [limit([3, 3, 3])] }]],
  ["with no limit", "Compliant", [{ limits: [limit([9, 9, 9], () => null)] }]],
  ["in grace", "Compliant", [{ changes: [change(0, GRACE)] }]],
  ["under a fallback", "Compliant", [{ changes: [change(0, { ...EXPIRED, mode: "Fallback" })] }]],
  ["over the limit", "NotCompliant", [{ limits: [limit([2, 9, 2])] }]],
  ["over a limit of zero", "NotCompliant", [{ limits: [limit([1, 1, 1], () => 0)] }]],
  ["denied", "NotCompliant", [{ changes: [change(0), change(2, EXPIRED)] }]],
  ["denied for under a second", "NotCompliant", [{ changes: [change(0), change(1, EXPIRED), change(1)] }]],
  ["incoherent", "NotCompliant", [{ changes: [change(0, incoherent)] }]],
  ["one of two over", "NotCompliant", [{}, { limits: [limit([9, 2, 2])] }]],
  ["a second unobserved", "CompliantWhileObserved", [{ unobserved: [span(1, 1 + MINUTE / 60)] }]],
  ["recorded for a part", "CompliantWhileObserved", [{ recorded: span(1, 3), changes: [change(1)] }]],
  ["a day not counted", "CompliantWhileObserved", [{ limits: [limit([2, undefined, 2])] }]],
  ["one of two never observed", "CompliantWhileObserved", [{}, { unobserved: [span(0, 3)] }]],
  [
    "denied only unobserved",
    "CompliantWhileObserved",
    [{ unobserved: [span(0, 1)], changes: [change(0, EXPIRED), change(1)] }],
  ],
  ["deleted for a day", "CompliantWhileObserved", [{ absent: [span(1, 2)] }]],
  ["changes not kept", "CompliantWhileObserved", [{ changes: [change(0, { omittedAfter: 2 }), change(1)] }]],
  ["a limit never counted", "CompliantWhileObserved", [{ uncounted: [{ name: "nodes", spans: [span(0, 3)] }] }]],
  [
    "an hour not counted",
    "CompliantWhileObserved",
    [{ limits: [limit([2, 2, 2])], uncounted: [{ name: "workers", spans: [span(1, 1 + 60 * MINUTE)] }] }],
  ],
  ["no License", "NoData", []],
  ["never observed", "NoData", [{ unobserved: [span(0, 2), span(1, 3)] }]],
  ["no verdict", "NoData", [{ changes: [] }]],
  ["a mode of a later release", "NoData", [{ changes: [change(0, { mode: "Other" })] }]],
  ["workloads that cannot be listed", "NoData", [{ changes: [change(0, { coherentReason: "WorkloadsUnknown" })] }]],
])("%s: %s", (_, outcome, licenses) => {
  expect(assess(report(3, ...licenses)).outcome).toBe(outcome);
});

it("does not call a report compliant that lacks some of the history", () => {
  expect(assess({ ...report(3, {}), problems: ["A Secret is damaged."] }).outcome).toBe("CompliantWhileObserved");
});

it("counts a peak over the limit that lasted under a second", () => {
  const workers = limit([9]);
  workers.days[0].secondsOver = 0;
  expect(assess(report(1, { limits: [workers] })).outcome).toBe("NotCompliant");
});

it("says when, in order, joining days in a row and leaving unobserved time out of a length", () => {
  const assessment = assess(
    report(9, {
      unobserved: [span(6, 7)],
      limits: [limit([4, 9, 2, 5, 5], (day) => (day < 4 ? 3 : 4))],
      changes: [change(0), change(5, EXPIRED), change(5.5, { ...EXPIRED, coherent: "Unknown" }), change(8)],
    }),
  );
  expect(assessment.licenses[0].breaches.map((each) => [whenText(each), whatText(each), each.length / 60_000])).toEqual(
    [
      ["2027-01-01 to 2027-01-02", "workers was over its limit of 3 replicas, with a peak of 9 replicas", 28],
      ["2027-01-04", "workers was over its limit of 3 replicas, with a peak of 5 replicas", 14],
      ["2027-01-05", "workers was over its limit of 4 replicas, with a peak of 5 replicas", 14],
      ["2027-01-06 00:00:00 to 2027-01-09 00:00:00", "No license or fallback was in force (Expired)", 2880],
    ],
  );
  expect(headline(assessment)).toBe(
    "The License was outside what was granted, first on 2027-01-01 and last on 2027-01-08. It was observed for 88.8% of the period. Not every limit was counted throughout.",
  );
});

it("does not hold the peak after a renewal against the limit before it", () => {
  const workers = limit([9], () => 10);
  Object.assign(workers.days[0], { secondsOver: 60, excess: { used: 4, limit: 3 } });
  expect(assess(report(1, { limits: [workers] })).licenses[0].breaches.map(whatText)).toEqual([
    "workers was over its limit of 3 replicas, with a peak of 4 replicas",
  ]);
});

it("never rounds a gap away", () => {
  const { licenses, period } = assess(report(1096, { unobserved: [span(1, 1 + MINUTE)] }));
  expect(observedShare(licenses[0], period)).toBe("99.9%");
});

it("agrees with a count of the days, one by one", () => {
  const day = fc.integer({ min: 0, max: 11 });
  const property = fc.property(
    fc.array(fc.tuple(day, day), { maxLength: 4 }),
    fc.array(fc.boolean(), { minLength: 12, maxLength: 12 }),
    (gaps, denied) => {
      const changes = denied.map((each, index) => change(index, each ? EXPIRED : {}));
      const [assessed] = assess(report(12, { changes, unobserved: gaps.map((gap) => span(...gap)) })).licenses;
      const seen = denied.filter((_, index) => !gaps.some(([from, to]) => from <= index && index < to));
      const deniedFor = assessed.breaches.reduce((sum, { length }) => sum + length, 0);
      expect([lengthOf(assessed.observed), deniedFor].map((length) => length / 86_400_000)).toEqual([
        seen.length,
        seen.filter(Boolean).length,
      ]);
      expect(assessed.outcome === "Compliant").toBe(seen.length === 12 && !seen.includes(true));
    },
  );
  fc.assert(property, { seed: 1 });
});
