// What an installation goes through after its first day, under the chart's RBAC. helm.test.ts has the rollbacks.
import { randomUUID } from "node:crypto";
import { expect, it } from "vitest";
import { deployments, secrets } from "../../src/kube/resource.js";
import { counted, license, PRODUCT, workload } from "../coherence/fixtures.js";
import { chartAccount } from "../support/chart-account.js";
import { useCluster } from "../support/cluster.js";
import { Installation, startOperator, writesAfterRestart } from "../support/operator.js";
import { inDays, Vendor } from "../support/vendor.js";
import { useOperator } from "./rbac-modes.js";

const cluster = useCluster();
const setting = useOperator(cluster);

const elsewhere = async (vendor: Vendor) => new Installation(cluster, await cluster.namespace(), vendor);
const revoked = (vendor: Vendor) => ({ keys: vendor.keys.map((key) => ({ ...key, revoked: true })) });

it("takes up what it held when the License is deleted and applied again, with or without a restart", async () => {
  const site = setting.installation();
  await site.install(site.vendor.detached());
  await site.until({ licenseId: "lic-1" });
  const sidecar = await site.startSidecar();
  await site.supply(site.vendor.detached({ license_id: "lic-2", from: inDays(300), until: inDays(700) }));
  const waiting = { mode: "Licensed", licenseId: "lic-1", codes: ["RenewalPending"] };
  for (const meanwhile of [async () => {}, () => setting.restart()]) {
    await site.removeLicense(setting.operator);
    await meanwhile();
    await site.setLicense();
    await site.until(waiting);
    await sidecar.until(waiting);
  }
  expect(await site.heldIds()).toEqual([["lic-2", "lic-1"]]);
});

it("reminds by the end of unbroken cover, and names a gap before a renewal", async () => {
  const site = setting.installation();
  const [ends, late, renewalEnds] = [inDays(5), inDays(35), "2099-01-01T00:00:00Z"];
  const metric = async (name: string) => {
    const lines = (await (await fetch(`${setting.operator.healthUrl}/metrics`)).text()).split("\n");
    const line = lines.find((each) => each.startsWith(`signet_license_${name}{`) && each.includes(`"${site.name}"`));
    return Number(line?.split(" ")[1]) * 1000;
  };
  await site.install(site.vendor.detached({ until: ends }));
  const { expiresAt } = await site.until({ codes: ["ExpiringSoon"], is: { ExpiringSoon: "True" } });

  await site.supply(site.vendor.detached({ license_id: "late", from: late, until: renewalEnds }));
  const gap = { coveredUntil: expiresAt, codes: ["RenewalPending", "ExpiringSoon", "RenewalGap"] };
  const { warnings } = await site.until({ ...gap, is: { ExpiringSoon: "True" } });
  expect(warnings[2].message).toContain("the 30 days");
  expect(await metric("cover_end_timestamp_seconds")).toBe(Date.parse(expiresAt));

  await site.supply(site.vendor.detached({ license_id: "bridge", from: ends, until: late }));
  await site.until({
    licenseId: "lic-1",
    coveredUntil: renewalEnds,
    codes: ["RenewalPending"],
    is: { ExpiringSoon: "False" },
  });
  expect(await metric("cover_end_timestamp_seconds")).toBe(Date.parse(renewalEnds));
  expect(await metric("expiry_timestamp_seconds")).toBe(Date.parse(expiresAt));
});

it("publishes a renewal after a list of 1,700 ids has gone through three key rotations", async () => {
  const site = setting.installation();
  const generations = [site.vendor, ...["2", "3", "4"].map((name) => new Vendor(site.name, name))];
  const ids = Array.from({ length: 1700 }, () => randomUUID());
  await site.setLicense();
  for (const [at, vendor] of generations.entries()) {
    await site.setProduct({ keys: generations.slice(0, at + 1).flatMap(({ keys }) => keys) });
    await site.setSecret({ ...vendor.detached({ license_id: `lic-${at}` }), ...vendor.revocations(at + 1, ids) });
    await site.until({ licenseId: `lic-${at}`, codes: [], is: { Ready: "True" } });
  }
  const sidecar = await site.startSidecar();
  await sidecar.until({ mode: "Licensed", licenseId: "lic-3" });
  await site.setSecret(site.vendor.detached({ license_id: ids[0] }));
  await sidecar.until({ licenseId: "lic-3", candidate: { reason: "Revoked" } });
  expect((await site.status()).is.Ready).toBe("True");
});

it("counts a license and its renewal as one, across namespaces", async () => {
  const vendor = new Vendor();
  const sites = [await elsewhere(vendor), await elsewhere(vendor)];
  const exceeded = { limits: [{ name: "workers", limit: 5, used: 10 }], is: { WithinLimits: "False" } };
  const product = { limits: { workers: PRODUCT.limits.workers } };
  for (const site of sites) {
    await site.install(license(vendor, {}, { workers: 5 }), { product });
    await cluster.client.create(deployments, workload("Deployment", { ...counted(5), namespace: site.namespace }));
  }
  const [renewed, other] = sites;
  await other.until(exceeded);
  await renewed.setSecret(license(vendor, { license_id: "lic-2", renewal_of: "lic-1" }, { workers: 5 }));
  await renewed.until({ licenseId: "lic-2", ...exceeded });
  await cluster.client.patch(deployments, { namespace: renewed.namespace, name: "api" }, { spec: { replicas: 4 } });
  await other.until({ licenseId: "lic-1", limits: [{ used: 9 }], is: exceeded.is });
});

it("takes the entry that secretKey names, with its signature and list, and nothing else of the Secret", async () => {
  const site = setting.installation();
  const { "license.json": document, "license.sig": signature } = site.vendor.detached();
  const entries = { "acme.json": document, "acme.sig": signature, password: "hunter2", "license.key": "hunter2" };
  await site.install(entries, { license: { secretKey: "typo" } });
  expect((await site.until({ reason: "NoLicense" })).message).toContain('"typo"');
  await site.setLicense({ secretKey: "acme.json" });
  await site.until({ mode: "Licensed", licenseId: "lic-1" });
  const { contents } = JSON.parse(atob((await site.get(secrets, site.publishedName)).data["snapshot.v1.json"]));
  expect(contents.map(atob)).toEqual([document, signature]);
  await site.setSecret({ ...entries, ...site.vendor.revocations(1, ["lic-1"]) });
  await site.until({ reason: "Revoked" });
});

it("remembers a revoked key for that installation alone, until an administrator has it forgotten", async () => {
  const site = setting.installation();
  const tenant = await elsewhere(site.vendor);
  const kubectl = async (...args: string[]) =>
    expect(await cluster.kubectl([...args, "-n", site.namespace])).toMatchObject({ code: 0 });
  for (const each of [site, tenant]) await (await each.install(site.vendor.detached())).until({ mode: "Licensed" });
  await site.setProduct(revoked(site.vendor));
  await site.until({ mode: "Denied", reason: "KeyRevoked" });
  await site.setProduct();
  await site.removeLicense(setting.operator);
  await setting.restart();
  await site.setLicense();
  await site.until({ mode: "Denied", reason: "KeyRevoked", message: expect.stringContaining("an earlier version") });
  await tenant.supply(site.vendor.detached({ license_id: "lic-2" }));
  await tenant.until({ mode: "Licensed", codes: [] });

  await kubectl("annotate", "license", site.name, "signet.dev/forget-keys=lic-1");
  await kubectl("wait", `license/${site.name}`, "--for=jsonpath={.status.keyId}=lic-1");
  await kubectl("annotate", "license", site.name, "signet.dev/forget-keys-");
  await setting.restart();
  await site.supply(site.vendor.detached({ license_id: "lic-3" }));
  await site.until({ mode: "Licensed", codes: [] });
});

it("keeps a bound license in force when the operator is narrowed to its namespace", async () => {
  const site = await elsewhere(new Vendor());
  const account = { namespace: await cluster.namespace(), values: { operatorClass: "narrowed" } };
  const flags = ["--operator-class", "narrowed"];
  const bound = (id: string) => site.vendor.detached({ license_id: id, cluster_ids: [setting.clusterId] });
  const wide = await chartAccount(cluster, account);
  const operator = await startOperator(wide.kubeconfig, ...flags);
  await site.install(bound("lic-1"), { license: { operatorClass: "narrowed" } });
  await site.until({ mode: "Licensed" });
  await operator.stop();
  await wide.removeRoles();

  const { kubeconfig } = await chartAccount(cluster, { ...account, watchNamespaces: [site.namespace] });
  await expect
    .poll(async () => (await cluster.kubectl(["--kubeconfig", kubeconfig, "get", "namespace", "kube-system"])).stderr)
    .toContain("Forbidden");
  await startOperator(kubeconfig, ...flags, "--watch-namespace", site.namespace);
  await site.supply(bound("lic-2"));
  await site.until({ mode: "Licensed", licenseId: "lic-2", clusterId: setting.clusterId, codes: [] });
});

it("writes nothing after a restart, with all that the tests above left held", async () => {
  expect(await writesAfterRestart(cluster, setting.user, () => setting.restart())).toEqual([]);
});
