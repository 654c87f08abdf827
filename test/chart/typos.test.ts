import assert from "node:assert/strict";
import { beforeAll, describe, expect, it, vi } from "vitest";
import { strayKeys } from "../../src/coherence/rendered/stray-keys.js";
import { KINDS, type Shape, workload } from "../coherence/fixtures.js";
import { useCluster } from "../support/cluster.js";
import { OPERATOR_CHART, render } from "../support/helm.js";
import { PATIENCE, startOperator } from "../support/operator.js";
import { Site, vendor } from "./admission.js";

const cluster = useCluster();

/** The codes that admission warns with, or else kubectl's own words. */
async function warnings(site: Site, object: object, verb = "apply") {
  const { code, stderr } = await site.kubectl([verb, "-f", "-", "--dry-run=server"], JSON.stringify(object));
  return code === 0 ? stderr.replace(/^Warning: .*? with binding '.*?': (\w+):.*\n/gm, "$1 ").trim() : stderr;
}

// The chart always says Ignore, which would hide a broken expression.
describe.each(["Fail", "Ignore"])("with failurePolicy %s", (failurePolicy) => {
  const operatorClass = failurePolicy.toLowerCase();
  let site: Site;
  let empty: Site;
  const deployment = (shape: Shape) => warnings(site, workload("Deployment", shape));

  beforeAll(async () => {
    [site, empty] = [
      new Site(cluster, await cluster.namespace(), vendor),
      new Site(cluster, await cluster.namespace(), vendor),
    ];
    const watchNamespaces = [site.namespace, empty.namespace];
    const objects = await render(OPERATOR_CHART, { operatorClass, watchNamespaces }, [
      "-s",
      "templates/typo-policies.yaml",
    ]);
    for (const { kind, spec } of objects) if (kind === "ValidatingAdmissionPolicy") spec.failurePolicy = failurePolicy;
    // The operator comes first, as when the policy is turned on later.
    const flags = ["--operator-class", operatorClass, "--namespace", "default", "--no-leader-election"];
    await startOperator(cluster.kubeconfig, ...flags);
    await site.install(vendor.detached(), { license: { operatorClass } });
    await cluster.apply(...objects);
    const mistaken = { license: "acne", says: { teir: "x" } };
    const both = async () =>
      assert.deepEqual((await deployment(mistaken)).split(" ").sort(), ["KeyMisspelt", "LicenseNotFound"]);
    await vi.waitFor(both, PATIENCE);
  });

  it.each(KINDS)("a %s is warned of a misspelt key and of a label that names no License", async (kind) => {
    const says = { tier: "a", features: "b", "counts-toward": "c", "ignore-containers": "d" };
    const labels = { "signet.dev/inject": "signet-x", "signet.dev/license": "acme", "signet.dev/gate": "true" };
    const inTemplate = (marks: object) => (kind === "Pod" ? { labels: marks } : { templateLabels: marks });
    const outcomes = [
      { says, ...inTemplate(labels) },
      { license: "" },
      { license: "", labels: { "signet.dev/licence": "acme" } },
      inTemplate({ "signet.dev/tier": "gold" }),
      { says: { license: "acme" } },
      inTemplate({ ...labels, "signet.dev/inject": "true" }),
      { license: "", ...inTemplate({ "signet.dev/inject": "signet" }) },
      { license: "acne" },
      { license: "", ...inTemplate({ "signet.dev/license": "acne" }) },
    ].map(async (shape) => {
      const outcome = await warnings(site, workload(kind, shape));
      expect(strayKeys(workload(kind, shape)).length > 0, "as signet check").toBe(outcome === "KeyMisspelt");
      return outcome;
    });
    const expected = [
      ["", ""],
      Array(3).fill("KeyMisspelt"),
      Array(2).fill("InjectLabelWrong"),
      Array(2).fill("LicenseNotFound"),
    ];
    expect(await Promise.all(outcomes)).toEqual(expected.flat());
  });

  it("warns of a gate label that adds no gate", async () => {
    expect(await deployment({ templateLabels: { "signet.dev/gate": "True" } })).toBe("GateLabelWrong");
  });

  it("names the key, and the License that was probably meant", async () => {
    const object = workload("Job", { license: "acne", labels: { "signet.dev/licence": "acme" } });
    const { stderr } = await site.kubectl(["apply", "-f", "-", "--dry-run=server"], JSON.stringify(object));
    expect(stderr).toContain('"signet.dev/licence" means nothing among labels. Those that do: signet.dev/license,');
    expect(stderr).toContain(
      'names "acne", but the namespace has no such License yet. Apply it, or correct the label to "acme".',
    );
  });

  it("follows the Licenses as they come and go, those of another class too", async () => {
    const ask = () => warnings(empty, workload("Deployment"));
    expect(await ask()).toBe("LicenseNotFound");
    await empty.install(vendor.detached(), { license: { operatorClass: "other" } });
    await expect.poll(ask).toBe("");
    await empty.kubectl(["delete", "license", "acme"]);
    await expect.poll(ask).toBe("LicenseNotFound");
  });

  it("lets Helm create a release's workloads before its License, but not leave them without one", async () => {
    const metadata = (release: string) => ({ annotations: { "meta.helm.sh/release-name": release } });
    expect(await deployment({ license: "shop-acme", metadata: metadata("other") })).toBe("LicenseNotFound");
    const first = workload("Deployment", { name: "first", license: "shop-acme", metadata: metadata("shop") });
    expect(await site.kubectl(["apply", "-f", "-"], JSON.stringify(first))).toMatchObject({ code: 0, stderr: "" });
    expect(await warnings(site, { ...first, spec: { ...first.spec, replicas: 2 } })).toBe("LicenseNotFound");
  });

  it("says nothing while no operator has filled the index", async () => {
    const fresh = new Site(cluster, await cluster.namespace(), vendor);
    const values = { operatorClass: `idle-${operatorClass}`, watchNamespaces: [fresh.namespace] };
    const objects = await render(OPERATOR_CHART, values, ["-s", "templates/typo-policies.yaml"]);
    for (const { kind, spec } of objects) if (kind === "ValidatingAdmissionPolicy") spec.failurePolicy = failurePolicy;
    await cluster.apply(...objects.toReversed());
    await expect.poll(() => warnings(fresh, workload("Job", { says: { teir: "x" } }))).toBe("KeyMisspelt");
  });
});
