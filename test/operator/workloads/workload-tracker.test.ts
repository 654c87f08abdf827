import fc from "fast-check";
import { pino } from "pino";
import { describe, expect, it, onTestFinished } from "vitest";
import { readWorkload } from "../../../src/coherence/read-workload.js";
import { nodes } from "../../../src/kube/resource.js";
import { evaluate } from "../../../src/license/evaluate.js";
import { UnlabelledPods } from "../../../src/operator/workloads/unlabelled-pods.js";
import { UsageTotals } from "../../../src/operator/workloads/usage-totals.js";
import { WorkloadTracker } from "../../../src/operator/workloads/workload-tracker.js";
import { counted, LABELLED, license, PRODUCT, podOf, release, workload } from "../../coherence/fixtures.js";
import { useCluster } from "../../support/cluster.js";
import { artifacts, type Texts, Vendor } from "../../support/vendor.js";

const cluster = useCluster();
const vendor = new Vendor();
const product = vendor.product(PRODUCT);
const evaluated = (files: Texts) => evaluate(product, artifacts(files), {}, Date.now());

function source() {
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  return { client: cluster.client, log: pino({ level: "silent" }), signal: stop.signal };
}

/** By the API server's own count. */
async function watchesOf(resource: string, scope: string) {
  const { stdout } = await cluster.kubectl(["get", "--raw", "/metrics"]);
  const series = new RegExp(
    `^apiserver_longrunning_requests.*resource="${resource}",scope="${scope}".*"WATCH".* (\\d+)$`,
    "m",
  );
  return Number(series.exec(stdout)?.[1] ?? 0);
}

describe("Deployed", () => {
  it("watches by selector only while a product manifest needs Pods that lack the label", async () => {
    const namespace = await cluster.namespace();
    await cluster.apply(
      workload("Deployment", { namespace }),
      workload("Deployment", { namespace, name: "b", templateLabels: LABELLED }),
    );
    const tracker = new WorkloadTracker({ ...source(), namespaces: undefined, onChange() {} });
    const check = async (files: Texts) => tracker.check({ namespace, name: "acme" }, product, await evaluated(files));
    const watches = () => watchesOf("pods", "namespace");

    expect((await check(license(vendor))).workloads).toHaveLength(2);
    expect(await watches()).toBe(0);
    await check({ ...license(vendor), ...release(vendor) });
    await expect.poll(watches).toBe(1);
    await check(license(vendor));
    await expect.poll(watches).toBe(0);
    await check({ ...license(vendor), ...release(vendor) });
    await expect.poll(watches).toBe(1);
    tracker.forget(`${namespace}/acme`);
    await expect.poll(watches).toBe(0);
  });

  it("tells only the Licenses that a change concerns", async () => {
    const namespace = await cluster.namespace();
    const told = new Set<string>();
    const tracker = new WorkloadTracker({ ...source(), namespaces: undefined, onChange: (key) => told.add(key) });
    const held = await evaluated(license(vendor));
    const other = await evaluated(license(vendor, { license_id: "lic-2" }));
    await tracker.check({ namespace, name: "acme" }, product, held);
    await tracker.check({ namespace: "n", name: "copy" }, product, held);
    await tracker.check({ namespace: "n", name: "other" }, product, other);
    await tracker.check(
      { namespace: "n", name: "sized" },
      vendor.product({ limits: { nodes: { counts: "Nodes" } } }),
      held,
    );

    await cluster.apply(
      workload("Job", { namespace, license: "unknown" }),
      workload("Deployment", counted(2, { namespace })),
    );
    await expect.poll(() => [...told].sort()).toEqual(["n/copy", `${namespace}/acme`]);
    told.clear();
    await cluster.client.create(nodes, { metadata: { name: "a" } });
    await expect.poll(() => [...told]).toEqual(["n/sized"]);
  });

  it("lists a workload's Pods once there are too many watches", async () => {
    const namespace = await cluster.namespace();
    const pods = [
      podOf("api", "own", { namespace, license: "" }),
      podOf("b", "neighbour", { namespace, license: "", labels: { app: "api" } }),
    ];
    await cluster.apply(...pods);
    const unlabelled = new UnlabelledPods(source(), () => {}, 0);
    const subjects = [{ workload: readWorkload("Deployment", workload("Deployment", { namespace })), pods: [] }];
    await unlabelled.follow("key", subjects);
    expect(await unlabelled.complete("key", subjects)).toMatchObject([{ pods: [{ name: "own" }] }]);
    expect(await watchesOf("pods", "namespace")).toBe(0);
  });
});

const identityOf = (ids: string) => ({ licenseIds: ids.split(""), signer: "key", trusted: ["key"] });

describe("UsageTotals", () => {
  it("tells each of 10,000 holders once of a burst of changes", () => {
    let told = 0;
    const shares = new UsageTotals(() => told++);
    const holders = Array.from({ length: 10_000 }, (_, index) => `n${index}/acme`);
    for (const key of holders) shares.set(key, identityOf("x"), new Map([["workers", 1]]));
    for (const key of holders) shares.elsewhere(key, ["workers"]);
    for (const key of holders) shares.set(key, identityOf("x"), new Map([["workers", 2]]));
    expect(told).toBe(10_000);
    expect(shares.elsewhere("n0/acme", ["workers"]).get("workers")).toBe(19_998);
  });

  it("never leaves a holder with a stale sum untold", () => {
    const step = fc.record({
      key: fc.constantFrom("a", "b", "c"),
      identity: fc.constantFrom("x", "y", "xz", "z", undefined),
      replicas: fc.nat(3),
    });
    const property = fc.property(fc.array(step, { minLength: 1, maxLength: 30 }), (steps) => {
      const [stale, known, held] = [
        new Set<string>(),
        new Map<string, number>(),
        new Map<string, (typeof steps)[number]>(),
      ];
      const shares = new UsageTotals((key) => stale.add(key));
      for (const each of steps) {
        held.set(each.key, each);
        shares.set(each.key, each.identity && identityOf(each.identity), new Map([["w", each.replicas]]));
        for (const key of stale.add(each.key)) known.set(key, shares.elsewhere(key, ["w"]).get("w") ?? 0);
        stale.clear();
        for (const { key, identity } of held.values()) {
          const others = [...held.values()].filter(
            (other) => identity?.split("").some((id) => other.identity?.includes(id)) && other.key !== key,
          );
          expect(known.get(key)).toBe(others.reduce((sum, { replicas }) => sum + replicas, 0));
        }
      }
    });
    fc.assert(property, { seed: 4 });
  });
});
