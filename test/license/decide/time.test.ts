import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { formatTime, parseTime } from "../../../src/api/time.js";
import { decide } from "../../../src/license/decide/decide.js";
import { verifyArtifacts } from "../../../src/license/verify/verify-artifacts.js";
import { artifacts, DAY, filesOf, iso, Vendor } from "../../support/vendor.js";

const vendor = new Vendor();
const START = Date.parse("2030-01-01T00:00:00Z");
const END = Date.parse("2031-01-01T00:00:00Z");
const SKEW = 300_000;
const term = { from: iso(START), until: iso(END) };

describe("a license's life", async () => {
  const verified = await verifyArtifacts(vendor.product({ graceDays: 14 }), artifacts(vendor.detached(term)));
  const at = (now: number) => decide(verified, {}, now);

  it.each([
    [START - SKEW - 1, { state: "NotYetValid", mode: "Denied", daysLeft: undefined }],
    [START - SKEW, { state: "Valid", daysLeft: 366 }],
    [END - 30 * DAY - 1, { daysLeft: 31, warnings: [] }],
    [END - 30 * DAY, { daysLeft: 30, warnings: [{ code: "ExpiringSoon" }] }],
    [END + SKEW, { state: "Valid", daysLeft: 0 }],
    [
      END + SKEW + 1,
      { state: "GracePeriod", daysLeft: undefined, graceDaysLeft: 14, warnings: [{ code: "GracePeriod" }] },
    ],
    [END + 14 * DAY + SKEW, { state: "GracePeriod", mode: "Licensed", graceDaysLeft: 0 }],
    [
      END + 14 * DAY + SKEW + 1,
      { state: "Expired", mode: "Denied", licenseId: "lic-1", tier: undefined, warnings: [] },
    ],
  ])("at %i is %j", (now, verdict) => {
    expect(at(now).verdict).toMatchObject(verdict);
  });

  it("names the nearest reminder, and the end of the grant", () => {
    expect([31, 30, 15, 14, 2, 1].map((days) => at(END - days * DAY).reminder)).toEqual([undefined, 30, 30, 14, 7, 1]);
    expect(at(START).grantEndsAt).toBe(END + 14 * DAY + SKEW + 1);
  });

  it("takes a signed grace period over the product's, even one of 0 days", async () => {
    const none = await verifyArtifacts(verified.product, artifacts(vendor.detached({ ...term, grace_days: 0 })));
    expect(decide(none, {}, END + SKEW + 1).verdict).toMatchObject({ state: "Expired", graceEndsAt: undefined });
  });

  it("is not cut short by a grace period that ends before it expires", async () => {
    const product = vendor.product({ preset: "aigrc", claims: { graceEndsAt: "/grace" } });
    const token = await verifyArtifacts(product, artifacts(vendor.jwt({ exp: END / 1000, grace: START / 1000 })));
    expect(decide(token, {}, END)).toMatchObject({ verdict: { state: "Valid" }, grantEndsAt: END + SKEW + 1 });
  });

  it("only reports a clock that was turned back", () => {
    const { verdict } = decide(verified, { latestSeenAt: END + 99 * DAY }, START);
    expect(verdict).toMatchObject({ mode: "Licensed", warnings: [{ code: "ClockMovedBack" }] });
  });
});

describe("a fallback", () => {
  const verdictOf = async (fallback: object, files: Record<string, string>, facts: object, now = START) =>
    decide(
      await verifyArtifacts(vendor.product({ fallback: { tier: "free", ...fallback } }), artifacts(files)),
      facts,
      now,
    ).verdict;
  const broken = { "license.json": "{" };

  it.each([
    ["Always", {}, undefined, "Fallback"],
    ["Always", broken, undefined, "Fallback"],
    ["NoLicense", {}, "paid", "Fallback"],
    ["NoLicense", broken, undefined, "Denied"],
    ["NoLicense", broken, "paid", "Denied"],
    ["NoLicense", broken, "free", "Fallback"],
  ])("for %s, with %j and the intended tier %s, gives %s", async (when, files, tier, mode) => {
    expect((await verdictOf({ when }, files, { tier })).mode).toBe(mode);
  });

  it("that has no tier is not taken for the intended one when none is intended", async () => {
    expect((await verdictOf({ when: "NoLicense", tier: undefined }, broken, {})).mode).toBe("Denied");
  });

  it("can be for evaluation only", async () => {
    const evaluation = { productionUse: false, warnings: [{ code: "EvaluationMode" }] };
    expect(await verdictOf({ productionUse: false }, {}, {})).toMatchObject(evaluation);
  });

  it("ends after its days", async () => {
    const after = (ms: number, files = {}) =>
      verdictOf({ days: 60 }, files, { firstStartAt: START }, START + 60 * DAY + ms);
    expect(await after(0)).toMatchObject({ mode: "Fallback", fallbackEndsAt: "2030-03-02T00:00:00Z" });
    expect(await after(1)).toMatchObject({ mode: "Denied", state: "Missing", reason: "EvaluationEnded" });
    expect(await after(1, broken)).toMatchObject({ mode: "Denied", reason: "Malformed" });
  });
});

it("changes a verdict only at the instants that it announced", async () => {
  const instant = fc.integer({ min: START, max: START + 12 * DAY });
  const validity = fc.record({
    from: instant.map(iso),
    until: fc.option(instant.map(iso)),
    grace_days: fc.option(fc.nat(3)),
  });
  const spec = fc.record({
    graceDays: fc.nat(4),
    clockSkewSeconds: fc.nat(86_400),
    reminderDays: fc.array(fc.nat(9), { maxLength: 3 }),
    fallback: fc.option(fc.record({ days: fc.option(fc.nat(9), { nil: undefined }) }), { nil: undefined }),
  });
  const facts = fc.record({ firstStartAt: instant, latestSeenAt: fc.option(instant, { nil: undefined }) });
  await fc.assert(
    fc.asyncProperty(validity, validity, spec, facts, fc.nat(999), async (offered, kept, spec, facts, share) => {
      const files = {
        ...artifacts(vendor.detached({ ...offered, license_id: "lic-2" })),
        kept: [filesOf(vendor.detached(kept))],
      };
      const verified = await verifyArtifacts(vendor.product(spec), files);
      for (let now: number | undefined = START - 2 * DAY; now !== undefined; ) {
        const { verdict, nextChangeAt } = decide(verified, facts, now);
        const last = (nextChangeAt ?? now + 9999 * DAY) - 1;
        expect(last).toBeGreaterThanOrEqual(now);
        for (const later of [last, now + Math.floor(((last - now) * share) / 1000)]) {
          expect(decide(verified, facts, later).verdict).toEqual(verdict);
        }
        now = nextChangeAt;
      }
    }),
    { seed: 2, numRuns: 100 },
  );
});

describe("parseTime", () => {
  it("reads any instant in any zone", () => {
    fc.assert(
      fc.property(fc.integer({ min: 0, max: 4e12 }), fc.integer({ min: -1439, max: 1439 }), (instant, minutes) => {
        const offset = `${minutes < 0 ? "-" : "+"}${iso(Math.abs(minutes) * 60_000).slice(11, 16)}`;
        expect(parseTime(iso(instant + minutes * 60_000).replace("Z", offset))).toBe(instant);
        expect(parseTime(formatTime(instant))).toBe(instant - (instant % 1000));
      }),
      { seed: 3 },
    );
  });

  it.each(["2030-02-30T00:00:00Z", "2030-01-01T24:00:00Z", "2030-01-01T00:00:00", "2030-01-01", "1 Jan 2030", ""])(
    "refuses %j",
    (text) => {
      expect(parseTime(text)).toBeUndefined();
    },
  );
});
