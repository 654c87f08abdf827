// Rollbacks and upgrades, as the running pods live through them.
import { beforeAll, expect, test } from "vitest";
import { licenseFlags } from "../test/support/example-chart.js";
import { OPERATOR_CHART } from "../test/support/helm.js";
import { iso, Vendor } from "../test/support/vendor.js";
import { Namespace } from "./cluster.js";
import { APP, AppPod, chartOf } from "./product.js";

const vendor = new Vendor();

beforeAll(async () => {
  const system = await Namespace.create("system");
  await system.helm("install", "signet", OPERATOR_CHART, { nudgePods: true, replicas: 1 });
});

test("a renewal outlasts a rollback, the old license's end, and an upgrade that forgets the values", async () => {
  const [shop, chart] = [await Namespace.create("rollback"), await chartOf(vendor)];
  const ending = vendor.detached({ until: iso(Date.now() + 40_000), grace_days: 0 });
  await shop.helm("install", "acme", chart, {}, licenseFlags(ending));
  const app = await AppPod.of(shop, "acme");
  await shop.helm(
    "upgrade",
    "acme",
    chart,
    {},
    licenseFlags(vendor.detached({ license_id: "lic-2", renewal_of: "lic-1" })),
  );
  await expect.poll(() => app.verdict()).toMatchObject({ licenseId: "lic-2" });

  await shop.rollBack("acme");
  await expect
    .poll(() => app.verdict())
    .toMatchObject({
      licenseId: "lic-2",
      candidate: { licenseId: "lic-1", reason: "Expired" },
      warnings: [{ code: "SuppliedSuperseded" }],
    });
  await shop.helm("upgrade", "acme", chart, { replicas: 1 });
  await expect.poll(() => app.verdict()).toMatchObject({ licenseId: "lic-2", warnings: [{ code: "SecretNotNamed" }] });
  expect(await app.fetch(`${APP}/sso`)).toMatchObject({ status: 200 });
  expect(await app.restarts()).toBe(0);
});

test("an upgrade to a release that the license does not cover refuses the new pod, and not the running one", async () => {
  const shop = await Namespace.create("uncovered");
  const release = (version: string) => {
    const files = Object.entries(vendor.manifests({ version })).filter(([name]) => name.startsWith("product-"));
    return chartOf(vendor, Object.fromEntries(files.map(([name, text]) => [`signet/manifests/${name}`, text])));
  };
  const license = licenseFlags(vendor.detached({ versions: "2.x" }));
  await shop.helm("install", "acme", await release("2.4.0"), { gate: true }, license);
  const running = await AppPod.of(shop, "acme");

  await shop.helm("upgrade", "acme", await release("3.0.0"), { gate: true }, [...license, "--wait=hookOnly"]);
  await expect.poll(() => shop.kubectl("describe", "pods")).toMatch(/may not start.*ManifestMismatch/);
  const published = (await shop.get("secret", "acme-signet")).data["snapshot.v1.json"];
  const mounted = () => running.mountedSnapshot().then(btoa);
  await expect.poll(mounted).toBe(published);
  // The sidecar looks at its volume every 0.4 s, and each question here takes longer than a tenth of that.
  for (let asked = 0; asked < 10; asked++) expect(await running.fetch(`${APP}/sso`)).toMatchObject({ status: 200 });
  expect((await shop.get("license", "acme")).status).toMatchObject({ reason: "ManifestMismatch" });

  await shop.rollBack("acme");
  expect((await shop.get("license", "acme")).status).toMatchObject({ mode: "Licensed" });
  expect([(await AppPod.of(shop, "acme")).name, await running.restarts()]).toEqual([running.name, 0]);
});
