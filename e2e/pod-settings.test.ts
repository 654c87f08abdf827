// Signet's containers in pods that a mesh, a quota or the vendor has set up in its own way.
import { beforeAll, expect, test } from "vitest";
import { licenseFlags } from "../test/support/example-chart.js";
import { OPERATOR_CHART, render } from "../test/support/helm.js";
import { Vendor } from "../test/support/vendor.js";
import { kubectl, Namespace, REGISTRY } from "./cluster.js";
import { APP_IMAGE, AppPod, chartOf, plainPodSpec } from "./product.js";

const WAYS = ["injection", "library"];
const vendor = new Vendor();
const injected = { "signet.dev/inject": "signet", "signet.dev/license": "acme", "signet.dev/gate": "true" };
const amounts = { cpu: "500m", memory: "128Mi" };
const resources = { requests: amounts, limits: amounts };
let chart: string;
let shop: Namespace;

async function limit(namespace: Namespace) {
  const hard = { "limits.cpu": "8", "limits.memory": "8Gi" };
  await namespace.apply({ apiVersion: "v1", kind: "ResourceQuota", metadata: { name: "limits" }, spec: { hard } });
  await namespace.kubectl("wait", "quota/limits", "--for=jsonpath={.status.hard.limits\\.cpu}=8", "--timeout=2m");
}

beforeAll(async () => {
  const system = await Namespace.create("system");
  await limit(system);
  await system.helm("install", "signet", OPERATOR_CHART, { replicas: 1 });
  chart = await chartOf(vendor);
  shop = await Namespace.create("settings");
  await shop.helm("install", "acme", chart, { replicas: 0 }, licenseFlags(vendor.detached()));
  await limit(shop);
});

/** The gate, the sidecar and their volume, as the library renders them. */
async function libraryParts(values: object = {}) {
  const objects = await render(chart, { gate: true, global: { imageRegistry: REGISTRY }, ...values });
  const { initContainers, volumes } = objects.find(({ kind }) => kind === "Deployment").spec.template.spec;
  return { initContainers, volumes };
}

/** The same, as injection adds them. */
async function injectedParts() {
  const overrides = JSON.stringify({ metadata: { labels: injected }, spec: plainPodSpec({ resources }) });
  const flags = [`--image=${APP_IMAGE}`, `--overrides=${overrides}`, "--dry-run=server", "--output=json"];
  const { initContainers, volumes } = JSON.parse(await shop.kubectl("run", "app", ...flags)).spec;
  return { initContainers, volumes };
}

async function start(name: string, spec: object, labels: object = {}) {
  await shop.apply({ apiVersion: "v1", kind: "Pod", metadata: { name, labels }, spec });
  return new AppPod(shop, name);
}

async function expectLicensed(pod: AppPod) {
  await shop.kubectl("wait", `pod/${pod.name}`, "--for=condition=Ready", "--timeout=4m");
  expect(await pod.verdict()).toMatchObject({ mode: "Licensed" });
  expect(await pod.restarts()).toBe(0);
  expect((await pod.get()).status.qosClass).toBe("Guaranteed");
  await shop.kubectl("delete", "pod", pod.name, "--grace-period=1");
}

/** Istio points each probe but an exec at port 15020 of its proxy, in init containers too. */
function asIstioLeavesIt(container: Record<string, Record<string, unknown>>) {
  const probes = Object.entries(container).filter(([field, probe]) => field.endsWith("Probe") && !probe.exec);
  const viaProxy = { httpGet: { path: "/app-health", port: 15020 }, tcpSocket: undefined, grpc: undefined };
  return { ...container, ...Object.fromEntries(probes.map(([field, probe]) => [field, { ...probe, ...viaProxy }])) };
}

test.for(WAYS)("by %s, a pod with a classic Istio proxy and a long init container starts", async (way) => {
  const { initContainers, volumes } = await (way === "injection" ? injectedParts() : libraryParts());
  // One failure would now restart it, within the life of the init container.
  Object.assign(initContainers[1].livenessProbe, { periodSeconds: 3, failureThreshold: 1 });
  const spec = plainPodSpec({ resources });
  const script = (name: string, code: string) => ({ ...spec.containers[0], name, command: ["node", "-e", code] });
  const migration = script("migrate", "setTimeout(() => {}, 15000)");
  const proxy = script("istio-proxy", "http.createServer((_, response) => response.end()).listen(15020)");
  const pod = await start(`meshed-${way}`, {
    ...spec,
    initContainers: [...initContainers.map(asIstioLeavesIt), migration],
    containers: [...spec.containers, proxy],
    volumes,
  });
  await expectLicensed(pod);
});

test("an injected pod is admitted under a quota on limits, and stays Guaranteed", async () => {
  await expectLicensed(await start("guaranteed", plainPodSpec({ resources }), injected));
});

test.for(WAYS)("by %s, the sidecar starts in a root pod, and not as root", async (way) => {
  await kubectl("label", "namespace", shop.name, "--overwrite", "pod-security.kubernetes.io/enforce=baseline");
  const securityContext = { runAsUser: 0 };
  const spec = { securityContext, containers: [{ name: "app", image: APP_IMAGE, resources }] };
  const pod = await (way === "injection"
    ? start(way, spec, injected)
    : start(way, { ...spec, ...(await libraryParts({ podSecurityContext: securityContext })) }));
  const inSidecar = ["exec", pod.name, "--container=signet-sidecar", "--", "node", "-p", "process.getuid()"];
  await expect.poll(() => shop.kubectl(...inSidecar).catch(String)).toBe("65532\n");
  await expectLicensed(pod);
});
