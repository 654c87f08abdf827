import { expect, it } from "vitest";
import { usageText } from "../../../src/usage/render/text.js";
import { change, EXPIRED, eventful, limit, namedThroughout, report, span } from "./reports.js";

it("starts with the result, and gives each figure its unit", () => {
  const text = usageText(report(90, eventful(90)));
  expect(text).toMatch(/^Not compliant\. The License was outside what was granted on 2027-02-10\./);
  for (const part of [
    "workers: Peak of 9 replicas at 2027-02-10 12:00:00, against a limit of 6 replicas. Over the limit for 14 min, on 1 day.",
    "cpu: Peak of 27.5 cores",
    "95.8% of the period; 3 d 16 h 51 min not observed",
    "2027-03-04 00:00:00  lic-1002, Valid, Licensed",
    "the customer's own statement, not proof",
  ]) {
    expect(text).toContain(part);
  }
  expect(usageText(report(1, { limits: [limit([1], () => null)] }))).toMatch(/Peak of 1 replica at .*, with no limit/);
});

it("says what it leaves out", () => {
  const changes = Array.from({ length: 12 }, (_, day) => change(day, { licenseId: `lic-${day}` }));
  const text = usageText({ ...report(12, { changes }), namespace: "shop" });
  expect(text).toContain("Only the namespace shop");
  expect(text).toContain("The latest 10 of 12");
  expect(text.match(/lic-\d+/g)).toEqual(changes.slice(2).map(({ licenseId }) => licenseId));
});

it("shows every gap that the history knows of", () => {
  const license = {
    absent: [span(1, 2)],
    uncounted: [{ name: "nodes", spans: [span(0, 1)] }],
    changes: [change(0), change(2, { ...EXPIRED, omittedAfter: 7 })],
  };
  const text = usageText({ ...report(3, license), problems: ["A Secret is damaged."] });
  for (const part of [
    /Missing +A Secret is damaged/,
    /Deleted +2027-01-02 00:00:00 to 2027-01-03 00:00:00 \(1 d\)/,
    /nodes was not counted for 1 d/,
    /\(Expired\) \(up to 1 d\)/,
    /then 7 changes not kept/,
  ]) {
    expect(text).toMatch(part);
  }
});

it("lets no name steer the terminal, or start a line", () => {
  const text = usageText(namedThroughout("a\u001b[2J\u202e\r\nCompliant"));
  expect(text).toContain("a\\u001b[2J");
  expect(["\u001b", "\u202e", "\r", "\nCompliant:"].filter((each) => text.includes(each))).toEqual([]);
});
