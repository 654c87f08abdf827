import { execFileSync } from "node:child_process";
import { renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { encodeSnapshot, SNAPSHOT_FILE } from "../../../src/license/snapshot.js";
import { folder, signet } from "../../support/cli.js";
import { ask, embedSidecar, listenToEvents, publish, runSidecar, snapshotOf } from "../../support/sidecar.js";
import { artifacts, DAY, filesOf, inDays, iso, tampered, Vendor } from "../../support/vendor.js";

const vendor = new Vendor();
const good = snapshotOf(vendor, vendor.detached());
const renewed = snapshotOf(vendor, vendor.detached({ license_id: "lic-2" }));
const fallback = { tier: "free", features: ["basic"] };

describe("before the first snapshot", () => {
  test("it answers 503 and is not ready, until a folder appears", async () => {
    const volume = join(folder(), "late");
    const sidecar = await runSidecar(["--published", volume]);
    const probe = async (path: string) => (await ask(sidecar.healthUrl + path)).status;
    for (const path of ["/v1/license", "/v1/features/basic", "/v1/limits/users?usage=0", "/v1/events"]) {
      expect(await sidecar.ask(path)).toMatchObject({ status: 503, body: { allowed: false, error: "not_ready" } });
    }
    expect([await probe("/healthz"), await probe("/readyz"), await probe("/metrics")]).toEqual([200, 503, 200]);
    publish(volume, snapshotOf(vendor, tampered(vendor.detached())));
    await expect.poll(() => probe("/readyz")).toBe(200);
    expect(await sidecar.verdict()).toMatchObject({ mode: "Denied", reason: "SignatureInvalid" });
  });

  test("it holds the pod back only for --startup-wait", async () => {
    const sidecar = await runSidecar(["--published", folder(), "--startup-wait", "1"]);
    await expect.poll(async () => (await ask(`${sidecar.healthUrl}/readyz`)).status).toBe(200);
    expect((await sidecar.ask("/v1/features/sso")).status).toBe(503);
  });
});

describe("a running sidecar", () => {
  test("follows the kubelet's swaps, and tells each change once", async () => {
    const volume = publish(folder(), good);
    const sidecar = await runSidecar(["--published", volume]);
    const events = await listenToEvents(sidecar.url);
    expect((await sidecar.ask("/v1/features/sso")).status).toBe(200);
    publish(volume, renewed);
    await expect.poll(sidecar.verdict).toMatchObject({ licenseId: "lic-2" });
    publish(volume, snapshotOf(vendor, tampered(vendor.detached())));
    await expect.poll(async () => (await sidecar.ask("/v1/features/sso")).status).toBe(402);
    await expect.poll(() => events.verdicts().map(({ licenseId }) => licenseId)).toEqual(["lic-1", "lic-2", undefined]);
    await expect
      .poll(sidecar.messages)
      .toEqual(["license verified", "listening", "license verified", "license rejected"]);
    expect(JSON.stringify(sidecar.logs)).not.toContain("Forged");
  });

  test.each([
    ["vanishes", (volume: string) => rmSync(join(volume, "..data", SNAPSHOT_FILE))],
    ["is cut off", (volume: string) => publish(volume, encodeSnapshot(good).slice(0, 99))],
    ["is huge", (volume: string) => publish(volume, " ".repeat(3 * 1024 * 1024))],
    [
      "becomes a pipe, which no read would return from",
      (volume: string) => {
        execFileSync("mkfifo", [join(volume, "pipe")]);
        renameSync(join(volume, "pipe"), join(volume, "..data", SNAPSHOT_FILE));
      },
    ],
    [
      "has an unknown format",
      (volume: string) => publish(volume, { ...good, product: { name: "acme", spec: { format: "x" } } }),
    ],
  ])("keeps the last snapshot when it %s", async (_what, damage) => {
    const volume = publish(folder(), good);
    const sidecar = await runSidecar(["--published", volume]);
    damage(volume);
    await expect.poll(() => sidecar.logs.filter(({ level }) => level === "warn")).toHaveLength(1);
    expect(await sidecar.verdict()).toMatchObject({ mode: "Licensed", licenseId: "lic-1" });
    expect((await ask(`${sidecar.healthUrl}/metrics`)).text).toContain("source_readable 0\n");
    publish(volume, renewed);
    await expect.poll(sidecar.verdict).toMatchObject({ licenseId: "lic-2" });
  });

  test("passes on the operator's refusal", async () => {
    const refusal = { reason: "ProductInvalid", message: "It has no key." } as const;
    const sidecar = await embedSidecar({ product: { name: "acme" }, refusal, artifacts: {}, facts: {} });
    expect(await sidecar.verdict()).toMatchObject({ mode: "Denied", ...refusal });
    expect((await sidecar.ask("/v1/features/sso")).status).toBe(402);
  });

  test("works under a newer operator", async () => {
    const stored = JSON.parse(encodeSnapshot(good));
    const newer = { ...stored, extra: 1, product: { name: "acme", spec: { ...stored.product.spec, extra: 1 } } };
    const sidecar = await runSidecar(["--published", publish(folder(), JSON.stringify(newer))]);
    expect(await sidecar.verdict()).toMatchObject({ mode: "Licensed" });
  });
});

describe("time", () => {
  const expiry = Date.parse("2040-01-01T00:00:00Z");
  const spec = { clockSkewSeconds: 0, graceDays: 2 };
  const expiring = vendor.detached({ until: iso(expiry) });

  test("the very next request sees grace, expiry, and a clock that went back", async () => {
    const sidecar = await embedSidecar(snapshotOf(vendor, expiring, spec), { now: expiry });
    const at = async (now: number) => {
      sidecar.clock.now = now;
      const { status } = await sidecar.ask("/v1/features/sso");
      const { state, warnings } = await sidecar.verdict();
      return [status, state, warnings.map(({ code }: { code: string }) => code)];
    };
    expect(await at(expiry)).toEqual([200, "Valid", ["ExpiringSoon"]]);
    expect(await at(expiry + 1)).toEqual([200, "GracePeriod", ["GracePeriod"]]);
    expect(await at(expiry + 2 * DAY)).toEqual([200, "GracePeriod", ["GracePeriod"]]);
    expect(await at(expiry + 2 * DAY + 1)).toEqual([402, "Expired", []]);
    expect(await at(expiry - 99 * DAY)).toEqual([200, "Valid", ["ClockMovedBack"]]);
    expect(await at(expiry + 3 * DAY)).toEqual([402, "Expired", []]);
  });

  test("with no request at all, each reminder and each day of grace is logged and sent", async () => {
    const sidecar = await embedSidecar(snapshotOf(vendor, expiring, spec), { now: expiry - 40 * DAY });
    const events = await listenToEvents(sidecar.url);
    for (const [index, days] of [-39, -29, -13, 0.5, 1.5, 3].entries()) {
      sidecar.clock.now = expiry + days * DAY;
      await expect.poll(events.verdicts).toHaveLength(index + 2);
    }
    expect(sidecar.logs.map(({ level }) => level)).toEqual([30, 40, 40, 40, 40, 50]);
  });

  test("a waiting renewal takes over with no new snapshot", async () => {
    const renewal = vendor.detached({ license_id: "lic-2", from: iso(expiry), until: iso(expiry + 99 * DAY) });
    const both = { ...artifacts(renewal), kept: [filesOf(expiring)] };
    const sidecar = await embedSidecar(snapshotOf(vendor, {}, spec, { artifacts: both }), { now: expiry - 1 });
    expect(await sidecar.verdict()).toMatchObject({ licenseId: "lic-1" });
    sidecar.clock.now = expiry;
    expect(await sidecar.verdict()).toMatchObject({ licenseId: "lic-2" });
  });

  test("a time-boxed fallback ends even if the snapshot tells no first start", async () => {
    const sidecar = await embedSidecar(snapshotOf(vendor, {}, { fallback: { ...fallback, days: 1 } }));
    expect(await sidecar.verdict()).toMatchObject({ mode: "Fallback" });
    sidecar.clock.now += DAY + 1;
    expect(await sidecar.verdict()).toMatchObject({ mode: "Denied", reason: "EvaluationEnded" });
  });

  test("the built sidecar expires a license by the real clock", async () => {
    const files = vendor.detached({ until: iso(Date.now() + 3000) });
    const volume = publish(folder(), snapshotOf(vendor, files, { clockSkewSeconds: 0 }));
    await expect.poll((await runSidecar(["--published", volume])).verdict).toMatchObject({ state: "Expired" });
  });
});

describe("pinned products", () => {
  test("the cluster's keys, fallback and other names count for nothing", async () => {
    const other = new Vendor();
    const volume = publish(folder(), snapshotOf(other, other.detached(), { fallback }));
    const sidecar = await runSidecar([
      "--published",
      volume,
      "--products-dir",
      folder({ "a.json": vendor.resource() }),
    ]);
    expect(await sidecar.verdict()).toMatchObject({ mode: "Denied", reason: "SignatureInvalid", pinned: true });
    const renamed = new Vendor("other");
    publish(volume, snapshotOf(renamed, renamed.detached()));
    await expect.poll(sidecar.verdict).toMatchObject({ mode: "Denied", reason: "ProductNotFound", pinned: true });
    publish(volume, { ...good, product: { name: "acme", spec: "nonsense" } });
    await expect.poll(sidecar.verdict).toMatchObject({ mode: "Licensed", pinned: true });
  });

  test("an unusable file is fatal", async () => {
    const { code } = await signet(["sidecar", "--published", folder(), "--products-dir", folder({ "a.yaml": "a: [" })]);
    expect(code).toBe(2);
  });
});

describe("signet gate", () => {
  test.each([
    ["Licensed (Valid)", 0, good],
    ["Fallback (NoLicense)", 0, snapshotOf(vendor, {}, { fallback })],
    ["Denied (NoLicense)", 1, snapshotOf(vendor, {})],
    ["Denied (Expired)", 1, snapshotOf(vendor, vendor.detached({ until: inDays(-1) }))],
  ])("for %s exits %i", async (told, code, snapshot) => {
    const result = await signet(["gate", "--published", publish(folder(), snapshot)]);
    expect(result).toEqual({ code, stdout: "", stderr: expect.stringContaining(told) });
  });

  test("waits for a late snapshot, but not for ever", async () => {
    const volume = folder();
    const patient = signet(["gate", "--published", volume]);
    expect(await signet(["gate", "--published", volume, "--wait", "1"])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("Check that the operator runs"),
    });
    publish(volume, good);
    expect(await patient).toMatchObject({ code: 0 });
  });

  test.each([
    [[]],
    [["--published", "a", "--product", "b"]],
    [["--published", "a", "--no-keep-last-valid"]],
    [["--product", "absent"]],
  ])("%j is a wrong call", async (flags) => {
    expect((await signet(["gate", ...flags])).code).toBe(2);
  });
});
