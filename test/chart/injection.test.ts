import { beforeAll, beforeEach, describe, expect, test, vi } from "vitest";
import { useCluster } from "../support/cluster.js";
import { exampleChart } from "../support/example-chart.js";
import { OPERATOR_CHART, render } from "../support/helm.js";

const cluster = useCluster();
const sidecar = { port: 9000, serveProof: true, serveReplicated: true, resources: { limits: { memory: "80Mi" } } };
const app = { name: "app", image: "app" };

/** The pod's spec as the API server would store it. */
async function admit(labels: object, spec: object = {}, namespace = "default") {
  const metadata = { name: "app", namespace, labels };
  const pod = { apiVersion: "v1", kind: "Pod", metadata, spec: { containers: [app], ...spec } };
  const create = ["create", "--dry-run=server", "-o", "json", "-f", "-"];
  const { code, stdout, stderr } = await cluster.kubectl(create, JSON.stringify(pod));
  if (code !== 0) throw new Error(stderr);
  return JSON.parse(stdout).spec;
}

const namesOf = (items: { name: string }[] = []) => items.map(({ name }) => name);

let canInject: boolean;
beforeAll(async () => {
  canInject = await cluster.serves("mutatingadmissionpolicies");
});

test("the chart's notes say whether this cluster injects", async () => {
  const { code, stdout } = await cluster.helm([
    "install",
    "notes",
    OPERATOR_CHART,
    "--no-hooks",
    "--set=operatorClass=notes",
  ]);
  expect(code).toBe(0);
  expect(stdout).toContain(canInject ? "signet.dev/inject=signet-notes" : "so no sidecar is injected");
});

// Ignore hides a broken expression, so everything runs under Fail as well.
describe.each(["Ignore", "Fail"])("with failurePolicy %s", (failurePolicy) => {
  const operatorClass = failurePolicy.toLowerCase();
  const asking = { "signet.dev/inject": `signet-${operatorClass}`, "signet.dev/license": "acme" };
  const gated = { ...asking, "signet.dev/gate": "true" };

  beforeEach(({ skip }) => skip(!canInject, "The server has no MutatingAdmissionPolicy."));

  beforeAll(async () => {
    if (!canInject) return;
    const values = { operatorClass, sidecar, injection: { failurePolicy }, watchNamespaces: ["default"] };
    const install = ["install", operatorClass, OPERATOR_CHART, "-f", "-"];
    const { code, stderr } = await cluster.helm(install, JSON.stringify(values));
    if (code !== 0) throw new Error(stderr);
    await vi.waitUntil(async () => (await admit(asking).catch(() => ({}))).initContainers, { timeout: 60_000 });
  });

  test("it adds just what the library chart would", async () => {
    const objects = await render(await exampleChart(), {
      gate: true,
      signet: { sidecar: { ...sidecar, requireSnapshot: false } },
    });
    const { initContainers, volumes } = objects.find(({ kind }) => kind === "Deployment").spec.template.spec;
    const injected = await admit({ ...gated, "app.kubernetes.io/version": "2.4.0" });
    expect(namesOf(injected.initContainers)).toEqual(["signet-gate", "signet-sidecar"]);
    expect(injected).toEqual(await admit({}, { initContainers, volumes }));
  });

  test("the sidecar comes before the pod's own init containers, and its volumes stay", async () => {
    const own = { initContainers: [{ name: "migrate", image: "app" }], volumes: [{ name: "data", emptyDir: {} }] };
    const { initContainers, volumes } = await admit(asking, own);
    expect(namesOf(initContainers)).toEqual(["signet-sidecar", "migrate"]);
    expect(namesOf(volumes)).toEqual(["data", "signet-published"]);
  });

  test("a pod that has been injected is not changed again", async () => {
    const once = await admit(gated);
    expect(await admit(gated, once)).toEqual(once);
  });

  test("a pod with a sidecar among its containers gets no second one", async () => {
    const containers = [app, { name: "signet-sidecar", image: "theirs" }];
    expect((await admit(asking, { containers })).initContainers).toBeUndefined();
  });

  test.each([
    ["does not ask", { "signet.dev/license": "acme" }],
    ["asks another operator", { ...asking, "signet.dev/inject": "signet" }],
    ["names no License", { "signet.dev/inject": asking["signet.dev/inject"] }],
    ["names what cannot be a License", { ...asking, "signet.dev/license": "Not_A_Name" }],
    ["has an empty name", { ...asking, "signet.dev/license": "" }],
  ])("a pod that %s is admitted as it is", async (_, labels) => {
    expect(await admit(labels)).toEqual(await admit({}));
  });

  test("a namespace that the operator does not watch is left alone", async () => {
    expect((await admit(asking, {}, await cluster.namespace())).initContainers).toBeUndefined();
  });
});
