// Runs a file's tests twice under the chart's own service account: cluster-wide, and with Roles for one namespace.
import assert from "node:assert/strict";
import { afterAll, beforeAll, describe } from "vitest";
import { namespaces } from "../../src/kube/resource.js";
import { chartAccount } from "../support/chart-account.js";
import type { Service } from "../support/cli.js";
import type { TestCluster } from "../support/cluster.js";
import { Installation, startOperator } from "../support/operator.js";
import type { Vendor } from "../support/vendor.js";

export interface Setting {
  operator: Service;
  /** The operator's user, own namespace and watched namespace. */
  user: string;
  home: string;
  namespace: string;
  clusterId: string;
  installation(vendor?: Vendor): Installation;
  start(): Promise<void>;
  restart(): Promise<void>;
}

export function inBothRbacModes(cluster: TestCluster, tests: (setting: Setting) => void) {
  describe.each(["cluster-wide", "namespaced"] as const)("with %s RBAC", (mode) => tests(useOperator(cluster, mode)));
}

/** One operator for the tests of a file or a suite. */
export function useOperator(cluster: TestCluster, mode: "cluster-wide" | "namespaced" = "cluster-wide") {
  const setting = {} as Setting;

  beforeAll(async () => {
    const [home, namespace] = [await cluster.namespace(), await cluster.namespace()];
    const system = (await cluster.client.get(namespaces, { name: "kube-system" })) as { metadata: { uid: string } };
    const clusterId = system.metadata.uid;
    const watchNamespaces = mode === "namespaced" ? [namespace] : undefined;
    const { kubeconfig, user } = await chartAccount(cluster, { namespace: home, watchNamespaces });
    // Where kube-system is readable, the flag must lose to it.
    const flags = watchNamespaces
      ? ["--watch-namespace", namespace, "--cluster-id", clusterId]
      : ["--cluster-id", "wrong"];
    Object.assign(setting, { user, home, namespace, clusterId });
    setting.installation = (vendor) => new Installation(cluster, namespace, vendor);
    setting.start = async () => {
      setting.operator = await startOperator(kubeconfig, ...flags);
    };
    setting.restart = async () => {
      assert.equal(await setting.operator.stop(), 0);
      await setting.start();
    };
    await setting.start();
  });

  afterAll(() => setting.operator.stop());

  return setting;
}
