// The built operator, under the chart's RBAC, beside real controllers. The tests play the kubelet.
import { randomUUID } from "node:crypto";
import { beforeAll, describe, expect, it } from "vitest";
import { licenses } from "../../../src/api/license-resource.js";
import { configMaps, nodes } from "../../../src/kube/resource.js";
import { Site, vendor } from "../../chart/admission.js";
import {
  API,
  counted,
  digest,
  LABELLED,
  license,
  PRODUCT,
  release,
  running,
  SIGNED_API,
  workload,
} from "../../coherence/fixtures.js";
import { chartAccount } from "../../support/chart-account.js";
import type { Service } from "../../support/cli.js";
import { useCluster } from "../../support/cluster.js";
import { startOperator } from "../../support/operator.js";
import { Vendor } from "../../support/vendor.js";

const cluster = useCluster({ controllers: true });
let account: Awaited<ReturnType<typeof chartAccount>>;
let operator: Service;

beforeAll(async () => {
  account = await chartAccount(cluster, { namespace: "signet" });
  operator = await startOperator(account.kubeconfig);
});

async function restart() {
  await operator.stop();
  operator = await startOperator(account.kubeconfig);
}

const fresh = (limits?: object) => license(vendor, { license_id: randomUUID() }, limits);
const withRelease = () => Site.open(cluster, {}, freshWithRelease());
const coherent = (site: Site, reason: string) =>
  site.until({ conditions: expect.arrayContaining([expect.objectContaining({ type: "Coherent", reason })]) });

/** The bundle is made out to the license itself, since licenses of one lineage would share their counts. */
function freshWithRelease() {
  const [id, manifests] = [{ license_id: randomUUID() }, release(vendor)];
  const bundle = { ...JSON.parse(manifests["bundle-manifest.json"] ?? ""), ...id };
  return { ...license(vendor, id), ...manifests, ...vendor.document("bundle-manifest", bundle, "manifest") };
}

/** Waits for this many Pods that match, and returns their names. */
async function podsOf(site: Site, count: number, selector = "app=api") {
  const names = async () =>
    (await site.kubectl(["get", "pods", "-l", selector, "-o", "name"])).stdout.split("\n").filter(Boolean);
  await expect.poll(names).toHaveLength(count);
  return names();
}

async function report(site: Site, pods: string[], imageID: string) {
  const status = { ...running(imageID), conditions: [{ type: "Ready", status: "True" }] };
  for (const pod of pods) {
    expect(await site.run("patch", pod, "--subresource=status", "-p", JSON.stringify({ status }))).toBe("allowed");
  }
}

describe("one license in several namespaces", () => {
  it("shares one limit, until a copy goes", async () => {
    const files = fresh();
    const [first, second] = [await Site.open(cluster, {}, files), await Site.open(cluster, {}, files)];
    await first.put(workload("Deployment", counted(3, { templateLabels: LABELLED })));
    await second.put(workload("StatefulSet", counted(3)));
    for (const site of [first, second]) expect((await site.uses(6)).is.WithinLimits).toBe("False");

    await second.run("scale", "statefulset/api", "--replicas=2");
    expect((await first.uses(5)).is.WithinLimits).toBe("True");
    await second.setSecret(fresh());
    await first.uses(3);
    await second.setSecret(files);
    await first.uses(5);
    await second.remove(licenses);
    await first.uses(3);
  });

  it("shares nothing under a fallback", async () => {
    const product = { ...PRODUCT, fallback: { when: "Always", limits: { workers: 2 } } };
    const open = () => Site.open(cluster, { secretName: undefined }, {}, product);
    const [first, second] = [await open(), await open()];
    await first.put(workload("Deployment", counted(2)));
    await first.uses(2);
    await second.put(workload("Deployment", counted(1)));
    expect((await second.uses(1)).mode).toBe("Fallback");
  });

  it("is neither revoked nor used up by a tenant's own product of the same name", async () => {
    const id = { license_id: randomUUID() };
    const victim = await Site.open(cluster, {}, license(vendor, id));
    await victim.put(workload("Deployment", counted(2)));
    const impostor = new Vendor("acme");
    const tenant = new Site(cluster, await cluster.namespace(), impostor);
    await tenant.install(license(impostor, id), { product: { ...PRODUCT, keys: impostor.keys } });
    await tenant.put(workload("Job", counted(7)));
    await tenant.uses(7);
    await victim.run("scale", "deploy/api", "--replicas=3");
    await victim.uses(3);

    await tenant.setSecret({ ...license(impostor, id), ...impostor.revocations(1000, [id.license_id]) });
    await tenant.until({ state: "Revoked" });
    await restart();
    await victim.run("scale", "deploy/api", "--replicas=4");
    expect(await victim.uses(4)).toMatchObject({ state: "Valid", codes: [], is: { WithinLimits: "True" } });
  });
});

it("keeps a revocation when its list is removed, or replaced by an older one", async () => {
  const id = randomUUID();
  const files = license(vendor, { license_id: id });
  const site = await Site.open(cluster, {}, { ...files, ...vendor.revocations(2, [id]) });
  await site.until({ state: "Revoked" });
  await site.setSecret(files);
  await site.remove(licenses);
  await restart();
  await site.setLicense();
  await site.until({ state: "Revoked", mode: "Denied" });

  const elsewhere = await Site.open(cluster, {}, { ...files, ...vendor.revocations(1, []) });
  expect((await elsewhere.status()).state).toBe("Revoked");
  await elsewhere.setSecret({ ...files, ...vendor.revocations(3, []) });
  await elsewhere.until({ state: "Valid" });
});

describe("images", () => {
  it("follows the manifests' ConfigMap, which replaces the Secret's", async () => {
    const site = await withRelease();
    await site.put(workload("Deployment"));
    await coherent(site, "Coherent");
    await site.setLicense({ manifestsConfigMapName: "release" });
    await coherent(site, "ManifestMissing");
    await site.setConfigMap("release", vendor.manifests({ images: [{ name: API, digests: [digest("next")] }] }));
    await coherent(site, "DigestMismatch");
    await site.run("set", "image", "deploy/api", `app=${API}@${digest("next")}`);
    await coherent(site, "Coherent");
    await site.setConfigMap("release", release(new Vendor()));
    expect((await coherent(site, "ManifestInvalid")).mode).toBe("Licensed");
    await site.remove(configMaps, "release");
    await coherent(site, "ManifestMissing");
  });

  it.each([
    ["have the label", LABELLED],
    ["lack the label", {}],
  ])("goes by what Pods report that %s, and waits for a rollout", async (_, templateLabels) => {
    const site = await withRelease();
    const release = (tag: string) =>
      workload(
        "Deployment",
        counted(2, { images: { app: `${API}:${tag}` }, templateLabels: { ...templateLabels, tag } }),
      );
    await site.put(release("old"));
    await coherent(site, "DigestUnknown");
    await report(site, await podsOf(site, 2), `${API}@${digest("old")}`);
    await coherent(site, "DigestMismatch");

    await site.put(release("new"));
    const surge = await podsOf(site, 1, "tag=new");
    expect(await coherent(site, "DigestUnknown")).toMatchObject({ workloads: [{ kind: "Deployment", replicas: 2 }] });
    await report(site, surge, SIGNED_API);
    await coherent(site, "Coherent");
    await report(site, await podsOf(site, 2, "tag=new"), SIGNED_API);
    const [pod = ""] = await podsOf(site, 2);

    await site.run("set", "image", pod, "app=nginx:1");
    await coherent(site, "ImageSwapped");
    await site.run("delete", pod);
    await coherent(site, "Coherent");
  });

  it("sees the Pods of a CronJob's run, and no second workload in it", async () => {
    const site = await withRelease();
    await site.put(workload("CronJob", counted(1, { images: { app: `${API}:2` }, templateLabels: LABELLED })));
    // The controller starts a run at once if one was missed.
    await site.run(
      "patch",
      "cronjob/api",
      "--subresource=status",
      "-p",
      '{"status":{"lastScheduleTime":"2020-03-01T00:00:00Z"}}',
    );
    await site.run("patch", "cronjob/api", "-p", '{"spec":{"schedule":"0 0 1 1 *"}}');
    await report(site, await podsOf(site, 1), `${API}@${digest("other")}`);
    expect(await coherent(site, "DigestMismatch")).toMatchObject({ workloads: [{ kind: "CronJob", replicas: 1 }] });
  });

  it("takes a container that admission added to a bare Pod for injected", async ({ skip }) => {
    skip(!(await cluster.serves("mutatingadmissionpolicies")));
    const site = await withRelease();
    const [apiVersion, metadata] = ["admissionregistration.k8s.io/v1", { name: "mesh" }];
    const container = 'Object.spec.containers{name: "envoy", image: "envoy:1"}';
    const expression = `[JSONPatch{op: "add", path: "/spec/containers/-", value: ${container}}]`;
    const matchConstraints = {
      namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": site.namespace } },
      resourceRules: [{ apiGroups: [""], apiVersions: ["v1"], operations: ["CREATE"], resources: ["pods"] }],
    };
    const mutations = [{ patchType: "JSONPatch", jsonPatch: { expression } }];
    await cluster.apply(
      {
        apiVersion,
        kind: "MutatingAdmissionPolicy",
        metadata,
        spec: { matchConstraints, mutations, reinvocationPolicy: "Never" },
      },
      { apiVersion, kind: "MutatingAdmissionPolicyBinding", metadata, spec: { policyName: "mesh" } },
    );
    const pod = JSON.stringify(workload("Pod"));
    await expect
      .poll(async () => (await site.kubectl(["create", "-f", "-", "--dry-run=server", "-o", "json"], pod)).stdout)
      .toContain("envoy");
    await site.put(workload("Pod"));
    await coherent(site, "Coherent");
    await site.put(workload("Pod", { name: "by-hand", images: { app: SIGNED_API, extra: "envoy:1" } }));
    expect((await coherent(site, "ImageNotInManifest")).workloads[1].findings).toHaveLength(1);
  });
});

describe("the cluster's size", () => {
  const product = { limits: { ...PRODUCT.limits, cores: { counts: "CPU" }, nodes: { counts: "Nodes" } } };
  const limits = { cores: 8, nodes: 2, workers: 5 };
  const addNode = (name: string, cpu: string) =>
    cluster.client.create(nodes, { metadata: { name }, status: { capacity: { cpu } } });

  it("counts nodes, cores and a DaemonSet's Pods as they come and go", async () => {
    const site = await Site.open(cluster, {}, fresh(limits), product);
    const used = async () => (await site.status()).limits.map((each: { used: number }) => each.used);
    await site.put(workload("DaemonSet", counted(1)));
    await site.run(
      "patch",
      "daemonset/api",
      "-p",
      '{"spec":{"template":{"spec":{"tolerations":[{"operator":"Exists"}]}}}}',
    );
    await addNode("a", "4");
    await addNode("b", "3500m");
    await expect.poll(used).toEqual([7.5, 2, 0, 2]);
    await site.until({ is: { WithinLimits: "True" } });
    await addNode("c", "500m");
    await expect.poll(used).toEqual([8, 3, 0, 3]);
    await site.until({ is: { WithinLimits: "False" } });
    await cluster.client.remove(nodes, { name: "a" });
    // The DaemonSet's controller does not recount when a node goes, only when its Pod does.
    await expect.poll(async () => (await used()).slice(0, 2)).toEqual([4, 2]);
  });

  it("is Unknown to an operator that has Roles only", async () => {
    const { site, operator: narrow } = await Site.withRolesOnly(cluster, fresh(limits), product);
    await site.put(workload("Deployment", counted(2)));
    expect((await site.uses(2)).is.WithinLimits).toBe("Unknown");
    await narrow.stop();
  });
});

it("writes no status on a restart, with shared counts and Pods found by selector", async () => {
  const files = freshWithRelease();
  const sites = [
    await Site.open(cluster, {}, files),
    await Site.open(cluster, {}, files),
    await Site.open(cluster, {}, files),
  ];
  for (const site of sites) {
    await site.put(workload("Deployment", counted(1, { images: { app: `${API}:2` } })));
    await report(site, await podsOf(site, 1), SIGNED_API);
  }
  for (const site of sites) await Promise.all([site.uses(3), coherent(site, "Coherent")]);
  const versions = () => Promise.all(sites.map(async (site) => (await site.get(licenses)).metadata.resourceVersion));
  const before = await versions();
  await restart();
  // The queue is in order of arrival, so the earlier Licenses have had their turn once a new one has a status.
  await Site.open(cluster, {}, fresh());
  await expect
    .poll(async () => (await fetch(`${operator.healthUrl}/metrics`)).text())
    .toContain("signet_operator_queue_depth 0");
  expect(await versions()).toEqual(before);
});
