// Mistakes are made in what a licensed chart really renders, one at a time.
import { beforeAll, expect, test } from "vitest";
import { stringify } from "yaml";
import { ChartVendor, objectsOf } from "../../support/chart-vendor.js";
import { signet, writeFiles } from "../../support/cli.js";
import { Vendor } from "../../support/vendor.js";
import { digest } from "../fixtures.js";

let vendor: ChartVendor;
let rendered;

beforeAll(async () => {
  vendor = await ChartVendor.start();
  const product = vendor
    .read("product.yaml")
    .replace(/^ {2}# (?=limits| {2}workers|tiers| {2}standard| {2}enterprise)/gm, "  ");
  writeFiles(vendor.dir, { "product.yaml": product });
  await vendor.must("embed shop --all");
  await vendor.must("embed shop --workload web --counts-toward workers --gate");
  await vendor.must("issue --customer Works --days 30 --tier standard --out issued");
  rendered = await objectsOf(vendor.chart);
});

const named = (objects, kind: string, name = "acme") =>
  objects.find((each) => each.kind === kind && each.metadata.name.startsWith(name));
const web = (objects) => objects.find(({ kind, metadata }) => kind === "Deployment" && metadata.name === "acme");
const pod = (objects) => web(objects).spec.template;
const sidecar = (objects) => pod(objects).spec.initContainers.find(({ name }) => name === "signet-sidecar");
const hook = (objects, annotations) => Object.assign(web(objects).metadata.annotations, annotations);
const scaled = (objects, kind: string, spec: object) =>
  objects.push({
    apiVersion: kind === "ScaledObject" ? "keda.sh/v1alpha1" : "autoscaling/v2",
    kind,
    metadata: { name: "web" },
    spec: { scaleTargetRef: { kind: "Deployment", name: "acme" }, ...spec },
  });

async function check(change: (objects) => unknown, ...flags: string[]) {
  const objects = structuredClone(rendered);
  change(objects);
  const stdin = objects.map((object) => stringify(object)).join("---\n");
  return signet(["check", "-f", "-", "--product", "product.yaml", ...flags], { cwd: vendor.dir, stdin });
}

async function codes(change: (objects) => unknown, ...flags: string[]) {
  const { code, stdout } = await check(change, "-o", "json", ...flags);
  const { findings, notes } = JSON.parse(stdout);
  const distinct = (list) => [...new Set(list.map((each) => each.code))].sort().join();
  return { code, findings: distinct(findings), notes: distinct(notes) };
}

const asIs = () => {};
const LICENSED = ["--license", "issued"];

test("an embedded chart has none, even under --strict", async () => {
  const within = (objects) => scaled(objects, "HorizontalPodAutoscaler", { maxReplicas: 3 });
  expect(await check(within, ...LICENSED, "--strict")).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/No findings.\n$/),
    stderr: "",
  });
});

test.each<[string, (objects) => unknown]>([
  ["LicenseNotInInput", (objects) => objects.splice(objects.indexOf(named(objects, "License")), 1)],
  ["LicenseInOtherNamespace", (objects) => Object.assign(web(objects).metadata, { namespace: "elsewhere" })],
  ["LicenseUnused", (objects) => objects.push({ ...named(objects, "License"), metadata: { name: "spare" } })],
  ["NothingCountsToward", (objects) => Object.assign(web(objects).metadata, { annotations: {} })],
  ["AutoscalerOverLimit", (objects) => scaled(objects, "HorizontalPodAutoscaler", { maxReplicas: 4 })],
  ["AutoscalerOverLimit", (objects) => scaled(objects, "ScaledObject", {})],
  ["ProductDiffers", (objects) => Object.assign(named(objects, "LicensedProduct").spec, { graceDays: 99 })],
  [
    "ProductDiffers",
    (objects) => named(objects, "LicensedProduct").spec.keys.push(...new Vendor().resource().spec.keys),
  ],
  [
    "VolumeOfOtherLicense",
    (objects) => Object.assign(pod(objects).spec.volumes.at(-1).secret, { secretName: "x-signet" }),
  ],
  [
    "SidecarNotNative",
    (objects) => pod(objects).spec.containers.push(...pod(objects).spec.initContainers.splice(1, 1)),
  ],
  ["PortTaken", (objects) => Object.assign(pod(objects).spec.containers[0], { ports: [{ containerPort: 7781 }] })],
  ["InjectLabelWrong", (objects) => Object.assign(pod(objects).metadata.labels, { "signet.dev/inject": "true" })],
  ["InjectLabelWrong", (objects) => Object.assign(web(objects).metadata.labels, { "signet.dev/inject": "signet" })],
  ["GateLabelWrong", (objects) => Object.assign(pod(objects).metadata.labels, { "signet.dev/gate": "True" })],
  ["LimitNotCounted", (objects) => hook(objects, { "signet.dev/counts-toward": "workers,wrokers" })],
  ["NothingLicensed", (objects) => objects.splice(0, objects.length, named(objects, "Deployment", "acme-cache"))],
  ["KeyMisspelt", (objects) => Object.assign(pod(objects).metadata.labels, { "signet.dev/licence": "acme" })],
  [
    "SidecarInHook",
    (objects) => {
      hook(objects, { "helm.sh/hook": "pre-install" });
      pod(objects).spec.initContainers.shift();
      pod(objects).spec.volumes.at(-1).secret.optional = true;
    },
  ],
])("%s is a note, and a finding under --strict", async (code, change) => {
  expect(await codes(change, ...LICENSED)).toEqual({ code: 0, findings: "", notes: code });
  expect(await codes(change, ...LICENSED, "--strict")).toEqual({ code: 1, findings: code, notes: "" });
});

test.each<[string, (objects) => unknown]>([
  ["VolumeMissing", (objects) => pod(objects).spec.volumes.pop()],
  ["VolumeMissing", (objects) => Object.assign(sidecar(objects), { volumeMounts: null })],
  ["SidecarNotNative", (objects) => delete sidecar(objects).restartPolicy],
  ["GateInHook,SidecarInHook", (objects) => hook(objects, { "helm.sh/hook": "pre-install,pre-upgrade" })],
  ["GateInHook,SidecarInHook", (objects) => hook(objects, { "argocd.argoproj.io/hook": "PreSync" })],
  ["AutoscalerOverLimit", (objects) => scaled(objects, "HorizontalPodAutoscaler", { minReplicas: 4, maxReplicas: 9 })],
  [
    "ProductDiffers",
    (objects) => Object.assign(named(objects, "LicensedProduct").spec, { keys: new Vendor().resource().spec.keys }),
  ],
  ["ProductNotUsable", (objects) => Object.assign(named(objects, "LicensedProduct").spec, { keys: [] })],
])("%s fails a chart that cannot work", async (code, change) => {
  expect(await codes(change, ...LICENSED)).toEqual({ code: 1, findings: code, notes: "" });
});

test("a gate in a hook is in order where the License is applied beforehand", async () => {
  const change = (objects) => {
    hook(objects, { "helm.sh/hook": "pre-install" });
    named(objects, "License").metadata.annotations["helm.sh/hook"] = "pre-install";
  };
  expect(await codes(change, ...LICENSED)).toEqual({ code: 0, findings: "", notes: "" });
});

test("a note names its line and its remedy, and the last line does not call all well", async () => {
  const relabel = (objects) => Object.assign(web(objects).metadata.labels, { "signet.dev/license": "acme-web" });
  expect((await check(relabel, ...LICENSED)).stdout).toMatch(
    /^<stdin>:\d+: note: LicenseNotInInput: Deployment "acme": .*"acme-web".*The input has "acme-shop"[^]*Passed, with 1 note that --strict would fail.\n$/m,
  );
});

test("a License that the cluster would refuse is named by its line", async () => {
  const { code, stderr } = await check(
    (objects) => Object.assign(named(objects, "License").spec, { enforcement: "deny" }),
    ...LICENSED,
  );
  expect([code, stderr]).toEqual([
    2,
    expect.stringMatching(/<stdin>:\d+: this License is not valid \(spec.enforcement/),
  ]);
});

test("with no license in force, the remedy is a license", async () => {
  const { stdout } = await check(asIs, ...LICENSED, "--at", "2099-01-01");
  expect(stdout).toMatch(/LimitExceeded: .* No license is in force \(Expired\). Supply one.\n/);
});

test("a vendor checks a chart with no customer's license: alone, against a tier, and against a release", async () => {
  const demanding = (objects) => {
    hook(objects, { "signet.dev/features": "audit" });
    web(objects).spec.replicas = 10;
  };
  expect(await check(demanding, "--no-license", "--strict")).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^No license was checked/),
  });
  expect(await codes(demanding, "--no-license", "--tier", "enterprise")).toMatchObject({ code: 0 });
  const { code, stdout } = await check(demanding, "--no-license", "--tier", "standard");
  expect([code, stdout]).toEqual([1, expect.stringMatching(/FeatureNotGranted[^]*LimitExceeded/)]);
  expect(await check(asIs, "--no-license", "--tier", "gold")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('"enterprise"'),
  });

  const { image } = pod(rendered).spec.containers[0];
  await vendor.must(`manifest 1.0.0 --image ${image.replace(/:[^/]*$/, "")}@${digest("shop")} --edition enterprise`);
  const release = ["--release", "releases/1.0.0"];
  const swap = (objects) => Object.assign(pod(objects).spec.containers[0], { image: "other/thing" });
  expect(await codes(asIs, ...release)).toEqual({ code: 0, findings: "", notes: "DigestUnknown" });
  expect(await codes(swap, ...release)).toMatchObject({ code: 1, findings: "ImageNotInManifest" });
  expect((await check(asIs, ...release, "--tier", "standard")).stdout).toContain("Denied (ManifestMismatch)");
  writeFiles(vendor.path("releases/1.0.0"), { "product-manifest.json": "{}" });
  expect((await check(asIs, ...release)).stdout).toContain("Denied (ManifestInvalid)");
  expect((await check(asIs, "--release", "issued")).stderr).toContain("has no product-manifest.json");
});
