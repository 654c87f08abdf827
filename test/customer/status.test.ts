import { beforeAll, describe, expect, test } from "vitest";
import { leases, microTime, namespaces } from "../../src/kube/resource.js";
import { folder, signet } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { Installation, startOperator } from "../support/operator.js";
import { inDays, tampered, Vendor } from "../support/vendor.js";

const cluster = useCluster();
const vendor = new Vendor();
const license = vendor.detached({
  until: inDays(5),
  customer: { name: "Example\u001b[2J Works" },
  entitlements: { features: ["ha"], limits: { users: 25 }, values: { registry_password: "hunter2" } },
});
const status = (...args: string[]) => signet(["status", ...args], { env: { KUBECONFIG: cluster.kubeconfig } });
let clusterId: string;

beforeAll(async () => {
  clusterId = ((await cluster.client.get(namespaces, { name: "kube-system" })) as { metadata: { uid: string } })
    .metadata.uid;
  await startOperator(cluster.kubeconfig, "--namespace", "default");
  const [good, bad, other] = [await cluster.namespace(), await cluster.namespace(), await cluster.namespace()];
  const labels = { "signet.dev/license": "acme" };
  await cluster.apply({
    apiVersion: "apps/v1",
    kind: "Deployment",
    metadata: { namespace: good, name: "api", labels, annotations: { "signet.dev/features": "audit" } },
    spec: {
      selector: { matchLabels: labels },
      template: { metadata: { labels }, spec: { containers: [{ name: "api", image: "api" }] } },
    },
  });
  await (await new Installation(cluster, good, vendor).install(license)).until({ is: { Coherent: "False" } });
  await cluster.kubectl(["annotate", "license", "acme", "-n", good, "note=hunter2"]);
  await (await new Installation(cluster, bad, vendor).install(tampered(vendor.detached()))).until({
    reason: "SignatureInvalid",
  });
  await new Installation(cluster, other, vendor).install(license, { license: { operatorClass: "absent" } });
});

test("shows a person the cluster id, each license and what needs attention", async () => {
  const { code, stdout } = await status();
  expect(code).toBe(0);
  expect(stdout).toContain(`Cluster id: ${clusterId}`);
  expect(stdout).toMatch(
    /test-1\/acme: Licensed[^]*Example\\u001b\[2J Works[^]*users 25[^]*Warning +ExpiringSoon[^]*Finding .*audit/,
  );
  expect(stdout).toContain("test-2/acme: Denied (SignatureInvalid)");
  expect(stdout).toMatch(/test-3\/acme: no status .* class absent/);
  expect((await status("-n", "default")).stdout).toMatch(
    new RegExp(`${clusterId}\nThere is no License in the namespace default`),
  );
});

test("the JSON report holds the findings, and no secret", async () => {
  const { stdout } = await status("-o", "json");
  expect(JSON.parse(stdout)).toMatchObject({
    version: 1,
    clusterId,
    licenses: [
      {
        current: true,
        status: { licenseId: "lic-1", valueNames: ["registry_password"], workloads: [{ name: "api", findings: [{}] }] },
      },
      { status: { reason: "SignatureInvalid" } },
      { current: false },
    ],
  });
  for (const secret of ["hunter2", "Forged", JSON.parse(license["license.sig"] ?? "").signature, cluster.token]) {
    expect(stdout).not.toContain(secret);
  }
});

test("a user who may only list one namespace's Licenses gets those, and the cluster id", async () => {
  const kubectl = async (line: string) => (await cluster.kubectl([...line.split(" "), "-n", "test-1"])).stdout.trim();
  await kubectl("create serviceaccount reader");
  await kubectl("create role reader --verb=list --resource=licenses.signet.dev");
  await kubectl("create rolebinding reader --role=reader --serviceaccount=test-1:reader");
  const kubeconfig = cluster.kubeconfigFor({ token: await kubectl("create token reader"), namespace: "test-1" });
  const report = async () => JSON.parse((await status("--kubeconfig", kubeconfig, "-o", "json")).stdout);
  await expect.poll(report).toMatchObject({
    clusterId,
    namespace: "test-1",
    licenses: [{ name: "acme", operator: "Unknown", current: true }],
  });
  expect(await status("--kubeconfig", kubeconfig, "-n", "test-2")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("403"),
  });
});

test("with no kubeconfig it says so", async () => {
  expect(await signet(["status"], { env: { HOME: folder() } })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/kubeconfig/i),
  });
});

describe("whether an operator runs", () => {
  const reportOf = async (namespace: string, ...args: string[]) =>
    JSON.parse((await status("-n", namespace, "-o", "json", ...args)).stdout).licenses[0];

  /** A License of a class of its own, which only the given Lease speaks for. */
  async function underLease(operatorClass: string, spec: object, watched = "") {
    const site = new Installation(cluster, await cluster.namespace());
    await site.setLicense({ operatorClass });
    const annotations = { "signet.dev/watched-namespaces": watched };
    const metadata = { namespace: site.namespace, name: `signet-${operatorClass}`, annotations };
    await cluster.client.create(leases, { metadata, spec: { holderIdentity: "a", leaseDurationSeconds: 15, ...spec } });
    return metadata;
  }

  test("once it is stopped the report says so, and goes by the clock", async () => {
    const site = new Installation(cluster, await cluster.namespace());
    const operator = await startOperator(cluster.kubeconfig, "--namespace", "default", "--operator-class", "stops");
    const until = new Date(Date.now() + 20_000).toISOString();
    await site.install(site.vendor.detached({ until }), { license: { operatorClass: "stops" } });
    await site.until({ state: "Valid" });
    expect(await reportOf(site.namespace)).toMatchObject({ operator: "Running", current: true });
    await operator.stop();
    expect(await reportOf(site.namespace)).toMatchObject({ operator: "Stopped", current: false });
    await expect
      .poll(() => reportOf(site.namespace), { interval: 3000 })
      .toMatchObject({ byClock: { reason: "Expired" }, status: { state: "Valid" } });
    const { stdout } = await status("-n", site.namespace);
    expect(stdout).toMatch(/Expired, by the clock: The license expired at .*\n +Operator +No operator runs/);
    expect(stdout).not.toMatch(/valid until|Features/);
  });

  test("a Lease that a killed operator left held counts as stopped", async () => {
    const { namespace } = await underLease("killed", { renewTime: microTime(Date.now() - 60_000) });
    expect(await reportOf(namespace)).toMatchObject({ operator: "Stopped" });
  });

  test("one that is renewed by a clock an hour behind counts as running", async () => {
    const behind = () => ({ renewTime: microTime(Date.now() - 3_600_000) });
    const ref = await underLease("skewed", behind());
    const renewing = setInterval(() => void cluster.client.patch(leases, ref, { spec: behind() }), 1000);
    const report = await reportOf(ref.namespace).finally(() => clearInterval(renewing));
    expect(report).toMatchObject({ operator: "Running" });
  });

  test("an operator that watches other namespaces does not count", async () => {
    const { namespace } = await underLease("elsewhere", { renewTime: microTime(Date.now()) }, "one,two");
    expect(await reportOf(namespace)).toMatchObject({ operator: "NotFound" });
  });

  test("a user with rights in one namespace learns of an operator there", async () => {
    const { namespace } = await underLease("embedded", { holderIdentity: "" });
    const kubectl = async (line: string) =>
      (await cluster.kubectl([...line.split(" "), "-n", namespace])).stdout.trim();
    await kubectl("create serviceaccount tenant");
    await kubectl("create role tenant --verb=list --resource=licenses.signet.dev,leases");
    await kubectl(`create rolebinding tenant --role=tenant --serviceaccount=${namespace}:tenant`);
    const kubeconfig = cluster.kubeconfigFor({ token: await kubectl("create token tenant") });
    await expect.poll(() => reportOf(namespace, "--kubeconfig", kubeconfig)).toMatchObject({ operator: "Stopped" });
  });
});
