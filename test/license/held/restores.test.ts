// What is held, taken to another cluster or merged with a backup.
import { describe, expect, it } from "vitest";
import { mergeHeld } from "../../../src/license/held/held.js";
import { day, PureInstallation } from "../../support/held.js";
import { tampered, Vendor } from "../../support/vendor.js";

const vendor = new Vendor();
const bound = (id: string) =>
  vendor.detached({ license_id: id, from: day(-300), until: day(400), cluster_ids: ["here"] });

describe("a bound license under a new cluster id", () => {
  async function moved(spec: object, clusterId: string | undefined = "there") {
    const site = new PureInstallation(vendor.product(spec));
    await site.supply(bound("lic-1"));
    await site.on(10);
    return { site, verdict: await site.change({ facts: { clusterId } }) };
  }

  it("is refused at once by default", async () => {
    expect((await moved({})).verdict.reason).toBe("WrongCluster");
  });

  it("stays for restoreGraceDays, which a further move does not renew", async () => {
    const { site, verdict } = await moved({ restoreGraceDays: 30 });
    expect(verdict).toMatchObject({ mode: "Licensed", coveredUntil: "2030-02-10T00:00:00Z" });
    expect(verdict.warnings).toContainEqual({
      code: "ClusterChanged",
      message: expect.stringMatching(/2030-02-10.*"there"/),
    });
    await site.on(39);
    expect((await site.change({ facts: { clusterId: "yonder" } })).mode).toBe("Licensed");
    expect((await site.sidecar({ days: 40 })).reason).toBe("WrongCluster");
    await site.on(41);
    expect(await site.change({ facts: { clusterId: "here" } })).toMatchObject({ mode: "Licensed", codes: [] });
  });

  it("replaces no earlier edition if it starts only after the grace", async () => {
    const site = new PureInstallation(vendor.product({ restoreGraceDays: 30 }));
    const later = vendor.detached({ issued_at: day(-1), from: day(45), until: day(400), cluster_ids: ["here"] });
    await site.supply(vendor.detached({ from: day(-300), until: day(90) }), later);
    await site.change({ facts: { clusterId: "there" } });
    expect((await site.on(60)).mode).toBe("Licensed");
  });

  it("gets no grace if it was never held under its own id, or from a pinned product that gives none", async () => {
    const { site } = await moved({ restoreGraceDays: 30 });
    expect(await site.supply(bound("lic-2"))).toMatchObject({
      licenseId: "lic-1",
      candidate: { reason: "WrongCluster" },
    });
    expect((await site.sidecar({ pinned: vendor.product() })).mode).toBe("Denied");
  });
});

describe("an evaluation", () => {
  const installation = () => new PureInstallation(vendor.product({ fallback: { days: 30 } }));

  it("goes by the earlier start when a backup arrives late", async () => {
    const [backup, fresh] = [installation(), installation()];
    await backup.on(0);
    expect((await fresh.on(40)).mode).toBe("Fallback");
    fresh.held = mergeHeld(fresh.held, backup.held);
    expect(await fresh.on(40)).toMatchObject({ reason: "EvaluationEnded", fallbackEndsAt: "2030-01-31T00:00:00Z" });
  });

  it.each([
    ["ten years ahead", 3650],
    ["at 1970", -21_915],
  ])("has its own days after a first start with the clock %s", async (_, days) => {
    const site = installation();
    await site.on(days);
    await site.on(0);
    expect((await site.on(5)).fallbackEndsAt).toBe("2030-01-31T00:00:00Z");
  });

  it("is not ended by a clock that falls back to 1970 for a while", async () => {
    const site = installation();
    await site.on(0);
    await site.on(-21_915);
    expect(await site.on(5)).toMatchObject({ mode: "Fallback", fallbackEndsAt: "2030-01-31T00:00:00Z" });
  });
});

it("merges a backup's licenses and revoked keys with what the operator has stored meanwhile", async () => {
  const leaked = new Vendor("acme", "0");
  const product = (revoked: boolean) =>
    vendor.product({ keys: [...vendor.keys, ...leaked.keys.map((key) => ({ ...key, revoked }))] });
  const [backup, fresh] = [new PureInstallation(product(true)), new PureInstallation(product(false))];
  await backup.supply(bound("lic-1"), tampered(bound("lic-1")));
  await fresh.supply(leaked.detached({ license_id: "forged", from: day(-1), until: null }));
  fresh.held = mergeHeld(fresh.held, backup.held);
  expect(await fresh.on(1)).toMatchObject({ licenseId: "lic-1", candidate: { reason: "KeyRevoked" } });
});
