// Which license is in force after each sequence of supplies.
import { describe, expect, it } from "vitest";
import { BOUNDS } from "../../../src/license/held/bounds.js";
import { day, PureInstallation } from "../../support/held.js";
import { tampered, Vendor } from "../../support/vendor.js";

const vendor = new Vendor();
const term = (id: string, from: number, until: number, more = {}) =>
  vendor.detached({ license_id: id, from: day(from), until: day(until), ...more });
const installation = (spec = {}) => new PureInstallation(vendor.product({ clockSkewSeconds: 0, ...spec }));
const first = term("lic-1", -300, 60);
const renewal = term("lic-2", -1, 425, { renewal_of: "lic-1" });

describe("the choice", () => {
  it("keeps a renewal through a rollback, before and after the old license ends", async () => {
    const site = installation();
    const superseded = { mode: "Licensed", licenseId: "lic-2", codes: ["SuppliedSuperseded"] };
    expect(await site.supply(first, renewal, first)).toMatchObject({ ...superseded, candidate: { reason: "Valid" } });
    expect(await site.sidecar({ days: 61 })).toMatchObject({ ...superseded, candidate: { reason: "Expired" } });
  });

  it("grants a smaller renewal alone, whichever came last", async () => {
    const smaller = term("lic-2", -1, 30, { renewal_of: "lic-1", entitlements: { limits: { users: 5 } } });
    const site = installation();
    expect(await site.supply(smaller, first)).toMatchObject({ licenseId: "lic-2", features: [], limits: { users: 5 } });
    expect((await site.on(31)).licenseId).toBe("lic-1");
  });

  it("resumes a paid license when a trial over it ends", async () => {
    const site = installation();
    expect((await site.supply(first, term("trial", 0, 14))).licenseId).toBe("trial");
    expect(await site.sidecar({ days: 15 })).toMatchObject({ licenseId: "lic-1", codes: ["ReplacementRejected"] });
  });

  it("does not let a trial's grace hide a license that is within its term", async () => {
    const site = installation({ graceDays: 14 });
    await site.supply(first, term("trial", 0, 14));
    expect(await site.on(15)).toMatchObject({
      licenseId: "lic-1",
      state: "Valid",
      candidate: { reason: "GracePeriod" },
    });
  });

  it("takes the renewal of what a rollback supplies, and not a trial that came in between", async () => {
    expect((await installation().supply(first, renewal, term("trial", 0, 14), first)).licenseId).toBe("lic-2");
  });

  it("gives each of several waiting licenses its turn", async () => {
    const site = installation();
    await site.supply(first, term("lic-2", 60, 425), term("lic-3", 425, 790));
    const ids = await Promise.all([59, 61, 426].map(async (days) => (await site.sidecar({ days })).licenseId));
    expect(ids).toEqual(["lic-1", "lic-2", "lic-3"]);
  });

  it("takes the most recent of two licenses that name each other", async () => {
    const ring = [term("a", -1, 99, { renewal_of: "b" }), term("b", -1, 99, { renewal_of: "a" })] as const;
    expect((await installation().supply(...ring)).licenseId).toBe("b");
  });

  it("goes back to the license before a revoked renewal, and never to a revoked one", async () => {
    const site = installation();
    expect((await site.supply(first, renewal, { ...renewal, ...vendor.revocations(1, ["lic-2"]) })).licenseId).toBe(
      "lic-1",
    );
    await site.supply({ ...tampered(first), ...vendor.revocations(2, ["lic-1", "lic-2"]) });
    expect(await site.supply(first)).toMatchObject({ mode: "Denied", reason: "Revoked" });
  });

  it("loses nothing to a clock that was ten years ahead", async () => {
    const site = installation();
    await site.supply(first, tampered(first));
    expect([(await site.on(3650)).mode, (await site.on(1)).mode]).toEqual(["Denied", "Licensed"]);
  });
});

describe("a later edition", () => {
  const edition = (from: number, until: number, more = {}) =>
    term("lic-1", from, until, { issued_at: day(-2), ...more });

  it("replaces the earlier for good, though it is shorter", async () => {
    const site = installation();
    const verdict = await site.supply(first, edition(-1, 10), first);
    expect(verdict).toMatchObject({ daysLeft: 10, codes: ["SuppliedSuperseded", "ExpiringSoon"] });
    expect(await site.on(11)).toMatchObject({ mode: "Denied", reason: "Expired" });
  });

  it("does so only once it starts, and only if it is for this cluster", async () => {
    const site = installation();
    expect((await site.supply(first, edition(5, 10))).expiresAt).toBe("2030-03-02T00:00:00Z");
    expect((await site.on(11)).mode).toBe("Denied");
    const elsewhere = edition(-1, 10, { cluster_ids: ["there"] });
    expect(await installation().supply(first, elsewhere)).toMatchObject({ mode: "Licensed", daysLeft: 60 });
  });
});

it("tells of the same edition of a revoked license in the operator and in a sidecar", async () => {
  const revoked = { ...first, ...vendor.revocations(1, ["lic-1"]) };
  const site = installation();
  const { expiresAt } = await site.supply(term("lic-1", -1, 10, { issued_at: day(-2) }), revoked);
  expect(await site.sidecar()).toMatchObject({ reason: "Revoked", expiresAt });
});

describe("the cover", () => {
  const ending = term("lic-1", -300, 10);

  it("silences the reminder while a renewal follows on, and reminds of the renewal's own end", async () => {
    const site = installation();
    expect((await site.supply(ending)).codes).toEqual(["ExpiringSoon"]);
    const covered = await site.supply(term("lic-2", 10 + 1 / 86_400, 35));
    expect(covered).toMatchObject({ daysLeft: 10, coveredUntil: "2030-02-05T00:00:00Z", codes: ["RenewalPending"] });
    expect((await site.on(5)).warnings[1]).toMatchObject({
      code: "ExpiringSoon",
      message: expect.stringContaining("2030-02-05"),
    });
  });

  it("names the days that a late renewal leaves uncovered, less those of grace", async () => {
    const late = term("lic-2", 40, 400);
    const { codes, warnings } = await installation({ graceDays: 7 }).supply(ending, late);
    expect(codes).toEqual(["RenewalPending", "ExpiringSoon", "RenewalGap"]);
    expect(warnings[2].message).toContain("23 days from 2030-01-18T00:00:00Z to 2030-02-10T00:00:00Z");
    expect((await installation({ graceDays: 30 }).supply(ending, late)).codes).toEqual(["RenewalPending"]);
  });

  it("does not count a renewal that is revoked or for another cluster", async () => {
    const revoked = { ...term("lic-2", 5, 400), ...vendor.revocations(1, ["lic-2"]) };
    const verdict = await installation().supply(ending, revoked, term("lic-3", 5, 400, { cluster_ids: ["there"] }));
    expect(verdict.codes).toContain("ExpiringSoon");
  });
});

describe("letting go", () => {
  it("is to supply nothing, or keepLastValid: false, and nothing comes back", async () => {
    for (const letGo of [{ supplied: {} }, { keepLastValid: false, facts: { keepHeld: true } }]) {
      const site = installation();
      await site.supply(first, tampered(first));
      expect((await site.change(letGo)).mode).toBe("Denied");
      await site.change({ keepLastValid: true });
      expect((await site.supply(tampered(first))).mode).toBe("Denied");
    }
  });

  it("is not to forget the Secret under keep-held, and the fallback follows the held license", async () => {
    const site = installation({ fallback: { when: "NoLicense", tier: "free" } });
    await site.supply(first);
    const forgotten = await site.change({ supplied: {}, facts: { keepHeld: true } });
    expect(forgotten).toMatchObject({ licenseId: "lic-1", codes: ["SecretNotNamed"] });
    expect(await site.on(61)).toMatchObject({ mode: "Fallback", reason: "NoLicense" });
  });
});

describe("the bound", () => {
  it("drops the license that ends first, and never the one in force", async () => {
    const site = installation();
    const waiting = Array.from({ length: BOUNDS.licenses }, (_, n) => term(`next-${n}`, 100 + n, 101 + n));
    await site.supply(term("ended", -9, -5), first, ...waiting);
    expect(site.held.licenses).toHaveLength(BOUNDS.licenses);
    const idOn = async (days: number) => (await site.sidecar({ days })).licenseId;
    expect(await Promise.all([0, 101.5, -7].map(idOn))).toEqual(["lic-1", "next-1", "lic-1"]);
    expect((await site.sidecar({ days: 100.5 })).mode).toBe("Denied");
  });

  it("keeps the one in force beside perpetual ones that wait", async () => {
    const waiting = Array.from({ length: BOUNDS.licenses }, (_, n) => term(`next-${n}`, 100, 0, { until: null }));
    expect((await installation().supply(first, ...waiting)).mode).toBe("Licensed");
  });

  it("counts a license once, however its file is spelled", async () => {
    const site = installation();
    await site.supply(first, { ...first, "license.json": first["license.json"].replaceAll("\n", "\r\n") });
    expect(site.held.licenses).toHaveLength(1);
  });

  it("keeps the snapshot and the record within a Secret, with long lists under four keys", async () => {
    const generations = ["1", "2", "3", "4"].map((name) => new Vendor("acme", name));
    const site = installation({ keys: generations.flatMap(({ keys }) => keys) });
    const ids = Array.from({ length: 1700 }, (_, n) => `license-${String(n).padStart(20, "0")}`);
    const sizes = [];
    for (const [n, each] of generations.entries()) {
      const license = each.detached({ license_id: `lic-${n}`, from: day(-1), until: day(99) });
      expect((await site.supply({ ...license, ...each.revocations(n + 1, ids) })).licenseId).toBe(`lic-${n}`);
      sizes.push(site.snapshot.length);
    }
    expect(sizes[3] - sizes[0]).toBeLessThan(5000);
    // A vendor who counts from 1 under each key has several lists in effect.
    for (const [n, each] of generations.entries()) {
      await site.supply({
        ...tampered(first),
        ...each.revocations(9, [...ids.slice(1), `lic-${n}`], { issued_at: day(n) }),
      });
      expect(Math.max(site.snapshot.length, site.record.length)).toBeLessThan(1024 * 1024);
    }
  });
});
