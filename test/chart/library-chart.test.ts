import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { exampleChart, licenseFlags } from "../support/example-chart.js";
import { helm, render } from "../support/helm.js";
import { Vendor } from "../support/vendor.js";

const vendor = new Vendor();
let chart: string;
beforeAll(async () => {
  chart = await exampleChart();
});

async function byKind(values: object = {}, flags: string[] = [], from = chart) {
  return Object.fromEntries((await render(from, values, flags)).map((object) => [object.kind, object]));
}

const base64 = (files: Record<string, string | Uint8Array>) =>
  Object.fromEntries(Object.entries(files).map(([name, bytes]) => [name, Buffer.from(bytes).toString("base64")]));

test("the example passes helm lint", async () => {
  expect(await helm(["lint", "--strict", chart, "--with-subcharts"])).toMatchObject({ code: 0 });
});

test("with no license it names no Secret, so the fallback applies", async () => {
  const { License, Secret } = await byKind();
  expect(License.spec).toEqual({ product: "acme", enforcement: "Warn", keepLastValid: true });
  expect(Secret).toBeUndefined();
});

test("--set-file keeps every byte", async () => {
  const files = {
    "license.json": Buffer.from('\ufeff{"customer": "{{ .Release.Name }}: \'a\', \\"b\\" # c"}\r\n', "utf16le"),
    "license.key": Buffer.from('{{ fail "no" }}: "x"\n---\n'),
    "license.sig": Buffer.from(Array.from({ length: 64 }, (_, at) => 255 - at * 4)),
    "revocations.json": Buffer.from("1000000"),
  };
  const { License, Secret } = await byKind({}, licenseFlags(files));
  expect(Secret.data).toEqual(base64(files));
  expect(License.spec.secretName).toBe(Secret.metadata.name);
});

test("an empty file counts as supplied, and is no silent downgrade", async () => {
  const { Secret } = await byKind({}, licenseFlags({ "license.json": "" }));
  expect(Secret.data).toEqual({ "license.json": "" });
});

test("the settings reach the License", async () => {
  const settings = { tier: "2", enforcement: "Deny", keepLastValid: false };
  const license = {
    ...settings,
    name: "123",
    existingSecret: "ours",
    secretKey: "acme.lic",
    createProduct: false,
    keepOnUninstall: false,
  };
  const { License, Secret, LicensedProduct } = await byKind({ license });
  expect(License.spec).toEqual({ ...settings, product: "acme", secretName: "ours", secretKey: "acme.lic" });
  expect(License.metadata.name).toBe("123");
  expect([License.metadata.annotations, Secret, LicensedProduct]).toEqual([
    { "signet.dev/keep-held": "true" },
    undefined,
    undefined,
  ]);
});

test.each([
  [{ signet: { enabled: true } }, "acme"],
  [{ signet: { enabled: false } }, undefined],
  [{ license: { operatorClass: "shared" } }, "shared"],
  [{ signet: { enabled: true }, license: { operatorClass: "" } }, undefined],
])("with %j the License's class is %s", async (values, expected) => {
  expect((await byKind(values)).License.spec.operatorClass).toBe(expected);
});

test("the chart's own product and manifests are passed on unchanged", async () => {
  const product = vendor.resource({ fallback: { when: "Always", tier: "free", limits: { calls: 10_000_000 } } });
  const manifests = vendor.manifests();
  const files = Object.entries(manifests).map(([name, text]) => [`signet/manifests/${name}`, text]);
  const own = await exampleChart({ "signet/product.yaml": product, ...Object.fromEntries(files) });
  const { LicensedProduct, ConfigMap, License } = await byKind({}, [], own);
  expect(LicensedProduct.spec).toEqual(product.spec);
  expect(ConfigMap.binaryData).toEqual(base64(manifests));
  expect(License.spec.manifestsConfigMapName).toBe(ConfigMap.metadata.name);
  expect((await helm(["template", own])).stdout).toContain('"calls":10000000');
});

test.each([
  ["CRLF and a byte-order mark", (text: string) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`)],
  ["UTF-16", (text: string) => Buffer.from(`\ufeff${text}`, "utf16le")],
])("a product file with %s reads as the clean one", async (_, deliver) => {
  const product = deliver(readFileSync("examples/chart/signet/product.yaml", "utf8"));
  const delivered = await byKind({}, [], await exampleChart({ "signet/product.yaml": product }));
  expect(delivered.LicensedProduct).toEqual((await byKind()).LicensedProduct);
});

test("a limit of null is spelt out, so that no patch can drop it", async () => {
  const withLimit = (users: unknown) => ({ tiers: { top: { limits: { users, nodes: 0 } }, bare: {} } });
  const own = await exampleChart({ "signet/product.yaml": vendor.resource(withLimit(null)) });
  expect((await byKind({}, [], own)).LicensedProduct.spec).toEqual(vendor.resource(withLimit("unlimited")).spec);
});

test("the label is on the workload and its pods, but not in the selector", async () => {
  const { metadata, spec } = (await byKind()).Deployment;
  expect(metadata.labels["signet.dev/license"]).toBe("acme");
  expect(spec.template.metadata.labels["signet.dev/license"]).toBe("acme");
  expect(spec.selector.matchLabels).toEqual({ app: "acme" });
});

test("the sidecar and the gate are told the version of the chart's manifest, or else its appVersion", async () => {
  const manifest = vendor.manifests({ version: "2.5.0+build" })["product-manifest.json"];
  const signed = await exampleChart({ "signet/manifests/product-manifest.json": manifest });
  for (const [from, value] of [
    [chart, "2.4.0"],
    [signed, "2.5.0+build"],
  ]) {
    const told = { env: expect.arrayContaining([{ name: "SIGNET_RELEASE", value }]) };
    expect((await byKind({ gate: true }, [], from)).Deployment.spec.template.spec.initContainers).toMatchObject([
      told,
      told,
    ]);
  }
});

test("one value moves every image", async () => {
  const { version } = JSON.parse(readFileSync("package.json", "utf8"));
  const values = { global: { imageRegistry: "mirror.example.com/team" }, gate: true };
  for (const enabled of [true, false]) {
    const text = JSON.stringify(await render(chart, { ...values, signet: { enabled } }));
    expect(new Set(text.match(/(?<="image":")[^"]+/g))).toEqual(
      new Set([`mirror.example.com/team/signet:${version}`, "mirror.example.com/team/acme:2.4.0"]),
    );
  }
});

test.each([
  [{ existingSecrets: "ours" }, /license.existingSecrets is not a setting/],
  [{ revocations: { jsn: "{}" } }, /license.revocations.jsn is not a setting/],
  [{ revocations: "{}" }, /is two files/],
  [{ json: { tier: "enterprise" } }, /must be given as text/],
  [{ json: "{}", existingSecret: "ours" }, /one or the other/],
  [{ secretKey: "acme.lic" }, /existingSecret, which is not set/],
  [{ required: true }, /needs a license/],
])("it refuses the license values %j", async (license, message) => {
  await expect(render(chart, { license })).rejects.toThrow(message);
});

test("a chart without a usable product is told so", async () => {
  const broken = await exampleChart({ "signet/product.yaml": "keys: [" });
  await expect(render(broken)).rejects.toThrow(/needs a LicensedProduct/);
});
