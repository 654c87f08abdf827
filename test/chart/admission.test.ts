import { randomUUID } from "node:crypto";
import { beforeAll, describe, expect, it } from "vitest";
import { licenses } from "../../src/api/license-resource.js";
import { deployments, namespaces } from "../../src/kube/resource.js";
import { controlledBy, counted, LABELLED, license, PRODUCT, workload } from "../coherence/fixtures.js";
import type { Service } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { startOperator } from "../support/operator.js";
import { inDays } from "../support/vendor.js";
import { renderPolicy, Site, vendor } from "./admission.js";

const cluster = useCluster({ controllers: true });
const fresh = (changes: object = {}, limits?: object) =>
  license(vendor, { license_id: randomUUID(), ...changes }, limits);

async function podNames(site: Site) {
  const { stdout } = await site.kubectl(["get", "pods", "-o", "jsonpath={.items[*].metadata.name}"]);
  return stdout.split(" ").filter(Boolean);
}

describe.each(["Fail", "Ignore"])("with failurePolicy %s", (failurePolicy) => {
  const operatorClass = failurePolicy.toLowerCase();
  const launch = () => startOperator(cluster.kubeconfig, "--operator-class", operatorClass, "--no-leader-election");
  let operator: Service;

  async function open(enforcement: "Warn" | "Deny", files = fresh()) {
    const site = await Site.open(cluster, { enforcement, operatorClass, keepLastValid: false }, files);
    return site.guarded(enforcement === "Deny" ? "refused" : "warned");
  }

  beforeAll(async () => {
    await cluster.apply(...(await renderPolicy({ operatorClass, admissionPolicy: { failurePolicy } })));
    operator = await launch();
    await open("Deny");
  });

  it.each(["Deployment", "StatefulSet"] as const)(
    "refuses to scale a %s past the limit, also with the operator stopped",
    async (kind) => {
      const [denying, warning] = [await open("Deny"), await open("Warn")];
      const scale = (site: Site, replicas: number, ...flags: string[]) =>
        site.run("scale", kind, "api", `--replicas=${replicas}`, ...flags);
      for (const site of [denying, warning]) {
        await site.put(workload(kind, counted(2)));
        await site.put(workload("Pod", counted(1)));
        await site.uses(3);
      }
      await expect.poll(() => scale(denying, 5, "--dry-run=server")).toBe("refused: LimitExceeded");
      await expect.poll(() => scale(warning, 5, "--dry-run=server")).toBe("warned: LimitExceeded");

      await operator.stop();
      try {
        const { code, stderr } = await denying.kubectl(["scale", kind, "api", "--replicas=5"]);
        expect(code).toBe(1);
        expect(stderr).toContain(
          'this would bring "workers" to 6, but the License "acme" allows 5. Ask for fewer replicas',
        );
        expect(await scale(denying, 4)).toBe("allowed");
        // The status still says 2, which must not make one more look like room.
        expect(await scale(denying, 5)).toBe("refused: LimitExceeded");
        expect(await scale(denying, 0)).toBe("allowed");
        expect(await scale(warning, 5)).toBe("warned: LimitExceeded");
      } finally {
        operator = await launch();
      }
      await warning.until({ is: { WithinLimits: "False" } });
      await denying.uses(1);
    },
  );

  it("checks a label, an annotation or a resumption that brings a workload under the license", async () => {
    const site = await open("Deny");
    await site.put(workload("Deployment", counted(6, { name: "unlabelled", license: "" })));
    await site.put(workload("Deployment", { name: "uncounted", replicas: 6 }));
    await site.put(workload("CronJob", { says: { features: "audit" }, spec: { suspend: true } }));
    await site.put(workload("Job", counted(1)));
    await site.until({ workloads: [{ name: "uncounted" }, { kind: "Job" }] });

    expect(await site.run("label", "deploy/unlabelled", "signet.dev/license=acme")).toBe("refused: LimitExceeded");
    expect(await site.run("annotate", "deploy/uncounted", "signet.dev/counts-toward=workers")).toBe(
      "refused: LimitExceeded",
    );
    expect(await site.run("annotate", "deploy/uncounted", "signet.dev/tier=sovereign")).toBe("refused: TierNotGranted");
    expect(await site.run("patch", "cronjob/api", "-p", '{"spec":{"suspend":false}}')).toBe(
      "refused: FeatureNotGranted",
    );
    expect(await site.run("patch", "job/api", "-p", '{"spec":{"parallelism":6}}')).toBe("refused: LimitExceeded");
    expect(await site.run("scale", "deploy/unlabelled", "deploy/uncounted", "--replicas=7")).toBe("allowed");
  });

  it("lets all that is no worse pass under an expired license, and its namespace be deleted", async () => {
    const site = await open("Deny");
    const says = { tier: "enterprise", features: "ha,sso" };
    const templateSays = { ...says, "counts-toward": "workers" };
    await site.put(workload("Deployment", counted(3, { says, templateSays, templateLabels: LABELLED })));
    await site.put(workload("Pod", counted(1, { name: "held", says, metadata: { finalizers: ["example.com/hold"] } })));
    await site.uses(4);
    await site.setSecret(fresh({ until: inDays(-1) }));
    await site.until({ state: "Expired", is: { Coherent: "False", WithinLimits: "False" } });
    const scaleUp = async () =>
      (await site.kubectl(["scale", "deploy/api", "--replicas=4", "--dry-run=server"])).stderr;
    await expect.poll(scaleUp).toContain("(no license is in force: Expired) allows 0");

    expect(await site.run("scale", "deploy/api", "--replicas=2")).toBe("allowed");
    expect(await site.run("patch", "deploy/api", "-p", '{"spec":{"replicas":1}}')).toBe("allowed");
    expect(await site.run("annotate", "deploy/api", "--overwrite", "note=x", "signet.dev/features=ha")).toBe("allowed");
    expect(await site.attempt(workload("Job", { says }))).toBe("refused: TierNotGranted");
    expect(await site.attempt(workload("Job", { says, metadata: controlledBy("CronJob", "api") }))).toBe("allowed");
    const hook = { annotations: { "helm.sh/hook": "pre-upgrade", "signet.dev/tier": "enterprise" } };
    expect(await site.attempt(workload("Job", { metadata: hook }))).toBe("allowed");

    await expect.poll(() => podNames(site)).toHaveLength(2);
    const [evicted = ""] = await podNames(site);
    expect(await site.run("delete", "pod", evicted)).toBe("allowed");
    await expect.poll(() => podNames(site)).toEqual([expect.stringMatching(/^api-/), "held"]);

    expect(await site.run("delete", "pod/held", "--wait=false")).toBe("allowed");
    expect(await site.run("patch", "pod/held", "-p", '{"metadata":{"finalizers":null}}')).toBe("allowed");
    await cluster.client.remove(namespaces, { name: site.namespace });
    await expect
      .poll(() => cluster.client.get(namespaces, { name: site.namespace }), { timeout: 90_000 })
      .toBeUndefined();
  });

  it("takes an unlimited, a fractional and a large limit as they are", async () => {
    const site = await open("Deny", fresh({}, { workers: null, shards: 2.5 }));
    const toward = (name: string, replicas: number) =>
      workload("Deployment", { replicas, says: { "counts-toward": name } });
    expect(await site.attempt(toward("workers", 1000))).toBe("allowed");
    expect(await site.attempt(toward("shards", 2))).toBe("allowed");
    expect(await site.attempt(toward("shards", 3))).toBe("refused: LimitExceeded");
    await site.setSecret(fresh({}, { workers: 2_000_000 }));
    const words = async () =>
      (await site.kubectl(["create", "--dry-run=server", "-f", "-"], JSON.stringify(toward("workers", 2_000_001))))
        .stderr;
    await expect.poll(words).toContain('to 2000001, but the License "acme" allows 2000000.');
  });

  it("ignores a License that has no status yet, or is not the workload's own", async () => {
    const site = await open("Deny");
    await operator.stop();
    try {
      const spec = { product: "acme", enforcement: "Deny", operatorClass };
      await cluster.client.create(licenses, { metadata: { namespace: site.namespace, name: "new" }, spec });
      expect(await site.put(workload("Deployment", counted(9, { license: "new", says: { tier: "x" } })))).toBe(
        "allowed",
      );
      expect(await site.run("scale", "deploy/api", "--replicas=10")).toBe("allowed");
      expect((await site.get(deployments, "api")).spec.replicas).toBe(10);
      const elsewhere = new Site(cluster, await cluster.namespace(), vendor);
      expect(await elsewhere.attempt(workload("Pod", { says: { tier: "x" } }))).toBe("allowed");
    } finally {
      operator = await launch();
    }
  });
});

describe("the policy's objects", () => {
  it("pass the API server's type check", async () => {
    await cluster.apply(...(await renderPolicy({ operatorClass: "typed" })));
    const status = async () =>
      JSON.parse(
        (await cluster.kubectl(["get", "validatingadmissionpolicy", "signet-typed.deny", "-o", "json"])).stdout,
      ).status;
    await expect.poll(status).toEqual({ observedGeneration: 1, typeChecking: {} });
  });

  it("apply only to their class, in the watched namespaces", async () => {
    const spec = { enforcement: "Deny", operatorClass: "narrow" };
    await startOperator(cluster.kubeconfig, "--operator-class", "narrow");
    const [inside, outside] = [await Site.open(cluster, spec), await Site.open(cluster, spec, fresh(), PRODUCT)];
    await cluster.apply(...(await renderPolicy({ operatorClass: "narrow", watchNamespaces: [inside.namespace] })));
    await inside.guarded("refused");
    expect(await outside.attempt(workload("Pod", { says: { tier: "x" } }))).toBe("allowed");
  });

  it("refuse no unlabelled Pod while the License kind is unknown, even under Fail", async () => {
    const site = await Site.withUnknownKind(cluster, renderPolicy);
    expect(await site.attempt(workload("Pod", { license: "" }))).toBe("allowed");
  });

  it("are left out when disabled", async () => {
    await expect(renderPolicy({ admissionPolicy: { enabled: false } })).rejects.toThrow("could not find template");
  });
});
