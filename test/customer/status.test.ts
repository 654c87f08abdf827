import { beforeAll, expect, test } from "vitest";
import { namespaces } from "../../src/kube/resource.js";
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
  await expect.poll(report).toMatchObject({ clusterId, namespace: "test-1", licenses: [{ name: "acme" }] });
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
