// The chart's admission policy on a real API server, and what kubectl makes of it.
import assert from "node:assert/strict";
import { expect, vi } from "vitest";
import { license, PRODUCT, workload } from "../coherence/fixtures.js";
import type { TestCluster } from "../support/cluster.js";
import { OPERATOR_CHART, render } from "../support/helm.js";
import { Installation, PATIENCE } from "../support/operator.js";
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
