// The counts of resources and of nodes in use, beside real controllers and admission. The tests play the scheduler.
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, expect, it } from "vitest";
import { nodes } from "../../../src/kube/resource.js";
import { renderPolicy, Site, vendor } from "../../chart/admission.js";
import { LABELLED, license, limited, withPod, workload } from "../../coherence/fixtures.js";
import { chartAccount } from "../../support/chart-account.js";
import { useCluster } from "../../support/cluster.js";
import { startOperator } from "../../support/operator.js";
import { lacksReleasedCommit, releasedBuild } from "../../support/released.js";

const cluster = useCluster({ controllers: true });
const PRODUCT = {
  limits: {
    cores: { counts: "Resource", resource: "cpu" },
    hosts: { counts: "NodesUsed" },
    memory: { counts: "Resource", resource: "memory" },
  },
};
const fresh = () => license(vendor, { license_id: randomUUID() }, { cores: 6, hosts: 2, memory: 4 });
let operator: Awaited<ReturnType<typeof startOperator>>;

beforeAll(async () => {
  await cluster.apply(...(await renderPolicy({ admissionPolicy: { failurePolicy: "Fail" } })));
  operator = await startOperator((await chartAccount(cluster, { namespace: "signet" })).kubeconfig);
  for (const name of ["a", "b"]) {
    await cluster.client.create(nodes, { metadata: { name }, status: { capacity: { cpu: "4", memory: "64Gi" } } });
  }
});

function sized(
  kind: Parameters<typeof workload>[0],
  replicas: number,
  cpu: string | undefined,
  pod: object = {},
  shape: object = {},
) {
  const object = workload(kind, { replicas, says: { "counts-toward": "cores,hosts,memory" }, ...shape });
  return withPod(object, { containers: [limited("app", { cpu, memory: "512Mi" })], ...pod });
}

const uses = (site: Site, ...used: (number | undefined)[]) =>
  expect.poll(async () => (await site.status()).limits.map((each) => each.used)).toEqual(used);

it("counts the Pods of one license in two namespaces once on each node, labelled or not, and no surge", async () => {
  const files = fresh();
  const [one, two] = [await Site.open(cluster, {}, files, PRODUCT), await Site.open(cluster, {}, files, PRODUCT)];
  await one.put(sized("Deployment", 2, "1500m"));
  await one.until({ workloads: [{ perReplica: { cores: 1.5, memory: 0.5 } }] });
  await uses(one, 0, 0, 0);

  // No Pod becomes ready here, so the rollout stays at its surge.
  const strategy = { rollingUpdate: { maxSurge: 2, maxUnavailable: 0 } };
  await two.put(sized("Deployment", 2, "1500m", { nodeName: "a" }, { spec: { strategy } }));
  await uses(one, 3, 1, 1);
  // Creation times are whole seconds, and they tell the new Pods from the old.
  await sleep(1000);
  await two.put(sized("Deployment", 2, "1500m", { nodeName: "b" }, { spec: { strategy } }));
  await expect
    .poll(async () => (await two.kubectl(["get", "pods", "-o", "name"])).stdout.trim().split("\n"))
    .toHaveLength(4);
  await one.put(sized("Pod", 1, undefined, { nodeName: "b" }));
  await uses(one, 4, 1, 1.5);
  await uses(two, 4, 1, 1.5);

  await one.put(sized("Job", 1, "3", { nodeName: "a" }, { templateLabels: LABELLED }));
  await uses(two, 7, 2, 2);
  const { conditions } = await two.until({ is: { WithinLimits: "False" } });
  expect(JSON.stringify(conditions)).toContain("the Pods may use 7 cores, with those under other Licenses");
  const metrics = await (await fetch(`${operator.healthUrl}/metrics`)).text();
  expect(metrics).toMatch(new RegExp(`signet_license_limit_used\\{.*"${two.namespace}".*"cores"\\} 7\\n`));
  await one.removeLicense();
  await uses(two, 3, 1, 1);
});

it("admission refuses more of a resource than the limit, and nothing that makes it no worse", async () => {
  const site = await (await Site.open(cluster, { enforcement: "Deny" }, fresh(), PRODUCT)).guarded("refused");
  expect(await site.put(sized("Deployment", 2, "2"))).toBe("allowed");
  await site.until({ workloads: [{ perReplica: { cores: 2 } }] });
  const scale = (replicas: number) => site.run("scale", "deployment/api", `--replicas=${replicas}`, "--dry-run=server");
  await expect.poll(() => scale(4)).toBe("refused: LimitExceeded");
  const ours = { initContainers: [limited("signet-sidecar", { cpu: "9" }, { restartPolicy: "Always" })] };
  const outcomes = {
    "to the limit": await scale(3),
    "larger Pods, to the limit": await site.attempt(sized("Deployment", 2, "3", ours)),
    "larger Pods": await site.attempt(sized("Deployment", 2, "3001m")),
    "no limit, which only the node knows": await site.attempt(sized("Deployment", 3, undefined)),
    "another that fits": await site.attempt(sized("CronJob", 4, "500m")),
    "another that does not": await site.attempt(sized("Pod", 1, "2100m")),
    "too much memory": await site.attempt(sized("Job", 7, "10m")),
    "one that counts toward nothing": await site.attempt(sized("Pod", 1, "64", {}, { says: {} })),
  };
  expect(Object.entries(outcomes).filter(([, outcome]) => outcome !== "allowed")).toEqual(
    ["larger Pods", "another that does not", "too much memory"].map((name) => [name, "refused: LimitExceeded"]),
  );
  const { stderr } = await site.kubectl(["scale", "deployment/api", "--replicas=4"]);
  expect(stderr).toContain('this would bring "cores" to 8 cores, but the License "acme" allows 6');

  await site.setSecret(license(vendor, { license_id: randomUUID() }, { cores: 1, hosts: 2, memory: 4 }));
  await expect.poll(() => scale(3)).toBe("refused: LimitExceeded");
  expect([await scale(1), await site.attempt(sized("Deployment", 4, "1"))]).toEqual(["allowed", "allowed"]);
});

it("an operator with Roles only counts limits and nodes in use, but not a whole node", async () => {
  const { site } = await Site.withRolesOnly(cluster, fresh(), PRODUCT);
  await site.put(sized("Deployment", 2, "1", { nodeName: "a" }));
  await site.until({ is: { WithinLimits: "True" } });
  await uses(site, 2, 1, 1);
  await site.put(sized("Pod", 1, undefined, { nodeName: "b" }));
  await uses(site, undefined, 2, 1.5);
  await site.until({ is: { WithinLimits: "Unknown" } });
});

it.skipIf(lacksReleasedCommit)("a released sidecar keeps a product that counts in these ways", async () => {
  const site = await Site.open(cluster, {}, fresh(), PRODUCT);
  const sidecar = await site.startSidecarWith({ entry: (await releasedBuild()).signet });
  await sidecar.until({ mode: "Licensed", limits: { cores: 6 } });
});
