// A platform team's operator, and a vendor's chart beside it.
import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { licenseFlags } from "../test/support/example-chart.js";
import { OPERATOR_CHART } from "../test/support/helm.js";
import { Vendor } from "../test/support/vendor.js";
import { Namespace, REGISTRY } from "./cluster.js";
import { APP, APP_IMAGE, AppPod, chartOf, condition, licenseSecret, plainPodSpec, SIDECAR } from "./product.js";

const vendor = new Vendor();
const injected = { "signet.dev/inject": "signet", "signet.dev/license": "acme" };
let system: Namespace;
let shop: Namespace;
let app: AppPod;

beforeAll(async () => {
  [system, shop] = await Promise.all([Namespace.create("system"), Namespace.create("shop")]);
  await system.helm("install", "signet", OPERATOR_CHART, { nudgePods: true });
  const license = vendor.detached({ entitlements: { features: ["sso"], limits: { users: 1 } } });
  await shop.helm("install", "acme", await chartOf(vendor), {}, licenseFlags(license));
  app = await AppPod.of(shop, "acme");
});

async function startPod(name: string, labels: object, spec: object) {
  await shop.apply({ apiVersion: "v1", kind: "Pod", metadata: { name, labels }, spec });
  await shop.kubectl("wait", `pod/${name}`, "--for=condition=Ready", "--timeout=3m");
  return new AppPod(shop, name);
}

test("the app gets 200 and 402 from its sidecar, and words the refusal itself", async () => {
  expect(await app.log()).toMatch(/^The sidecar answered 200/);
  expect(await app.fetch(`${SIDECAR}/v1/features/sso`)).toMatchObject({ status: 200, body: { allowed: true } });
  expect(await app.fetch(`${SIDECAR}/v1/features/reports`)).toMatchObject({ status: 402, body: { allowed: false } });
  expect(await app.fetch(`${APP}/reports`)).toMatchObject({ status: 403, body: { title: "Upgrade your plan" } });
  expect(await app.fetch(`${APP}/users`, "POST")).toEqual({ status: 200, body: { users: 1 } });
  expect(await app.fetch(`${APP}/users`, "POST")).toMatchObject({ status: 403, body: { plan: "enterprise" } });
});

test("another pod reaches the sidecar's health port, but no entitlement", async () => {
  const idle = { command: ["node", "-e", "process.on('SIGTERM', process.exit); setInterval(() => {}, 1e6)"] };
  const neighbour = await startPod("neighbour", {}, plainPodSpec(idle));
  const { podIP } = (await app.get()).status;
  expect(await neighbour.fetch(`http://${podIP}:7781/healthz`)).toMatchObject({ status: 200 });
  expect(await neighbour.fetch(`http://${podIP}:7781/v1/license`)).toMatchObject({ status: 404 });
  expect(await neighbour.fetch(`http://${podIP}:7780/v1/license`)).toEqual({ error: "ECONNREFUSED" });
});

test("with the nudge, a renewal reaches the app within 5 s and with no restart", async () => {
  const delays = [];
  for (const id of ["lic-2", "lic-3", "lic-4"]) {
    const startedAt = performance.now();
    const renewal = vendor.detached({ license_id: id, entitlements: { features: ["reports"] } });
    await shop.apply(licenseSecret("acme-license", renewal));
    await expect.poll(() => app.verdict(), { interval: 50 }).toMatchObject({ licenseId: id });
    delays.push(Math.round(performance.now() - startedAt));
  }
  console.log(`Renewals reached the app after ${delays.join(", ")} ms.`);
  // The median, so that one stall of a busy machine does not fail it. The kubelet alone would take a minute.
  expect(delays.toSorted((a, b) => a - b)[1]).toBeLessThan(5000);
  expect(await app.fetch(`${APP}/reports`)).toMatchObject({ status: 200 });
  expect(await app.restarts()).toBe(0);
});

test("a Job with an injected gate and sidecar completes", async () => {
  const ask = `fetch("${SIDECAR}/v1/license").then((answer) => console.log(answer.status))`;
  const spec = { ...plainPodSpec({ command: ["node", "-e", ask] }), restartPolicy: "Never" };
  const template = { metadata: { labels: { ...injected, "signet.dev/gate": "true" } }, spec };
  await shop.apply({ apiVersion: "batch/v1", kind: "Job", metadata: { name: "once" }, spec: { template } });
  await shop.kubectl("wait", "job/once", "--for=condition=Complete", "--timeout=3m");
  expect(await shop.kubectl("logs", "job/once", "--container=app")).toBe("200\n");
  const [{ status }] = (await shop.get("pods", "--selector=job-name=once")).items;
  const finished = { state: { terminated: { exitCode: 0 } } };
  expect(status.initContainerStatuses).toMatchObject([finished, finished]);
});

test("the image runs under an arbitrary UID", async () => {
  const pod = await startPod("any-uid", injected, plainPodSpec({}, { runAsUser: 1_000_680_000, runAsGroup: 0 }));
  const inSidecar = ["exec", pod.name, "--container=signet-sidecar", "--", "node", "-p"];
  expect(await shop.kubectl(...inSidecar, "process.getuid()")).toBe("1000680000\n");
  expect(await pod.verdict()).toMatchObject({ mode: "Licensed" });
});

test("the image holds the runtime's bundles, and nothing of the issuer", async () => {
  const list = 'fs.readdirSync("/opt", { recursive: true }).join("\\n")';
  const files = await shop.kubectl("exec", app.name, "--container=signet-sidecar", "--", "node", "-p", list);
  expect(files).toContain("signet/signet.js");
  expect(files).not.toMatch(/issuer|node_modules|\.ts$/m);
});

test("a pod with a swapped image makes Coherent false", async () => {
  const digest = /sha256:\w+/.exec((await app.get()).status.containerStatuses[0].imageID)?.[0];
  const manifests = vendor.manifests({ images: [{ name: APP_IMAGE.replace(/:[^:]+$/, ""), digests: [digest] }] });
  const files = Object.entries(manifests).map(([name, text]) => [`signet/manifests/${name}`, text]);
  const chart = await chartOf(vendor, Object.fromEntries(files));
  await shop.helm(
    "install",
    "acme-signed",
    chart,
    { license: { createProduct: false } },
    licenseFlags(vendor.detached()),
  );
  await expect.poll(() => condition(shop, "acme-signed", "Coherent")).toMatchObject({ status: "True" });

  const { name } = await AppPod.of(shop, "acme-signed");
  await shop.kubectl("set", "image", `pod/${name}`, `app=${REGISTRY}/impostor:2.4.0`);
  await expect
    .poll(() => condition(shop, "acme-signed", "Coherent"))
    .toMatchObject({ status: "False", message: expect.stringContaining("impostor") });
});

test("operator and sidecar export every metric that the alerts and the dashboard read", async () => {
  const { holderIdentity } = (await system.get("lease", "signet")).spec;
  const { items } = await system.get("pods", "--selector=app.kubernetes.io/name=signet");
  const leader = items.find((pod: { metadata: { name: string } }) => holderIdentity.startsWith(pod.metadata.name));
  const scrape = async (host: string) => (await app.fetch(`http://${host}/metrics`)).body;
  const body = (await scrape(`${leader.status.podIP}:8081`)) + (await scrape("localhost:7781"));
  const text = ["alerts.yaml", "dashboard.json"].map((name) => readFileSync(`${OPERATOR_CHART}/files/${name}`)).join();
  const read = new Set(text.match(/signet_\w+/g));
  expect([...read].filter((name) => !body.includes(name))).toEqual([]);
});
