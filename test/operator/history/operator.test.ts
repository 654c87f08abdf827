// The built operator, under the chart's RBAC and on the real clock.
import { expect, it } from "vitest";
import { readUsage } from "../../../src/customer/read-usage.js";
import { KubeClient } from "../../../src/kube/client.js";
import { connect } from "../../../src/kube/connection.js";
import { deployments } from "../../../src/kube/resource.js";
import { chartAccount } from "../../support/chart-account.js";
import { useCluster } from "../../support/cluster.js";
import { OPERATOR_CHART, render } from "../../support/helm.js";
import { Installation, isUsageRecord, launchOperator, logged, startOperator } from "../../support/operator.js";

const cluster = useCluster();
const product = { limits: { workers: { counts: "Replicas" } } };

/** With Roles only. */
async function prepare(...flags: string[]) {
  const [home, namespace] = [await cluster.namespace(), await cluster.namespace()];
  const { kubeconfig, user } = await chartAccount(cluster, { namespace: home, watchNamespaces: [namespace] });
  const args = [kubeconfig, "--watch-namespace", namespace, ...flags] as const;
  const site = new Installation(cluster, namespace);
  const labels = { app: "web" };
  const scale = async (replicas: number) => {
    const metadata = {
      namespace,
      name: "web",
      labels: { "signet.dev/license": site.name },
      annotations: { "signet.dev/counts-toward": "workers" },
    };
    const template = { metadata: { labels }, spec: { containers: [{ name: "web", image: "web" }] } };
    const spec = { replicas, selector: { matchLabels: labels }, template };
    await cluster.client.apply(deployments, { metadata, spec }, { fieldManager: "test" });
    await site.until({
      limits: expect.arrayContaining([expect.objectContaining({ name: "workers", used: replicas })]),
    });
  };
  const install = () => site.install(site.vendor.detached({ limits: { workers: 3 } }), { product });
  const report = (client = cluster.client) => readUsage(client, { namespace, now: Date.now() });
  const writes = () => cluster.writes(user).filter(({ resource }) => resource !== "leases");
  return { home, namespace, user, args, site, scale, install, report, writes };
}

it("hands over with nothing lost, writes nothing when restarted, and lets a tenant report", async () => {
  const { home, namespace, user, args, scale, install, report, writes } = await prepare();
  const first = await startOperator(...args);
  const second = await launchOperator(...args);
  await install();
  await scale(2);
  await expect.poll(() => writes().filter(({ name }) => isUsageRecord(name))).toHaveLength(1);
  await scale(9);
  await scale(2);
  expect(await first.stop()).toBe(0);
  const before = writes();
  await logged(second, "watching");
  const renewals = cluster.writes(user).length + 3;
  await expect.poll(() => cluster.writes(user).length).toBeGreaterThanOrEqual(renewals);

  const roles = await render(OPERATOR_CHART, { watchNamespaces: [namespace] }, [
    "-n",
    home,
    "-s",
    "templates/user-roles.yaml",
  ]);
  await cluster.apply(...roles);
  await cluster.kubectl(["create", "serviceaccount", "tenant", "-n", namespace]);
  await cluster.kubectl(["create", "role", "tenant", "--verb=list", "--resource=secrets,licenses", "-n", namespace]);
  await cluster.kubectl([
    "create",
    "rolebinding",
    "tenant",
    "--role=tenant",
    `--serviceaccount=${namespace}:tenant`,
    "-n",
    namespace,
  ]);
  const token = (await cluster.kubectl(["create", "token", "tenant", "-n", namespace])).stdout.trim();
  const tenant = new KubeClient(connect({ kubeconfig: cluster.kubeconfigFor({ token }), env: {} }));
  const { licenses, problems } = await report(tenant);
  expect(problems).toBeUndefined();
  expect(licenses).toMatchObject([{ limits: [{ name: "workers", unit: "replicas", peak: 9 }] }]);
  expect(licenses[0].limits[0].secondsOver).toBeGreaterThan(0);
  expect(licenses[0].changes.at(-1)).toMatchObject({ state: "Valid", licenseId: "lic-1", coherent: "True" });
  // Only the handover.
  expect(licenses[0].unobserved.filter(({ to }) => to === licenses[0].recorded.to)).toEqual([]);
  await expect(readUsage(tenant, { now: Date.now() })).rejects.toMatchObject({ status: 403 });

  await cluster.kubectl(["delete", "rolebinding", "signet:watch-log", "-n", home]);
  await expect.poll(async () => (await report(tenant)).problems).toEqual([expect.stringContaining(`${home}/signet`)]);
  tenant.close();
  expect(await second.stop()).toBe(0);
  expect(writes()).toEqual(before);
});

it.each([[[]], [["--no-leader-election"]]])("shows an operator that is down right now (%j)", async (flags) => {
  const { args, scale, install, report } = await prepare(...flags);
  const operator = await startOperator(...args);
  await install();
  await scale(5);
  await operator.stop();
  await expect
    .poll(async () => {
      const { to, unobserved, licenses } = await report();
      return [unobserved.at(-1)?.to === to, licenses[0].unobserved.at(-1)?.to === to, licenses[0].limits[0].peak];
    })
    .toEqual([true, true, 5]);
});

it("holds nothing up when its record is refused, and shows that", async () => {
  const { namespace, args, site, scale, install, report } = await prepare();
  // With no controller, the test sets the quota's status. There is room for the supplied, published and held Secrets.
  const hard = { secrets: "3" };
  await cluster.apply({
    apiVersion: "v1",
    kind: "ResourceQuota",
    metadata: { namespace, name: "few" },
    spec: { hard },
  });
  const status = JSON.stringify({ status: { hard, used: { secrets: "0" } } });
  await cluster.kubectl([
    "patch",
    "quota",
    "few",
    "-n",
    namespace,
    "--subresource=status",
    "--type=merge",
    "-p",
    status,
  ]);
  const operator = await startOperator(...args);
  await install();
  await logged(operator, "could not store the usage history, and will try again");
  await scale(4);
  expect(await site.status()).toMatchObject({ is: { Ready: "True", WithinLimits: "False" }, codes: [] });
  expect(await (await fetch(`${operator.healthUrl}/metrics`)).text()).toContain("signet_operator_usage_unstored 1");
  expect((await report()).problems).toEqual([expect.stringContaining("No history is stored")]);
  await operator.stop();
  expect(operator.logs.filter(({ msg }) => String(msg).includes("usage history"))).toHaveLength(1);
});
