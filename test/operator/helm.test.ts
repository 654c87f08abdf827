// Upgrades and rollbacks of a vendor's chart with real Helm. Status and a real sidecar must agree at each step.
import { expect, it, onTestFinished } from "vitest";
import { licensedProducts } from "../../src/api/license-resource.js";
import { secrets } from "../../src/kube/resource.js";
import { folder, writeFiles } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { exampleChart, licenseFlags } from "../support/example-chart.js";
import { Installation, writesAfterRestart } from "../support/operator.js";
import { inDays, type Texts, Vendor } from "../support/vendor.js";
import { useOperator } from "./rbac-modes.js";

const cluster = useCluster();
const setting = useOperator(cluster);

/** Revision 1 of the example chart, with a product of its own and the license lic-1. */
async function install(product: object = {}, license: Record<string, unknown> = {}) {
  const vendor = new Vendor();
  const site = new Installation(cluster, await cluster.namespace(), vendor);
  const chart = await exampleChart({ "signet/product.yaml": vendor.resource(product) });
  const helm = async (...args: string[]) =>
    expect(await cluster.helm([...args, "--namespace", site.namespace])).toMatchObject({ code: 0 });
  const upgrade = (files: Texts, ...flags: string[]) =>
    helm("upgrade", "--install", "acme", chart, ...licenseFlags(files), ...flags);
  await upgrade(vendor.detached({ until: inDays(100), ...license }));
  await site.until({ mode: "Licensed", licenseId: "lic-1", codes: [] });
  const sidecar = await site.startSidecar();
  onTestFinished(async () => {
    await sidecar.stop();
  });
  return {
    site,
    vendor,
    upgrade,
    rollback: (revision: number) => helm("rollback", "acme", String(revision)),
    setChartProduct: (spec: object) => writeFiles(chart, { "signet/product.yaml": vendor.resource(spec) }),
    setChartManifests: (files: Texts) => writeFiles(`${chart}/signet/manifests`, files),
    until: async (verdict: object) => {
      await site.until(verdict);
      await sidecar.until(verdict);
    },
  };
}

const RENEWAL = { license_id: "lic-2", renewal_of: "lic-1" };

it("keeps a renewal through a rollback and through forgotten values, until it is let go", async () => {
  const { site, vendor, upgrade, rollback, until } = await install();
  await upgrade(vendor.detached(RENEWAL));
  await until({ licenseId: "lic-2", codes: [] });
  await rollback(1);
  await until({ mode: "Licensed", licenseId: "lic-2", codes: ["SuppliedSuperseded"] });

  await upgrade({}, "--set", "replicas=2");
  expect(await site.get(secrets, site.secretName)).toBeDefined();
  await site.remove(secrets, site.secretName);
  await until({ mode: "Licensed", licenseId: "lic-2", codes: ["SecretNotNamed"] });

  await upgrade({}, "--set", "license.keepLastValid=false");
  await until({ mode: "Denied", reason: "NoLicense" });
  expect(await site.heldIds()).toEqual([[]]);
});

it("keeps a renewal under a new key, and a revocation under it, through rollbacks to a product without that key", async () => {
  const { site, vendor, upgrade, rollback, setChartProduct, until } = await install();
  const rotated = new Vendor("acme", "2");
  setChartProduct({ keys: [...vendor.keys, ...rotated.keys] });
  await upgrade(rotated.detached(RENEWAL));
  await until({ licenseId: "lic-2", keyId: "lic-2", codes: [] });
  await rollback(1);
  await until({ mode: "Licensed", licenseId: "lic-2", codes: ["SuppliedSuperseded", "KeyUnlisted"] });

  await upgrade({ ...rotated.detached(RENEWAL), ...rotated.revocations(1, ["lic-1", "lic-2"]) });
  await until({ mode: "Denied", reason: "Revoked", licenseId: "lic-2" });
  await rollback(1);
  await until({ mode: "Denied", reason: "Revoked", licenseId: "lic-1" });
  expect((await site.get(licensedProducts)).spec.keys).toHaveLength(vendor.keys.length);
});

it("keeps the last product when it is deleted, and a pinned sidecar answers even where the License is strict", async () => {
  const { site, vendor, until } = await install();
  const pinned = await site.startSidecar("--products-dir", folder({ "product.json": vendor.resource() }));
  await site.remove(licensedProducts);
  await until({ mode: "Licensed", licenseId: "lic-1", codes: ["ProductNotFound"] });
  await pinned.until({ mode: "Licensed", pinned: true, codes: ["ProductNotFound"] });

  await site.setLicense({ keepLastValid: false });
  await until({ mode: "Denied", reason: "ProductNotFound" });
  await pinned.until({ mode: "Licensed", licenseId: "lic-1", codes: [] });
});

it("refuses only the pods of a release that the license does not cover", async () => {
  const { site, vendor, upgrade, rollback, setChartManifests } = await install({}, { versions: "2.x" });
  const sidecarOf = (release: string) => site.startSidecarWith({ env: { SIGNET_RELEASE: release } });
  setChartManifests(vendor.manifests({ version: "2.4.0" }));
  await upgrade({}, "--reuse-values");
  await expect.poll(async () => atob((await site.heldSecrets())[0].data["held.v1.json"])).toContain("product-manifest");
  setChartManifests(vendor.manifests({ version: "3.0.0" }));
  await upgrade({}, "--reuse-values");
  await site.until({ mode: "Denied", reason: "ManifestMismatch" });
  await (await sidecarOf("3.0.0")).until({ mode: "Denied", reason: "ManifestMismatch" });
  await (await sidecarOf("2.4.0")).until({ mode: "Licensed", licenseId: "lic-1" });
  await rollback(2);
  expect((await site.until({ mode: "Licensed" })).codes).toEqual([]);
});

it("writes nothing after a restart, with all that the tests above left held", async () => {
  expect(await writesAfterRestart(cluster, setting.user, () => setting.restart())).toEqual([]);
});
