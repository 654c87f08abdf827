import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { useCluster } from "../support/cluster.js";
import { exampleChart } from "../support/example-chart.js";
import { OPERATOR_CHART, render } from "../support/helm.js";
import { lacksReleasedCommit, releasedBuild } from "../support/released.js";

const networkPolicy = { enabled: true, apiServer: { cidrs: ["192.0.2.1/32"] } };
const REPLICAS = {
  podSelector: { matchLabels: { "app.kubernetes.io/name": "signet", "app.kubernetes.io/instance": "signet" } },
};
const LICENSED = { matchExpressions: [{ key: "signet.dev/license", operator: "Exists" }] };

async function rendered(values: object, chart = OPERATOR_CHART) {
  const objects = await render(chart, values, ["-n", "shop"]);
  return Object.fromEntries(objects.map((object) => [`${object.kind}/${object.metadata.name}`, object]));
}

const flags = (name: string, port: number) => [
  `--ledger-port=${port}`,
  `--ledger-url=http://${name}.$(POD_NAMESPACE).svc:${port}`,
  "--ledger-address=$(POD_IP)",
];

test("sidecars are told of a Service that leads to the operator's port, and not to the hook", async () => {
  const objects = await rendered({ ledger: { port: 9000 } });
  const { metadata, spec } = objects["Deployment/signet"].spec.template;
  const [container] = spec.containers;
  expect(container.args.slice(2)).toEqual(flags("ledger-signet", 9000));
  expect(container.env).toEqual([
    { name: "POD_IP", valueFrom: { fieldRef: { fieldPath: "status.podIP" } } },
    { name: "POD_NAMESPACE", valueFrom: { fieldRef: { fieldPath: "metadata.namespace" } } },
  ]);
  expect(container.ports).toContainEqual({ name: "ledger", containerPort: 9000 });

  const { selector, ports } = objects["Service/ledger-signet"].spec;
  expect(ports).toEqual([{ name: "ledger", port: 9000, targetPort: "ledger", appProtocol: "tcp" }]);
  expect(objects["Service/signet"].spec.ports).toContainEqual(ports[0]);
  expect(metadata.labels).toMatchObject(selector);
  expect(objects["Job/crds-signet"].spec.template.metadata.labels).not.toMatchObject(selector);
});

test("ledger.url is passed on as it is", async () => {
  const objects = await rendered({ ledger: { url: "http://[$(POD_IP)]:8082" } });
  const { args } = objects["Deployment/signet"].spec.template.spec.containers[0];
  expect(args).toContain("--ledger-url=http://[$(POD_IP)]:8082");
});

test("switched off, it leaves no trace", async () => {
  const objects = await rendered({ ledger: { enabled: false }, networkPolicy });
  expect(JSON.stringify(objects)).not.toMatch(/ledger|8082|POD_IP/);
});

test("an embedded operator has a ledger of its own, with Roles only", async () => {
  const objects = await rendered({ signet: { enabled: true } }, await exampleChart());
  const { args } = objects["Deployment/signet-acme"].spec.template.spec.containers[0];
  expect(args.slice(-3)).toEqual(flags("ledger-signet-acme", 8082));
  expect(objects["Service/ledger-signet-acme"].spec.selector["app.kubernetes.io/instance"]).toBe("signet-acme");
  expect(objects["Deployment/acme"].spec.template.metadata.labels).toHaveProperty(["signet.dev/license"]);
  expect(Object.keys(objects).filter((name) => name.startsWith("ClusterRole"))).toEqual([]);
});

const watched = { matchExpressions: [{ key: "kubernetes.io/metadata.name", operator: "In", values: ["a", "shop"] }] };
const nodes = { ipBlock: { cidr: "192.0.2.0/24" } };

test.each([
  ["licensed pods", {}, { podSelector: LICENSED, namespaceSelector: {} }],
  [
    "those of the watched namespaces",
    { watchNamespaces: ["a"], watchOwnNamespace: true },
    { podSelector: LICENSED, namespaceSelector: watched },
  ],
  ["the listed peers", { networkPolicy: { ...networkPolicy, ledgerFrom: [nodes] } }, nodes],
])("the NetworkPolicy lets in %s, and lets replicas reach each other", async (_, values, peer) => {
  const objects = await rendered({ networkPolicy, crds: { upgrade: "Always" }, ...values });
  const { ingress, egress } = objects["NetworkPolicy/signet"].spec;
  const ports = [{ protocol: "TCP", port: 8082 }];
  expect(ingress.slice(1)).toEqual([{ ports, from: [REPLICAS, peer] }]);
  expect(egress).toEqual([...objects["NetworkPolicy/crds-signet"].spec.egress, { ports, to: [REPLICAS] }]);
});

describe.skipIf(lacksReleasedCommit)("an upgrade with --reuse-values from the released chart", () => {
  const cluster = useCluster();

  test("gets the defaults, also beside a value that is set later", async () => {
    const helm = async (chart: string, ...more: string[]) => {
      const args = ["upgrade", "--install", "signet", chart, "--no-hooks", "--skip-crds", ...more];
      expect(await cluster.helm(args, JSON.stringify({ networkPolicy }))).toMatchObject({ code: 0 });
    };
    const get = async (...what: string[]) => JSON.parse((await cluster.kubectl(["get", ...what, "-o=json"])).stdout);
    const expectLedger = async (port: number) => {
      const { args } = (await get("deployment/signet")).spec.template.spec.containers[0];
      expect(args.slice(2)).toEqual(flags("ledger-signet", port));
      expect((await get("service/ledger-signet")).spec.ports).toMatchObject([{ port }]);
      expect((await get("networkpolicy/signet")).spec.ingress[1]).toMatchObject({ ports: [{ port }] });
      expect((await get("role/signet")).rules.at(-1).resources).toEqual(["secrets"]);
    };
    await helm(join((await releasedBuild()).root, "charts/signet"), "-f", "-");
    await helm(OPERATOR_CHART, "--reuse-values");
    await expectLedger(8082);
    await helm(OPERATOR_CHART, "--reuse-values", "--set", "ledger.port=9000");
    await expectLedger(9000);
  });
});
