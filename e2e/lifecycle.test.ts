// Installs, upgrades and uninstalls, with the operator on its own and inside vendors' charts.
import { expect, test } from "vitest";
import { licenseFlags } from "../test/support/example-chart.js";
import { OPERATOR_CHART } from "../test/support/helm.js";
import { Vendor } from "../test/support/vendor.js";
import { kubectl, Namespace } from "./cluster.js";
import { APP, AppPod, chartOf } from "./product.js";

const CRD = "crd/licenses.signet.dev";

test("two charts that each embed the operator share a namespace, from a cluster with no CRDs", async () => {
  // Deleting a CRD deletes its objects, so this refuses a cluster that has Licenses of its own.
  const isInstalled = (await kubectl("get", CRD, "--ignore-not-found")) !== "";
  const inUse = isInstalled ? await kubectl("get", "signet", "--all-namespaces", "--no-headers") : "";
  expect(inUse.split("\n").filter((line) => line && !line.startsWith("e2e-"))).toEqual([]);
  await kubectl("delete", "--ignore-not-found", "-f", "crds");

  const shop = await Namespace.create("embedded");
  // The first has Roles alone and no nudge, as the example ships. The second is cluster-wide.
  const modes = { acme: {}, globex: { watchOwnNamespace: false, nudgePods: true } };
  for (const [name, mode] of Object.entries(modes)) {
    const vendor = new Vendor(name);
    const values = { license: { name }, signet: { enabled: true, operatorClass: name, replicas: 1, ...mode } };
    await shop.helm(
      "install",
      name,
      await chartOf(vendor),
      values,
      licenseFlags(vendor.detached({ license_id: name })),
    );
    const app = await AppPod.of(shop, name);
    expect(await app.log()).toMatch(/^The sidecar answered 200/);
    expect(await app.verdict()).toMatchObject({ mode: "Licensed", licenseId: name });
  }
  // Only the cluster-wide operator can read the cluster's id, which shows who wrote each status.
  expect((await shop.get("license", "acme")).status.clusterId).toBeUndefined();
  expect((await shop.get("license", "globex")).status.clusterId).toEqual(expect.any(String));

  await shop.uninstall("globex");
  expect(await (await AppPod.of(shop, "acme")).fetch(`${APP}/sso`)).toMatchObject({ status: 200 });
  expect((await shop.get("licenses")).items).toHaveLength(2);
  await shop.uninstall("acme");
});

test("helm upgrade brings the CRDs along, and no upgrade or uninstall loses a License", async () => {
  const [system, shop] = await Promise.all([Namespace.create("system"), Namespace.create("shop")]);
  const vendor = new Vendor();
  const chart = await chartOf(vendor);
  await system.helm("install", "signet", OPERATOR_CHART, { replicas: 1, nudgePods: true, crds: { guard: false } });
  await shop.helm("install", "acme", chart, {}, licenseFlags(vendor.detached()));
  const { uid } = (await shop.get("license", "acme")).metadata;
  const unharmed = { metadata: { uid }, status: { mode: "Licensed", licenseId: "lic-1" } };

  const current = (await system.get(CRD)).spec;
  const older = [
    { op: "replace", path: "/metadata/annotations/signet.dev~1crd-revision", value: "0" },
    { op: "remove", path: "/spec/versions/0/additionalPrinterColumns/0" },
  ];
  await kubectl("patch", CRD, "--type=json", "--patch", JSON.stringify(older));
  await system.helm("upgrade", "signet", OPERATOR_CHART, { replicas: 1, logLevel: "debug" });
  expect((await system.get(CRD)).spec).toEqual(current);
  expect(await kubectl("get", "clusterrole", "crds-signet", "--ignore-not-found")).toBe("");

  await shop.helm("upgrade", "acme", chart, { gate: true }, ["--reset-then-reuse-values"]);
  expect(await shop.get("license", "acme")).toMatchObject(unharmed);

  await system.uninstall("signet");
  expect(await shop.get("license", "acme")).toMatchObject(unharmed);
  expect(await (await AppPod.of(shop, "acme")).fetch(`${APP}/sso`)).toMatchObject({ status: 200 });

  await shop.uninstall("acme");
  await system.helm("install", "signet", OPERATOR_CHART, { replicas: 1 });
  await shop.helm("install", "acme", chart, { license: { existingSecret: "acme-license" } });
  expect(await shop.get("license", "acme")).toMatchObject(unharmed);
});
