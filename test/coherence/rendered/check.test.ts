import { describe, expect, it } from "vitest";
import { stringify } from "yaml";
import { folder, signet } from "../../support/cli.js";
import { inDays, Vendor } from "../../support/vendor.js";
import { API, counted, digest, license, PRODUCT, release, workload } from "../fixtures.js";

const vendor = new Vendor();
const under = (prefix: string, files: object) =>
  Object.fromEntries(Object.entries(files).map(([name, text]) => [`${prefix}/${name}`, text]));

function check(files: Parameters<typeof folder>[0], args: string[], stdin?: string | Uint8Array) {
  const cwd = folder({
    "product.json": vendor.resource(PRODUCT),
    ...under("license", { ...license(vendor), ...release(vendor) }),
    ...under("bare", license(vendor)),
    ...under("bound", license(vendor, { cluster_ids: ["c-1"] })),
    ...files,
  });
  return signet(["check", "--product", "product.json", "--license", "license", ...args], { cwd, stdin });
}

const yaml = (...objects: object[]) => objects.map((object) => stringify(object)).join("---\n");
const piped = (input: string | Uint8Array, ...args: string[]) => check({}, ["-f", "-", ...args], input);
const places = (stdout: string) =>
  JSON.parse(stdout).findings.map(({ file, line, code }: Record<string, string>) => `${file}:${line} ${code}`);
const licenseObject = (spec: object, name = "acme") => ({
  apiVersion: "signet.dev/v1",
  kind: "License",
  metadata: { name },
  spec: { product: "acme", ...spec },
});

const CHART = `---
# Source: acme/templates/nothing.yaml
---
apiVersion: v1
kind: Service
metadata: {name: api, labels: {signet.dev/license: acme}}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: api
  labels:
    app: first
    app: second
    signet.dev/license: acme
  annotations:
    signet.dev/tier: sovereign
spec:
  replicas:
  template:
    metadata:
      annotations:
    spec:
      initContainers:
      containers:
        - name: app
          image: ${API}@${digest("other")}
---
`;
const FAULTY = workload("Deployment", { says: { tier: "sovereign" } });

describe("what it reads", () => {
  it.each<[string, string | Uint8Array]>([
    ["as Helm writes it", CHART],
    ["with CRLF and a byte-order mark", `\ufeff${CHART.replaceAll("\n", "\r\n")}`],
    ["as PowerShell saves it", Buffer.from(`\ufeff${CHART.replaceAll("\n", "\r\n")}`, "utf16le")],
    [
      "before megabytes of other objects",
      CHART + yaml({ apiVersion: "v1", kind: "Secret", data: { a: "A".repeat(3 << 20) } }),
    ],
  ])("points at the line of each finding in a chart %s", async (_, input) => {
    const { code, stdout } = await piped(input, "-o", "json");
    expect(places(stdout)).toEqual(["<stdin>:17 TierNotGranted", "<stdin>:27 DigestMismatch"]);
    expect(code).toBe(1);
  });

  const { apiVersion, kind, ...untyped } = FAULTY;
  const good = workload("Job");
  it.each([
    ["JSON with tabs", JSON.stringify(FAULTY, null, "\t")],
    ["JSON objects in a row", [good, FAULTY].map((each) => JSON.stringify(each, null, 2)).join("\n")],
    ["a JSON array", JSON.stringify([good, FAULTY], null, 2)],
    [
      "a List",
      yaml({ apiVersion: "v1", kind: "List", items: [good, { apiVersion: "v1", kind: "List", items: [FAULTY] }] }),
    ],
    ["a DeploymentList", yaml({ apiVersion, kind: `${kind}List`, items: [untyped] })],
  ])("reads %s", async (_, input) => {
    const line = input.split("\n").findIndex((each) => each.includes("sovereign")) + 1;
    expect(places((await piped(input, "-o", "json")).stdout)).toEqual([`<stdin>:${line} TierNotGranted`]);
  });

  it("sums over several files and folders, and takes one object given twice once", async () => {
    const files = {
      "out/a.yaml": yaml(workload("Deployment", counted(2))),
      "out/deep/b.yml": yaml(workload("StatefulSet", counted(2))),
      "out/values.yaml": "replicas: 3",
      "out/NOTES.txt": "{{ not yaml",
      "c.json": workload("Job", counted(2)),
    };
    const { code, stdout } = await check(files, ["-f", "out", "-f", "c.json", "-f", "out/a.yaml"]);
    expect(stdout).toContain('LimitExceeded: The limit "workers" is 5, and the workloads ask for 6 replicas.');
    expect(stdout).toContain('out/deep/b.yml:1: StatefulSet "api" asks for 2.');
    expect(code).toBe(1);
  });

  it("passes over a namesake kind of another group, and a patch that is not ours", async () => {
    const patch = { apiVersion, kind, metadata: { name: "other" }, spec: { replicas: 2 } };
    const { code, stdout, stderr } = await piped(yaml({ ...FAULTY, apiVersion: "apps.example.com/v1" }, patch));
    expect(stdout).toContain("No active workload has the label signet.dev/license");
    expect(stderr).toBe(
      'signet: <stdin>:1: "apps.example.com/v1 Deployment" has the label, but is no kind that is checked.\n',
    );
    expect(code).toBe(0);
  });

  it("counts each of the objects that share a generateName", async () => {
    const job = workload("Job", counted(3, { metadata: { name: undefined, generateName: "run-" } }));
    expect((await piped(yaml(job, job))).stdout).toContain("ask for 6 replicas");
  });

  it.each<[string, string | Uint8Array, string]>([
    ["broken YAML, without quoting it", `${CHART}password: "hunter2`, "<stdin>:29: this is not valid YAML"],
    ["an empty pipe", "", "holds no Kubernetes object"],
    ["an archive", Buffer.from([0x1f, 0x8b, 8, 0, 0xff]), "is an archive"],
    [
      "replicas in words",
      CHART.replace("replicas:", "replicas: two"),
      "<stdin>:8: this Deployment is not valid (spec.replicas",
    ],
    ["too much", Buffer.alloc(33 << 20, "#"), "larger than 32 MiB"],
  ])("exits 2 for %s", async (_, input, cause) => {
    const { code, stdout, stderr } = await piped(input);
    expect(stderr).toContain(cause);
    expect(stderr).not.toContain("hunter2");
    expect({ code, stdout }).toEqual({ code: 2, stdout: "" });
  });

  it("exits 2 for a path that does not exist, and for two readers of standard input", async () => {
    expect(await check({}, ["-f", "nowhere"])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("does not exist"),
    });
    expect(await piped(CHART, "--license", "-")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("cannot both"),
    });
  });
});

describe("what it checks", () => {
  const tagged = { images: { app: `${API}:2.4.0` }, says: { "counts-toward": "workers,shards" }, replicas: 0 };
  const good = yaml(workload("Deployment", tagged));

  it("passes with a note for an image that has only a tag", async () => {
    const { code, stdout } = await piped(yaml(workload("Deployment", tagged), licenseObject({})), "--strict");
    expect(stdout).toMatch(/^<stdin>:\d+: note: DigestUnknown: Deployment "api", container "app"/m);
    expect(stdout).toContain("No findings.");
    expect(code).toBe(0);
  });

  it.each([
    [["--at", inDays(400)], 1, "Failed: nothing is granted."],
    [["--tier", "standard"], 1, "Failed: TierMismatch."],
    [["--license", "bound"], 1, "WrongCluster"],
    [["--license", "bound", "--cluster-id", "c-1"], 0, "images were not checked"],
  ])("follows %j", async (args, code, text) => {
    expect(await piped(good, ...args)).toMatchObject({ code, stdout: expect.stringContaining(text) });
  });

  it("gives every finding, where a status would stop", async () => {
    const pods = Array.from({ length: 120 }, (_, index) => workload("Pod", { name: `p${index}`, says: { tier: "x" } }));
    expect(places((await piped(yaml(...pods), "-o", "json")).stdout)).toHaveLength(120);
  });

  it("takes the manifests and the tier from a License in the input", async () => {
    const configMap = { apiVersion: "v1", kind: "ConfigMap", metadata: { name: "release" }, data: release(vendor) };
    const objects = [
      workload("Pod", { images: { app: "nginx" } }),
      licenseObject({ manifestsConfigMapName: "release" }),
    ];
    expect((await piped(yaml(...objects, configMap), "--license", "bare")).stdout).toContain("ImageNotInManifest");
    expect(await piped(yaml(...objects), "--license", "bare")).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('The ConfigMap "release" is not in the input'),
    });
    expect((await piped(yaml(...objects, { ...configMap, data: release(new Vendor()) }))).stdout).toContain(
      "Denied (ManifestInvalid)",
    );
    expect((await piped(yaml(licenseObject({ tier: "standard" })))).stdout).toContain("Failed: TierMismatch.");
  });

  it("leaves another product's workloads out, and asks which of two differing Licenses is meant", async () => {
    const other = workload("Pod", { license: "other", says: { tier: "gold" } });
    expect(await piped(yaml(other, licenseObject({ product: "else" }, "other")))).toMatchObject({
      code: 0,
      stderr: expect.stringContaining("left out"),
    });
    const two = yaml(other, licenseObject({ tier: "standard" }, "other"), licenseObject({}), workload("Job"));
    expect(await piped(two)).toMatchObject({ code: 2, stderr: expect.stringContaining("--name") });
    expect(await piped(two, "--name", "acme")).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("Checked 1 workload"),
    });
  });
});

describe("a typo", () => {
  const pod = (labels: object, annotations: object = {}) => ({
    apiVersion: "v1",
    kind: "Pod",
    metadata: { name: "api", labels: { "signet.dev/license": "acme", ...labels }, annotations },
    spec: { containers: [{ name: "api", image: API }] },
  });

  it("in a key, or a key in the wrong place, is named", async () => {
    const { stderr } = await piped(yaml(pod({ "signet.dev/tier": "gold" }, { "signet.dev/feature": "ha" })));
    expect(stderr).toMatch(
      /"signet.dev\/tier" means nothing among labels.*\n.*"signet.dev\/feature" means nothing among annotations/,
    );
    expect((await piped(yaml(pod({}, { "signet.dev/features": "ha" })))).stderr).toBe("");
  });

  it("in --name is named", async () => {
    expect(await piped(yaml(pod({})), "--name", "acmee")).toMatchObject({
      stderr: expect.stringContaining('"acmee". Check --name'),
    });
  });
});
