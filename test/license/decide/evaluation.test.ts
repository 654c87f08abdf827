// A time-boxed fallback counts down as a license does, and is no stand-in for a paid tier.
import { describe, expect, test } from "vitest";
import { announcementOf } from "../../../src/license/announcement.js";
import { evaluate } from "../../../src/license/evaluate.js";
import { day, START } from "../../support/held.js";
import { artifacts, DAY, type Texts, tampered, Vendor } from "../../support/vendor.js";

const vendor = new Vendor();
const CLAIIM = { preset: "claiim" };
const TRIAL = { fallback: { tier: "trial", days: 60 } };

async function on(days: number, spec: object, files: Texts = {}, tier?: string) {
  const facts = { firstStartAt: START, tier };
  const evaluation = await evaluate(vendor.product(spec), artifacts(files), facts, START + Math.round(days * DAY));
  const { level, headline } = announcementOf(evaluation);
  const codes = evaluation.verdict.warnings.map(({ code }) => code);
  return { ...evaluation, ...evaluation.verdict, codes, level, headline };
}

describe("the countdown", () => {
  test.each([
    [0, 60, undefined],
    [29.5, 31, undefined],
    [30, 30, 30],
    [46, 14, 14],
    [59.5, 1, 1],
    [60, 0, 1],
  ])("on day %d has %d days left, and the reminder %s, as a license of that term", async (days, daysLeft, reminder) => {
    const license = await on(days, { clockSkewSeconds: 0 }, vendor.detached({ from: day(0), until: day(60) }));
    const expected = { daysLeft, reminder, nextChangeAt: license.nextChangeAt, level: license.level };
    expect(license).toMatchObject(expected);
    expect(await on(days, TRIAL)).toMatchObject({ ...expected, mode: "Fallback", codes: license.codes });
  });

  test("claiim's says when it ends, and where to get a license", async () => {
    const { warnings, headline } = await on(50, { ...CLAIIM, renewalUrl: "https://example.com/buy" });
    expect(headline).toBe("evaluation ends soon");
    expect(warnings).toMatchObject([
      {
        code: "ExpiringSoon",
        message: "The evaluation ends on 2030-03-02T00:00:00Z. Get a license at https://example.com/buy.",
      },
      { code: "EvaluationMode" },
    ]);
  });

  test("follows the product's reminderDays, and wakes for them", async () => {
    const spec = { ...TRIAL, reminderDays: [45] };
    expect(await on(14.5, spec)).toMatchObject({ codes: [], nextChangeAt: START + 15 * DAY });
    expect(await on(15, spec)).toMatchObject({ codes: ["ExpiringSoon"], reminder: 45 });
  });

  test.each([
    ["has ended", TRIAL, "EvaluationEnded"],
    ["has no end", { fallback: { tier: "free" } }, "NoLicense"],
  ])("is absent for a fallback that %s", async (_, spec, reason) => {
    expect(await on(61, spec)).toMatchObject({ reason, daysLeft: undefined, codes: [], nextChangeAt: undefined });
  });

  test("does not remind while a waiting license follows on, but does before a gap", async () => {
    const from = (days: number) => vendor.detached({ from: day(days), until: day(400) });
    expect(await on(50, TRIAL, from(60))).toMatchObject({ mode: "Fallback", daysLeft: 10, codes: [] });
    expect(await on(50, TRIAL, from(62))).toMatchObject({ mode: "Fallback", daysLeft: 10, codes: ["ExpiringSoon"] });
  });

  test("does not hide that the supplied license was rejected", async () => {
    const told = { codes: ["ExpiringSoon"], level: "error", headline: "license rejected" };
    expect(await on(50, TRIAL, tampered(vendor.detached()))).toMatchObject(told);
  });
});

describe("an intended tier with no license", () => {
  test.each([
    ["professional", 1, CLAIIM, ["EvaluationMode", "TierMismatch"], "warn"],
    ["professional", 61, CLAIIM, ["TierMismatch"], "error"],
    ["evaluation", 1, CLAIIM, ["EvaluationMode"], "info"],
    [undefined, 1, CLAIIM, ["EvaluationMode"], "info"],
    ["enterprise", 1, { preset: "aigrc" }, ["TierMismatch"], "warn"],
    ["community", 1, { preset: "aigrc" }, [], "info"],
    ["enterprise", 1, { preset: "noxa" }, [], "info"],
  ])("%s on day %d of %j has the warnings %j", async (tier, days, spec, codes, level) => {
    expect(await on(days, spec, {}, tier)).toMatchObject({ codes, level });
  });
});
