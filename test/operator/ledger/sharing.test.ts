// Who shares a count, and where it shows.
import { gunzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, it } from "vitest";
import { secrets } from "../../../src/kube/resource.js";
import { folder, type Service, signet } from "../../support/cli.js";
import { useCluster } from "../../support/cluster.js";
import { Installation } from "../../support/operator.js";
import { lacksReleasedCommit, releasedBuild } from "../../support/released.js";
import { Vendor } from "../../support/vendor.js";
import { inReach, licenseOf, metricsOf, PRODUCT, prepare, secretsIn, snapshotOf, startApp, using } from "./counting.js";

const cluster = useCluster();

function useLedgers(mode: "cluster-wide" | "namespaced") {
  const setting = {} as Awaited<ReturnType<typeof prepare>> & { operator: Service };
  beforeAll(async () => {
    Object.assign(setting, await prepare(cluster, mode));
    setting.operator = await setting.start();
  });
  afterAll(() => setting.operator.stop());
  return setting;
}

function textOf(base64: string): string {
  const bytes = Buffer.from(base64, "base64");
  return String(bytes[0] === 0x1f ? gunzipSync(bytes) : bytes);
}

function sharesBetweenPods(setting: ReturnType<typeof useLedgers>) {
  it.concurrent("shares seats and a meter between pods, shows them, and names no holder", async ({ expect }) => {
    const { home, namespace, operator } = setting;
    const site = await setting.install();
    await site.until({ ...using({ users: 0, calls: 0 }), is: { WithinLimits: "True" } });
    const [one, two] = await Promise.all([startApp(site, "web-0"), startApp(site, "web-1")]);
    const takes = [one.take("holder.a"), one.take("holder.b"), two.take("holder.a"), two.take("holder.c")];
    expect(await Promise.all(takes)).toEqual([200, 200, 200, 200]);
    expect(await two.take("holder.d")).toBe(402);
    expect([await one.spend(60), await two.spend(41), await two.spend(40)]).toEqual([200, 402, 200]);

    const today = new Date();
    const reset = Date.UTC(today.getUTCFullYear(), today.getUTCMonth() + 1);
    const resetsAt = new Date(reset).toISOString().replace(".000", "");
    const pods = ["web-0", "web-1"].map((name) => ({ name, seats: 2 }));
    const status = await site.until(using({ users: { used: 3, pods }, calls: { used: 100, resetsAt } }));
    expect(status.is.WithinLimits).toBe("True");

    const { stdout } = await signet(["status", "--kubeconfig", cluster.kubeconfig, "-n", namespace]);
    expect(stdout).toContain("calls 100 of 100, users 3 of 3");
    expect(stdout).toContain("users: 2 in web-0, 2 in web-1");
    expect(stdout).toContain(`calls starts again at ${resetsAt}`);

    const metrics = await metricsOf(operator);
    const sample = (name: string, limit: string) =>
      Number(metrics.match(new RegExp(`_${name}\\{.*license="${site.name}".*"${limit}".*\\} (\\S+)`))?.[1]);
    expect([sample("limit_used", "users"), sample("limit_used", "calls")]).toEqual([3, 100]);
    expect(sample("limit_reset_timestamp_seconds", "calls")).toBe(reset / 1000);
    expect(metrics).toMatch(/ledger_writes_total\{result="success"\} [1-9]/);
    expect(metrics).toMatch(/ledger_requests_total\{result="answered"\} [1-9]/);

    const stored = [...(await secretsIn(cluster, home)), ...(await secretsIn(cluster, namespace))];
    const entries = stored.flatMap(({ data = {} }) => Object.values<string>(data).map(textOf));
    expect(entries.join()).toContain('"pod":"web-1"');
    const shown = JSON.stringify([status, await site.events(), metrics, operator.logs, one.logs, two.logs]);
    expect(JSON.stringify([stored, entries, shown])).not.toMatch(/holder\.[a-d]/);
    expect(shown).not.toContain((await snapshotOf(site)).ledger.key);
    await Promise.all([one.stop(), two.stop()]);
  });
}

describe("with namespaced RBAC", () => sharesBetweenPods(useLedgers("namespaced")));

describe("with cluster-wide RBAC", () => {
  const setting = useLedgers("cluster-wide");
  const elsewhere = async (vendor?: Vendor) => new Installation(cluster, await cluster.namespace(), vendor);
  sharesBetweenPods(setting);

  it.concurrent("counts one license once across namespaces, and lists only each one's pods", async ({ expect }) => {
    const east = await setting.install(3, await elsewhere());
    const west = await setting.install(3, await elsewhere(east.vendor));
    const [one, two] = await Promise.all([startApp(east, "east-0"), startApp(west, "west-0")]);
    expect([await one.take("a"), await one.take("b"), await two.take("c")]).toEqual([200, 200, 200]);
    expect([await two.take("d"), await one.spend(100), await two.spend(1)]).toEqual([402, 200, 402]);
    await east.until(using({ users: { used: 3, pods: [{ name: "east-0", seats: 2 }] }, calls: 100 }));
    await west.until(using({ users: { used: 3, pods: [{ name: "west-0", seats: 1 }] }, calls: 100 }));
    await Promise.all([one.stop(), two.stop()]);
  });

  it.concurrent("keeps the count over a renewal, and evicts nobody when the limit falls", async ({ expect }) => {
    const site = await setting.install();
    const app = await startApp(site);
    expect([await app.take("a"), await app.take("b"), await app.spend(100)]).toEqual([200, 200, 200]);
    await site.until(using({ users: 2, calls: 100 }));
    const renewal = { license_id: "lic-2", renewal_of: "lic-1", issued_at: "2021-01-01T00:00:00Z" };
    await site.supply(licenseOf(site.vendor, 1, renewal));
    const { conditions } = await site.until({ licenseId: "lic-2", ...using({ users: 2, calls: 100 }) });
    const message = expect.stringContaining("Wait for the use to fall");
    expect(conditions).toContainEqual(expect.objectContaining({ status: "False", reason: "LimitExceeded", message }));
    await app.until({ limits: { users: 1 } });
    const answers = [await app.take("a"), await app.take("b"), await app.take("c"), await app.spend(1)];
    expect(answers).toEqual([200, 200, 402, 402]);
    await app.release("b");
    await site.until({ ...using({ users: 1 }), is: { WithinLimits: "True" } });
    await app.stop();
  });

  it.concurrent("gives another lineage, another vendor and each fallback a count of its own", async ({ expect }) => {
    const { vendor } = await setting.install(3, await elsewhere(new Vendor("apart")));
    const product = { ...PRODUCT, fallback: { tier: "free", limits: { users: 1, calls: 100 } } };
    const namesake = new Vendor("apart");
    const kinds = [
      [vendor, licenseOf(vendor)],
      [vendor, licenseOf(vendor, 3, { license_id: "lic-9" })],
      [namesake, licenseOf(namesake)],
      [vendor, {}],
      [vendor, {}],
    ] as const;
    for (const [of, files] of kinds) {
      const site = await (await elsewhere(of)).install(files, { product });
      await site.until({ mode: "license.json" in files ? "Licensed" : "Fallback", ...using({ calls: 0 }) });
      const app = await startApp(site);
      expect([await app.spend(100), await app.spend(1)]).toEqual([200, 402]);
      await app.stop();
    }
  });

  it.concurrent("keeps the meter of a License that is deleted and made again", async ({ expect }) => {
    const site = await setting.install();
    const first = await startApp(site);
    expect(await first.spend(70)).toBe(200);
    await first.stop();
    await site.removeLicense(setting.operator);
    await site.setLicense();
    await site.until(using({ calls: 70 }));
    const second = await startApp(site);
    expect([await second.spend(31), await second.spend(30)]).toEqual([402, 200]);
    await second.stop();
  });

  it.concurrent("gives a new key when the published Secret is deleted, and keeps the count", async ({ expect }) => {
    const site = await setting.install(1);
    const app = await startApp(site);
    expect(await app.take("a")).toBe(200);
    const { key } = (await snapshotOf(site)).ledger;
    await site.remove(secrets, site.publishedName);
    await expect.poll(async () => (await snapshotOf(site)).ledger.key).not.toBe(key);
    expect(await app.seats()).toMatchObject({ provisional: true });
    await site.mount();
    await inReach(app);
    expect([await app.take("a"), await app.take("b")]).toEqual([200, 402]);
    await app.stop();
  });

  it.skipIf(lacksReleasedCommit).concurrent("publishes what the released sidecar can read", async ({ expect }) => {
    const site = await setting.install();
    const sidecar = await site.startSidecarWith({ entry: (await releasedBuild()).signet });
    expect(await sidecar.verdict()).toMatchObject({ mode: "Licensed", limits: { users: 3, calls: 100 } });
    await sidecar.stop();
  });

  it.concurrent("passes signet check, which cannot count them", async ({ expect }) => {
    const vendor = new Vendor();
    const cwd = folder({ "product.json": vendor.resource(PRODUCT), ...licenseOf(vendor) });
    const stdin = JSON.stringify({ apiVersion: "v1", kind: "ConfigMap", metadata: { name: "settings" } });
    const check = (...flags: string[]) =>
      signet(["check", "-f", "-", "--product", "product.json", "--license", ".", ...flags], { cwd, stdin });
    const [text, json] = await Promise.all([check(), check("-o", "json")]);
    expect(text).toMatchObject({ code: 0, stdout: expect.stringContaining('"users" is 3. The app draws on it') });
    expect(JSON.parse(json.stdout)).toMatchObject({ ok: true, withinLimits: { status: "True" } });
  });
});
