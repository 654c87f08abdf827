// A backup of one control plane, restored into a second.
import { afterEach, beforeAll, expect, it, vi } from "vitest";
import { licenses } from "../../src/api/license-resource.js";
import { namespaces, secrets } from "../../src/kube/resource.js";
import { type BackedUp, backUp, restore } from "../support/backup.js";
import { chartAccount } from "../support/chart-account.js";
import type { Service } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { Installation, PATIENCE, startOperator, writesAfterRestart } from "../support/operator.js";
import { inDays, Vendor } from "../support/vendor.js";

const [source, target] = [useCluster(), useCluster()];

const CASES = ["renewed", "revoked", "leaked", "trial", "moved", "bound"] as const;
const vendors = Object.fromEntries(CASES.map((name) => [name, new Vendor(name)]));
const sitesIn = (cluster: typeof source, namespace: string) =>
  Object.fromEntries(CASES.map((name) => [name, new Installation(cluster, namespace, vendors[name])]));

let backup: { shop: BackedUp[]; home: BackedUp[] };
let before: { clusterId: string; fallbackEndsAt: string; coveredUntil: string };

beforeAll(async () => {
  const operator = await startOperator((await chartAccount(source, { namespace: "home" })).kubeconfig);
  await source.client.create(namespaces, { metadata: { name: "shop" } });
  const { renewed, revoked, leaked, trial, moved, bound } = sitesIn(source, "shop");
  await trial.setProduct({ fallback: { tier: "trial", days: 30 } });
  await trial.setLicense({ secretName: undefined });
  const { fallbackEndsAt, clusterId } = await trial.until({ mode: "Fallback" });

  for (const site of [renewed, revoked, leaked])
    await (await site.install(site.vendor.detached())).until({ mode: "Licensed" });
  const waiting = (id: string, from: number) =>
    renewed.vendor.detached({ license_id: id, from: inDays(from), until: inDays(from + 365) });
  await renewed.supply(waiting("lic-2", 300), waiting("lic-3", 600));
  const { coveredUntil } = await renewed.status();

  await revoked.setSecret({ ...revoked.vendor.detached(), ...revoked.vendor.revocations(1, ["lic-1"]) });
  await revoked.until({ reason: "Revoked" });
  await revoked.setSecret(revoked.vendor.detached());
  await leaked.setProduct({ keys: leaked.vendor.keys.map((key) => ({ ...key, revoked: true })) });
  await leaked.until({ reason: "KeyRevoked" });
  await leaked.setProduct();

  await moved.install(moved.vendor.detached({ cluster_ids: [clusterId] }), { product: { restoreGraceDays: 60 } });
  await bound.install(bound.vendor.detached({ cluster_ids: [clusterId] }));
  for (const site of [moved, bound]) await site.until({ mode: "Licensed" });
  // Status has whole seconds, and a start in the second cluster must differ from this one.
  await vi.waitUntil(() => Date.parse(inDays(30)) > Date.parse(fallbackEndsAt) + 1000, PATIENCE);
  await operator.stop();
  before = { clusterId, fallbackEndsAt, coveredUntil };
  backup = { shop: await backUp(source, "shop"), home: await backUp(source, "home") };
});

let operator: Service | undefined;
afterEach(async () => {
  await operator?.stop();
  // The next operator would learn the revocation from these, and not from its own backup.
  await target.kubectl(["delete", licenses.plural, "--all", "--all-namespaces", "--wait=false"]);
});

/** The tests share the second control plane, so each restores into a namespace of its own. */
async function prepare(namespace: string, mode: "cluster-wide" | "namespaced" = "cluster-wide") {
  const home = await target.namespace();
  const into = (name: string, objects: BackedUp[]) =>
    objects.map(({ resource, object }) => ({
      resource,
      object: { ...object, metadata: { ...object.metadata, namespace: name } },
    }));
  const watchNamespaces = mode === "namespaced" ? [namespace] : undefined;
  const { kubeconfig, user } = await chartAccount(target, { namespace: home, watchNamespaces });
  const start = async (...flags: string[]) => {
    await operator?.stop();
    operator = await startOperator(kubeconfig, ...(watchNamespaces ? ["--watch-namespace", namespace] : []), ...flags);
  };
  return {
    user,
    start,
    sites: sitesIn(target, namespace),
    shop: into(namespace, backup.shop),
    home: into(home, backup.home),
  };
}

async function expectRestored({ renewed, revoked, leaked, trial, moved, bound }: ReturnType<typeof sitesIn>) {
  const held = { mode: "Licensed", licenseId: "lic-1", coveredUntil: before.coveredUntil, codes: ["RenewalPending"] };
  await renewed.until(held);
  await revoked.until({ mode: "Denied", reason: "Revoked" });
  await leaked.until({ mode: "Denied", reason: "KeyRevoked" });
  await trial.until({ mode: "Fallback", fallbackEndsAt: before.fallbackEndsAt });
  await bound.until({ mode: "Denied", reason: "WrongCluster" });
  const { coveredUntil, warnings, clusterId } = await moved.until({ mode: "Licensed", codes: ["ClusterChanged"] });
  expect(clusterId).not.toBe(before.clusterId);
  expect(warnings[0].message).toContain(coveredUntil);
  expect(await renewed.heldIds()).toEqual([["lic-3", "lic-2", "lic-1"]]);
  await (await renewed.startSidecar()).until(held);
  await (await moved.startSidecar()).until({ mode: "Licensed", coveredUntil, codes: ["ClusterChanged"] });
}

const isOperators = ({ object }: BackedUp) => object.metadata.labels?.["app.kubernetes.io/managed-by"] === "signet";

it("does not believe a restored cluster id where it cannot read the cluster's own", async () => {
  const { start, sites, shop, home } = await prepare("narrow", "namespaced");
  expect(JSON.stringify(home)).toContain(before.clusterId);
  await restore(target, [...shop, ...home]);
  await start();
  expect(await sites.bound.until({ mode: "Denied", reason: "WrongCluster" })).not.toHaveProperty("clusterId");
  await sites.moved.until({ mode: "Licensed", codes: ["ClusterChanged"] });

  await start("--cluster-id", "given");
  await sites.bound.until({ reason: "WrongCluster", clusterId: "given" });
});

it("takes up all that was held when it starts after the restore", async () => {
  const { start, sites, shop, home } = await prepare("after");
  await restore(target, [...shop, ...home]);
  await start();
  await expectRestored(sites);
});

it("merges what arrives with what it has stored meanwhile, and then comes to rest", async () => {
  const { user, start, sites, shop, home } = await prepare("shop");
  await start();
  await restore(
    target,
    shop.filter((each) => !isOperators(each)),
  );
  await sites.renewed.until({ reason: "NotYetValid" });
  for (const site of [sites.leaked, sites.revoked]) await site.until({ mode: "Licensed" });
  await sites.moved.until({ reason: "WrongCluster" });
  expect((await sites.trial.until({ mode: "Fallback" })).fallbackEndsAt).not.toBe(before.fallbackEndsAt);

  // The operator's own records alone are enough for these two.
  await restore(target, home);
  await sites.revoked.until({ reason: "Revoked" });
  await sites.trial.until({ fallbackEndsAt: before.fallbackEndsAt });

  await restore(target, shop.filter(isOperators));
  await expectRestored(sites);
  expect(await sites.renewed.heldSecrets()).toHaveLength(2);
  expect(await writesAfterRestart(target, user, () => start())).toEqual([]);
});

it("needs only the product's namespace, and not even its published Secrets", async () => {
  const { start, sites, shop } = await prepare("alone");
  await start();
  const isPublished = ({ resource, object }: BackedUp) =>
    resource === secrets && object.metadata.name.endsWith("-signet");
  await restore(target, shop.filter((each) => !isPublished(each)).reverse());
  await expectRestored(sites);
});
