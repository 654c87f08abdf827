import { join } from "node:path";
import { expect, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { licenses } from "../../src/api/license-resource.js";
import { secrets } from "../../src/kube/resource.js";
import { folder, signet } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { inDays, tampered, Vendor } from "../support/vendor.js";

const cluster = useCluster();
const vendor = new Vendor();

function secret(args: string[], spec: object = {}) {
  return signet(["secret", ...args, "--product", join(folder({ "p.json": vendor.resource(spec) }), "p.json")]);
}

const objectsOf = ({ stdout }: { stdout: string }) => parseAllDocuments(stdout).map((document) => document.toJS());
const encoded = (files: Record<string, string | Uint8Array>) =>
  Object.fromEntries(Object.entries(files).map(([name, content]) => [name, Buffer.from(content).toString("base64")]));

test("every byte survives kubectl apply, and nothing else in the folder goes along", async () => {
  const license = vendor.detached({ customer: { name: "{{ a: 'b' }} --- ü" } });
  const files = {
    "license.json": Buffer.from(`\ufeff${license["license.json"]?.replaceAll("\n", "\r\n")}`, "utf16le"),
    "license.sig": Buffer.from(JSON.parse(license["license.sig"] ?? "").signature, "base64"),
    ...vendor.manifests(),
    ...vendor.revocations(1, ["other"]),
  };
  const namespace = await cluster.namespace();
  const { stdout } = await secret([folder({ ...files, "notes.txt": "private" }), "-n", namespace]);
  expect(await cluster.kubectl(["apply", "-f", "-"], stdout)).toMatchObject({ code: 0 });
  expect(await cluster.client.get(secrets, { namespace, name: "acme-license" })).toHaveProperty("data", encoded(files));
  expect(await cluster.client.get(licenses, { namespace, name: "acme" })).toMatchObject({
    spec: { product: "acme", secretName: "acme-license" },
  });
});

test.for(["on", "1e3", "0o17", "2027-01-01"])("the name %s, and any tier, stay text", async (name) => {
  const tier = `${name}: #"'\\\n---\n\u0085\u2028\u007f ü😀`;
  const flags = [
    "--name",
    name,
    "--secret-name",
    name,
    "--operator-class",
    name,
    "--tier",
    tier,
    "--enforcement",
    "Deny",
  ];
  const { stdout } = await secret([folder(vendor.detached()), ...flags]);
  expect(await cluster.kubectl(["apply", "-f", "-"], stdout)).toMatchObject({ code: 0 });
  expect(await cluster.client.get(licenses, { namespace: "default", name })).toMatchObject({
    spec: { secretName: name, operatorClass: name, tier, enforcement: "Deny" },
  });
});

test.for<[string, Record<string, string>]>([
  ["SignatureInvalid", tampered(vendor.detached())],
  ["Expired", vendor.detached({ until: inDays(-1) })],
  ["Revoked", { ...vendor.detached(), ...vendor.revocations(1, ["lic-1"]) }],
  ["UnknownKey", { ...vendor.detached(), ...new Vendor("acme", "2").revocations(1, []) }],
  ["ManifestMismatch", { ...vendor.detached({ edition: "gold" }), ...vendor.manifests() }],
  ["NoLicense", {}],
])("prints nothing for %s, though the product has a fallback", async ([reason, files]) => {
  expect(await secret([folder(files)], { fallback: { tier: "free" } })).toEqual({
    code: 1,
    stdout: "",
    stderr: expect.stringContaining(`(${reason})`),
  });
});

test("accepts a renewal that starts later, and says so", async () => {
  const result = await secret([folder(vendor.detached({ from: inDays(9) })), "--secret-only"]);
  expect(result.stderr).toContain("The license starts on");
  expect(objectsOf(result).map(({ kind }) => kind)).toEqual(["Secret"]);
});

test("gives a license under any file name its standard one", async () => {
  const token = vendor.jwt()["license.key"] ?? "";
  const result = await secret([join(folder({ "Acme License (1).txt": token }), "Acme License (1).txt")], {
    preset: "aigrc",
  });
  expect(objectsOf(result)[0].data).toEqual(encoded({ "license.key": token }));
});

test("a later path replaces only its part, and required manifests may come from a ConfigMap", async () => {
  const [manifests, renewal, list] = [
    vendor.manifests(),
    vendor.detached({ license_id: "lic-2", renewal_of: "lic-1" }),
    vendor.revocations(1, ["lic-1"]),
  ];
  const first = folder({ ...vendor.detached({ until: inDays(-1) }), ...manifests });
  const strict = { requireManifests: true };
  const merged = await secret([first, folder(renewal), folder({ ...list, "README.txt": "Apply this." })], strict);
  expect(objectsOf(merged)[0].data).toEqual(encoded({ ...renewal, ...manifests, ...list }));
  expect((await secret([folder(renewal)], strict)).stderr).toContain("ManifestMissing");
  const apart = await secret([folder(renewal), "--manifests-config-map", "release"], strict);
  expect(objectsOf(apart)[1].spec.manifestsConfigMapName).toBe("release");
});

test.for([
  ["--name", "Acme"],
  ["--namespace", "a.b"],
  ["--secret-name", "acme-signet"],
])("refuses %s %s", async (flags) => {
  expect(await secret([folder(vendor.detached()), ...flags])).toMatchObject({ code: 2, stdout: "" });
});
