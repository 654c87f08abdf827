// The chart's admission policy on a real API server, and what kubectl makes of it.
import assert from "node:assert/strict";
import { expect, vi } from "vitest";
import { license, PRODUCT, workload } from "../coherence/fixtures.js";
import { chartAccount } from "../support/chart-account.js";
import type { TestCluster } from "../support/cluster.js";
import { OPERATOR_CHART, render } from "../support/helm.js";
import { Installation, PATIENCE, startOperator } from "../support/operator.js";
import { type Texts, Vendor } from "../support/vendor.js";

export const vendor = new Vendor();

export const renderPolicy = (values: object = {}) =>
  render(OPERATOR_CHART, values, ["--show-only", "templates/admission-policy.yaml"]);

/** "allowed", "warned: Code", "refused: Code", or else kubectl's own words. */
export function outcomeOf({ code, stderr }: { code: number | null; stderr: string }) {
  const causes = [...stderr.matchAll(/\b(TierNotGranted|FeatureNotGranted|LimitExceeded):/g)].map(([, cause]) => cause);
  if (causes.length > 0) return `${code === 0 ? "warned" : "refused"}: ${causes.join()}`;
  return code === 0 && !stderr.includes("ValidatingAdmissionPolicy") ? "allowed" : stderr;
}

/** The product `acme` and its License, in a namespace of their own. */
export class Site extends Installation {
  static async open(
    cluster: TestCluster,
    spec: object = {},
    files: Texts = license(vendor),
    product: object = PRODUCT,
  ) {
    const site = new Site(cluster, await cluster.namespace(), vendor);
    await site.install(files, { product, license: spec });
    await site.until({});
    return site;
  }

  /** Under an operator of its own, which has Roles in this namespace and no more. */
  static async withRolesOnly(cluster: TestCluster, files: Texts, product: object) {
    const site = new Site(cluster, await cluster.namespace(), vendor);
    const { namespace } = site;
    const values = { operatorClass: "narrow" };
    const { kubeconfig } = await chartAccount(cluster, { namespace, watchNamespaces: [namespace], values });
    const operator = await startOperator(kubeconfig, "--operator-class", "narrow", "--watch-namespace", namespace);
    await site.install(files, { product, license: values });
    return { site, operator };
  }

  /** Under policies that say Fail, and whose License kind the API server does not know. */
  static async withUnknownKind(cluster: TestCluster, ...renderers: (typeof renderPolicy)[]) {
    const site = new Site(cluster, await cluster.namespace(), vendor);
    const values = {
      operatorClass: "blind",
      watchNamespaces: [site.namespace],
      admissionPolicy: { failurePolicy: "Fail" },
    };
    const policies = (await Promise.all(renderers.map((each) => each(values)))).flat();
    for (const { spec } of policies) if (spec.paramKind) spec.paramKind.kind = "Unheard";
    await cluster.apply(...policies);
    await expect.poll(() => site.attempt(workload("Pod"))).toContain("failed to find resource referenced by paramKind");
    return site;
  }

  kubectl(args: string[], stdin?: string) {
    return this.cluster.kubectl(["-n", this.namespace, ...args], stdin);
  }

  async run(...args: string[]) {
    return outcomeOf(await this.kubectl(args));
  }

  async put(object: object, ...flags: string[]) {
    return outcomeOf(await this.kubectl(["apply", "-f", "-", ...flags], JSON.stringify(object)));
  }

  /** Asks admission, and changes nothing. */
  attempt(object: object) {
    return this.put(object, "--dry-run=server");
  }

  /** Admission reads Licenses from a cache, and needs up to 30 s to learn of their kind. */
  async guarded(outcome: "refused" | "warned") {
    const probe = workload("Pod", { name: "probe", says: { tier: "none" } });
    const ask = async () => assert.equal(await this.attempt(probe), `${outcome}: TierNotGranted`);
    await vi.waitFor(ask, PATIENCE);
    return this;
  }

  /** Waits until the status shows this many `workers` in use. */
  uses(workers: number) {
    return this.until({
      limits: expect.arrayContaining([expect.objectContaining({ name: "workers", used: workers })]),
    });
  }
}
