import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { helm, OPERATOR_CHART, render } from "../support/helm.js";

const WITH_INJECTION = ["--api-versions", "admissionregistration.k8s.io/v1/MutatingAdmissionPolicy"];
const EVERYTHING = {
  networkPolicy: { enabled: true, apiServer: { cidrs: ["192.0.2.1/32"] } },
  serviceMonitor: { enabled: true },
  podMonitor: { enabled: true },
  prometheusRule: { enabled: true },
  grafanaDashboard: { enabled: true },
  crds: { upgrade: "Always" },
};

async function names(values: object, namespace = "shop") {
  const objects = await render(OPERATOR_CHART, { ...EVERYTHING, ...values }, [...WITH_INJECTION, "-n", namespace]);
  return objects.map(({ kind, metadata }) => [kind, metadata.namespace, metadata.name].join("/"));
}

async function find(kind: string, values: object) {
  return (await render(OPERATOR_CHART, values)).find((object) => object.kind === kind);
}

const duplicates = (all: string[]) => all.filter((name, at) => all.indexOf(name) !== at);

test("it passes helm lint, and has the package's version", async () => {
  expect(await helm(["lint", "--strict", OPERATOR_CHART])).toMatchObject({ code: 0 });
  const { version } = JSON.parse(readFileSync("package.json", "utf8"));
  const [container] = (await find("Deployment", {})).spec.template.spec.containers;
  expect(container.image).toBe(`localhost/signet:${version}`);
});

test("it renders the same bytes twice", async () => {
  const once = () => helm(["template", OPERATOR_CHART, "-f", "-", ...WITH_INJECTION], JSON.stringify(EVERYTHING));
  const first = await once();
  expect(first.code).toBe(0);
  expect(await once()).toEqual(first);
});

test("operators of different classes share no name in one namespace, whatever the classes are called", async () => {
  const classes = ["", "acme", "crds", "acme-crds", "licenses", "dashboard", "ledger", "warn", "deny", "a".repeat(30)];
  const all = await Promise.all(classes.map((operatorClass) => names({ operatorClass })));
  expect(duplicates(all.flat())).toEqual([]);
});

test("one class can be installed twice if each watches its own namespace", async () => {
  const values = { operatorClass: "acme", watchOwnNamespace: true };
  expect(duplicates([...(await names(values, "staging")), ...(await names(values, "production"))])).toEqual([]);
});

test("with listed namespaces there is no cluster-wide role, and the operator is told what it cannot read", async () => {
  const values = {
    watchNamespaces: ["b", "123"],
    watchOwnNamespace: true,
    clusterId: "c-1",
    ledger: { enabled: false },
  };
  const objects = await render(OPERATOR_CHART, values, ["-n", "b"]);
  expect(objects.filter(({ kind }) => kind.startsWith("ClusterRole"))).toEqual([]);
  const roles = objects.filter(({ kind, metadata }) => kind === "Role" && metadata.name === "signet:licenses");
  expect(roles.map(({ metadata }) => metadata.namespace)).toEqual(["123", "b"]);
  const { args } = objects.find(({ kind }) => kind === "Deployment").spec.template.spec.containers[0];
  expect(args.slice(2)).toEqual(["--watch-namespace=123", "--watch-namespace=b", "--cluster-id=c-1"]);
});

test("the disruption budget is left out where it could protect nothing", async () => {
  expect(await find("PodDisruptionBudget", {})).toMatchObject({ spec: { maxUnavailable: 1 } });
  expect(await find("PodDisruptionBudget", { replicas: 1 })).toBeUndefined();
});

test("with no ledger, the NetworkPolicy lets out only what goes to the API server", async () => {
  const objects = await render(OPERATOR_CHART, { ...EVERYTHING, ledger: { enabled: false } });
  const policies = objects.filter(({ kind }) => kind === "NetworkPolicy");
  const ports = [443, 6443].map((port) => ({ protocol: "TCP", port }));
  const egress = [{ to: [{ ipBlock: { cidr: "192.0.2.1/32" } }], ports }];
  expect(policies.map(({ spec }) => spec.egress)).toEqual([egress, egress]);
});

test.each([[["192.0.2.1/32"]], [[]]])("more egress rules follow those for the addresses %j", async (cidrs) => {
  const extraEgress = [{ ports: [{ port: 6443 }] }, { to: [{ podSelector: {} }] }];
  const networkPolicy = { enabled: true, apiServer: { cidrs }, extraEgress };
  const objects = await render(OPERATOR_CHART, { networkPolicy, ledger: { enabled: false } });
  const egress = [...cidrs.map((cidr) => ({ to: [{ ipBlock: { cidr } }] })), ...extraEgress];
  const policies = objects.filter(({ kind }) => kind === "NetworkPolicy");
  expect(policies.map(({ spec }) => spec.egress)).toMatchObject([egress, egress]);
});

test.each([
  [{ networkPolicy: { enabled: true } }, /needs networkPolicy.apiServer.cidrs/],
  [{ operatorClass: "Not A Class" }, /operatorClass/],
  [{ watchNamespace: ["shop"] }, /watchNamespace/],
  [{ admissionPolicy: { failurePolicy: "Sometimes" } }, /failurePolicy/],
  [{ ledger: { port: 8081 } }, /ledger.port is 8081/],
  [{ ledger: { url: "ledger-signet:8082" } }, /ledger.url/],
])("it refuses %j", async (values, message) => {
  await expect(render(OPERATOR_CHART, values)).rejects.toThrow(message);
});

test.each([
  ["v1", ["v1beta1", "v1"]],
  ["v1beta1", ["v1beta1"]],
  [undefined, []],
])("injection uses %s where the cluster serves %j", async (used, served) => {
  const flags = served.map((each) => `--api-versions=admissionregistration.k8s.io/${each}/MutatingAdmissionPolicy`);
  const policy = (await render(OPERATOR_CHART, {}, flags)).find(({ kind }) => kind === "MutatingAdmissionPolicy");
  expect(policy?.apiVersion.split("/")[1]).toBe(used);
});
