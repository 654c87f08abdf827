// Resource counts and their history, with a real scheduler and kubelet.
import { expect, test } from "vitest";
import { signet } from "../test/support/cli.js";
import { OPERATOR_CHART } from "../test/support/helm.js";
import { Vendor } from "../test/support/vendor.js";
import { kubectl, Namespace } from "./cluster.js";
import { licenseSecret, plainPodSpec } from "./product.js";

test("Pods count by their limits, or by their node where they have none, and a reinstall keeps the peak", async () => {
  const [vendor, shop] = [new Vendor(), await Namespace.create("resources")];
  await shop.helm("install", "signet", OPERATOR_CHART, { replicas: 1 });
  const limits = { cores: { counts: "Resource", resource: "cpu" }, hosts: { counts: "NodesUsed" } };
  await shop.apply(
    vendor.resource({ limits }),
    licenseSecret("acme", vendor.detached({ entitlements: { limits: { cores: 1, hosts: 1 } } })),
    {
      apiVersion: "signet.dev/v1",
      kind: "License",
      metadata: { name: "acme" },
      spec: { product: "acme", secretName: "acme" },
    },
  );
  const deploy = async (revision: string, resources: object) => {
    const command = ["node", "-e", "process.on('SIGTERM', process.exit); setInterval(() => {}, 1e6)"];
    const template = { metadata: { labels: { app: "api", revision } }, spec: plainPodSpec({ command, resources }) };
    await shop.apply({
      apiVersion: "apps/v1",
      kind: "Deployment",
      metadata: {
        name: "api",
        labels: { "signet.dev/license": "acme" },
        annotations: { "signet.dev/counts-toward": "cores,hosts" },
      },
      spec: { replicas: 2, selector: { matchLabels: { app: "api" } }, template },
    });
    await shop.kubectl("rollout", "status", "deployment/api", "--timeout=3m");
  };
  const used = async () => (await shop.get("license", "acme")).status.limits?.map((each) => each.used);
  const excesses = () => shop.kubectl("get", "events", "--field-selector=reason=LimitExceeded", "-o", "name");

  const half = { requests: { cpu: "10m" }, limits: { cpu: "500m" } };
  await deploy("1", half);
  await expect.poll(used).toEqual([1, 1]);
  await deploy("2", half);
  await expect.poll(used).toEqual([1, 1]);
  expect(await excesses()).toBe("");

  await deploy("3", {});
  const cores = Number(await kubectl("get", "nodes", "-o", "jsonpath={.items[0].status.capacity.cpu}"));
  await expect.poll(used).toEqual([cores, 1]);
  // Helm takes the operator's rights away as it stops, so it could not store the last minute.
  await shop.kubectl("scale", "deployment/signet", "--replicas=0");
  await shop.kubectl("wait", "pods", "--selector=app.kubernetes.io/name=signet", "--for=delete", "--timeout=3m");
  await shop.uninstall("signet");

  await deploy("4", half);
  await shop.helm("install", "signet", OPERATOR_CHART, { replicas: 1 });
  await expect.poll(used).toEqual([1, 1]);
  const report = async () => {
    const env = { KUBECONFIG: process.env.KUBECONFIG };
    return JSON.parse((await signet(["usage", "-n", shop.name, "-o", "json"], { env })).stdout);
  };
  const limitsSeen = [
    { name: "cores", peak: cores },
    { name: "hosts", peak: 1 },
  ];
  await expect
    .poll(report)
    .toMatchObject({ licenses: [{ limits: limitsSeen, unobserved: expect.arrayContaining([expect.anything()]) }] });
  expect(await report()).not.toHaveProperty("problems");
  await shop.uninstall("signet");
});
