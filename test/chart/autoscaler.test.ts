import { randomUUID } from "node:crypto";
import { beforeAll, describe, expect, it } from "vitest";
import { deployments } from "../../src/kube/resource.js";
import { counted, license, workload } from "../coherence/fixtures.js";
import { useCluster } from "../support/cluster.js";
import { OPERATOR_CHART, render } from "../support/helm.js";
import { startOperator } from "../support/operator.js";
import { renderPolicy, Site, vendor } from "./admission.js";

const cluster = useCluster({ controllers: true });
const WARNED = "warned: LimitExceeded";

const renderWarning = (values: object = {}) =>
  render(OPERATOR_CHART, values, ["--show-only", "templates/autoscaler-policy.yaml"]);

function autoscaler(maxReplicas: number, target: object = {}, changes: object = {}) {
  const scaleTargetRef = { apiVersion: "apps/v1", kind: "Deployment", name: "api", ...target };
  const spec = { scaleTargetRef, maxReplicas, ...changes };
  return { apiVersion: "autoscaling/v2", kind: "HorizontalPodAutoscaler", metadata: { name: "api" }, spec };
}

// The chart always says Ignore, which would hide a broken expression.
describe.each(["Fail", "Ignore"])("with failurePolicy %s", (failurePolicy) => {
  const operatorClass = failurePolicy.toLowerCase();

  /** The Deployment `api` has 3 of the `workers`. */
  async function open(enforcement: string, workers: number | null = 5) {
    const files = license(vendor, { license_id: randomUUID() }, { workers });
    const site = await Site.open(cluster, { enforcement, operatorClass }, files);
    await site.put(workload("Deployment", counted(3)));
    await site.uses(3);
    return site;
  }

  beforeAll(async () => {
    const values = { operatorClass, admissionPolicy: { failurePolicy } };
    const [policy, binding] = await renderWarning(values);
    await cluster.apply(
      { ...policy, spec: { ...policy.spec, failurePolicy } },
      binding,
      ...(await renderPolicy(values)),
    );
    await startOperator(cluster.kubeconfig, "--operator-class", operatorClass, "--no-leader-election");
    await (await open("Deny")).guarded("refused");
  });

  it.each(["Warn", "Deny"])("only warns under %s, of a new autoscaler and of a changed one", async (enforcement) => {
    const site = await open(enforcement);
    await expect.poll(() => site.attempt(autoscaler(6))).toBe(WARNED);
    expect(await site.attempt({ ...autoscaler(6), apiVersion: "autoscaling/v1" })).toBe(WARNED);
    expect(await site.put(autoscaler(5))).toBe("allowed");
    expect(await site.put(autoscaler(6))).toBe(WARNED);
    expect(await site.put(autoscaler(4))).toBe("allowed");
  });

  it("takes off what other workloads use, and says what is left", async () => {
    const site = await open("Deny", 5.5);
    await site.put(workload("StatefulSet", counted(1, { name: "db" })));
    await site.uses(4);
    const said = async () =>
      (await site.kubectl(["create", "--dry-run=server", "-f", "-"], JSON.stringify(autoscaler(5)))).stderr;
    await expect
      .poll(said)
      .toContain('maxReplicas is 5, but the License "acme" allows 5.5 "workers", which leaves this workload 4. A step');
    expect(await site.attempt(autoscaler(4))).toBe("allowed");
    expect(await site.attempt(autoscaler(3, { kind: "StatefulSet", name: "db" }))).toBe(WARNED);
  });

  it("says nothing of an autoscaler that no limit binds", async () => {
    const [site, unlimited] = [await open("Deny"), await open("Deny", null)];
    await site.put(workload("Deployment", { name: "uncounted" }));
    await site.until({ workloads: [{}, {}] });
    await expect.poll(() => site.attempt(autoscaler(50))).toBe(WARNED);
    const others = [
      { name: "uncounted" },
      { name: "other" },
      { kind: "StatefulSet" },
      { apiVersion: "example.com/v1" },
    ];
    for (const target of others) expect(await site.attempt(autoscaler(50, target))).toBe("allowed");
    expect(await unlimited.attempt(autoscaler(50))).toBe("allowed");

    const bare = new Site(cluster, await cluster.namespace(), vendor);
    expect(await bare.attempt(autoscaler(50))).toBe("allowed");
    await bare.setLicense({ operatorClass: "nobody" });
    expect(await bare.attempt(autoscaler(50))).toBe("allowed");
  });

  it("is right that under Deny an autoscaler that wants 6 of 5 stays at 3", async () => {
    const site = await open("Deny");
    await expect.poll(() => site.run("scale", "deploy/api", "--replicas=6", "--dry-run=server")).toMatch(/^refused/);
    // A minimum needs no metrics.
    expect(await site.put(autoscaler(6, {}, { minReplicas: 6 }))).toBe(WARNED);
    const events = async () => (await site.kubectl(["get", "events", "--field-selector=reason=FailedRescale"])).stdout;
    await expect.poll(events).toMatch(/New size: 6.*LimitExceeded/);
    expect((await site.get(deployments, "api")).spec.replicas).toBe(3);
  });
});

it("passes the API server's type check", async () => {
  await cluster.apply(...(await renderWarning({ operatorClass: "typed" })));
  const get = ["get", "validatingadmissionpolicy", "signet-typed.warn-autoscaler", "-o", "json"];
  const status = async () => JSON.parse((await cluster.kubectl(get)).stdout).status;
  await expect.poll(status).toEqual({ observedGeneration: 1, typeChecking: {} });
});

it("blocks no autoscaler while the License kind is unknown, whatever the chart's failurePolicy", async () => {
  const site = await Site.withUnknownKind(cluster, renderWarning, renderPolicy);
  expect(await site.attempt(autoscaler(50))).toBe("allowed");
});
