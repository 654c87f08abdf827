import { cpSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { parse } from "yaml";
import { ChartVendor, objectsOf } from "../../support/chart-vendor.js";
import { folder, writeFiles } from "../../support/cli.js";
import { exampleChart } from "../../support/example-chart.js";
import { helm } from "../../support/helm.js";

const EVERYTHING = { scratch: true, agent: true, suggest: { enabled: true } };
const names = (items: { name: string }[] | null = []) => (items ?? []).map(({ name }) => name);
const podOf = (object) => object.spec?.jobTemplate?.spec.template ?? object.spec?.template ?? object;

/** For each workload with a sidecar, the License that it and its pods name, and the Secret that they mount. */
async function licensedIn(chart: string, values: object = {}) {
  const workloads = (await objectsOf(chart, values)).filter((each) =>
    names(podOf(each).spec?.initContainers).includes("signet-sidecar"),
  );
  return Object.fromEntries(
    workloads.map((each) => {
      const labels = [each, podOf(each)].map(({ metadata }) => metadata.labels["signet.dev/license"]);
      const { secretName } = podOf(each).spec.volumes.find(({ name }) => name === "signet-published").secret;
      return [each.metadata.name, [...new Set([...labels, secretName.replace(/-signet$/, "")])].join()];
    }),
  );
}

async function find(chart: string, kind: string, name: string, values: object = {}, flags: string[] = []) {
  return (await objectsOf(chart, values, flags)).find((each) => each.kind === kind && each.metadata.name === name);
}

describe("with --all", () => {
  let vendor: ChartVendor;
  let said: { stdout: string; stderr: string };
  let original: Record<string, unknown>;
  beforeAll(async () => {
    vendor = await ChartVendor.start();
    original = vendor.contents();
    said = await vendor.must("embed shop --all --image registry.example.com/acme/signet:7");
  });

  test("every workload names the one License, but for hooks, tests and third parties", async () => {
    const workloads = ["", "-mail", "-print", "-report", "-agent", "-search", "-suggest"].map((end) => `acme${end}`);
    expect(await licensedIn(vendor.chart, EVERYTHING)).toEqual(
      Object.fromEntries(workloads.map((name) => [name, "acme-shop"])),
    );
    const ours = (await objectsOf(vendor.chart, EVERYTHING)).filter(({ apiVersion }) => apiVersion === "signet.dev/v1");
    expect(ours.map(({ kind, metadata }) => `${kind}/${metadata.name}`).sort()).toEqual([
      "License/acme-shop",
      "LicensedProduct/acme",
    ]);
    expect(await helm(["lint", "--strict", "--with-subcharts", vendor.chart])).toMatchObject({ code: 0 });
  });

  test("it says what it changed, what it left, and what it could not compare", () => {
    const changed = Object.entries(vendor.contents()).filter(([path, text]) => text && text !== original[path]);
    const listed = [...said.stdout.matchAll(/^ {2}(?:added|edited|wrapped) +(\S+)/gm)].map(([, path]) => path);
    expect(listed.sort()).toEqual(changed.map(([path]) => path).sort());
    expect(said.stdout).toMatch(/left alone +templates\/migrate.yaml \(Job\): a hook/);
    expect(said.stdout).toMatch(
      /left alone +charts\/cache\/templates\/deployment.yaml \(Deployment\): a third party's/,
    );
    expect(said.stderr).toBe(
      "Warning: templates/agent.yaml renders no workload with these values, so it was not compared.\n",
    );
  });

  test("a wrapped workload keeps its selector, its own lists and its awkward values", async () => {
    const { metadata, spec } = await find(vendor.chart, "Deployment", "acme", EVERYTHING);
    expect(metadata.annotations).toEqual({ unset: "", braces: "{{ end }}", released: "2026-01-05", opens: "9:30" });
    expect(spec.selector.matchLabels).toEqual({ app: "acme" });
    expect(spec.template.spec).toMatchObject({
      automountServiceAccountToken: false,
      tolerations: [{ tolerationSeconds: 10_000_000 }],
      volumes: [{ configMap: { defaultMode: 0o440 } }, { name: "signet-published" }],
      containers: [{ env: [{ value: "Grüße\n---\n" }, { name: "SIGNET_URL", value: "http://localhost:7780" }] }],
    });
  });

  test("values.yaml only gains lines", () => {
    const added = /^ {4}signet:\n(?: {5}.*\n)+/m;
    expect(vendor.read("shop/values.yaml").replace(added, "")).toBe(original["values.yaml"]);
  });

  test("one value sets the name, the image and the port in subcharts too", async () => {
    const values = { global: { signet: { licenseName: "ours", image: { tag: "8" }, sidecar: { port: 9000 } } } };
    expect(new Set(Object.values(await licensedIn(vendor.chart, values)))).toEqual(new Set(["ours"]));
    const text = JSON.stringify(
      await objectsOf(vendor.chart, { global: { ...values.global, imageRegistry: "mirror" } }),
    );
    expect(new Set(text.match(/[\w./]+\/signet:\w+|localhost:\d+/g))).toEqual(
      new Set(["mirror/acme/signet:8", "localhost:9000"]),
    );
    await expect(objectsOf(vendor.chart, { license: { name: "ours" } })).rejects.toThrow(
      "Set global.signet.licenseName",
    );
  });

  test("a subchart's pods do not take its version for the release", async () => {
    const releaseOf = async (name: string) =>
      podOf(await find(vendor.chart, "Deployment", name)).spec.initContainers[0].env.find(
        (each) => each.name === "SIGNET_RELEASE",
      ).value;
    expect([await releaseOf("acme"), await releaseOf("acme-search")]).toEqual(["2.4.0", ""]);
  });

  test("the one file reaches the Secret, and signet check finds the chart in order", async () => {
    await vendor.must("issue --customer Works --days 365 --id works");
    const flags = [`--set-file=license.file=${vendor.path("licenses/works/license.txt")}`];
    const { data } = await find(vendor.chart, "Secret", "acme-shop-license", {}, flags);
    expect(data).toEqual({ "license.txt": btoa(vendor.read("licenses/works/license.txt")) });
    const { stdout: stdin } = await helm(["template", "acme", vendor.chart, ...flags]);
    const checked = await vendor.customer("check -f - --license licenses/works/license.txt -o json", { stdin });
    expect(JSON.parse(checked.stdout)).toMatchObject({ ok: true, findings: [], notes: [] });
  });

  test("inside a customer's own chart, under an alias, it still has its License", async () => {
    const dependencies = [{ name: "shop", version: "1.0.0", alias: "store" }];
    const outer = folder({ "Chart.yaml": { apiVersion: "v2", name: "site", version: "1.0.0", dependencies } });
    cpSync(vendor.chart, join(outer, "charts/shop"), { recursive: true });
    expect(await licensedIn(outer)).toEqual(await licensedIn(vendor.chart));
    expect(await find(outer, "License", "acme-shop")).toBeDefined();
  });
});

test("with neither flag it lists, and --dry-run shows the lines; neither writes", async () => {
  const vendor = await ChartVendor.start();
  const before = vendor.contents();
  const withoutHelm = await vendor.must("embed shop", { env: { PATH: "" } });
  expect(withoutHelm.stdout).toMatch(/not licensed +templates\/report.yaml \(CronJob\)/);
  const paths = ({ stdout }) => stdout.match(/^ {2}.*\.yaml/gm);
  expect(paths(withoutHelm)).toEqual(paths(await vendor.must("embed shop")));
  const { stdout } = await vendor.must("embed shop --workload web --dry-run");
  expect(stdout).toContain('+{{- include "signet-lib.licensed" (list . "shop/web") }}\n+{{- define "shop/web" }}\n');
  expect(vendor.contents()).toEqual(before);
});

test("run again it changes nothing, then only what is new, and options stay until they are taken off", async () => {
  const vendor = await ChartVendor.start();
  const web = () => find(vendor.chart, "Deployment", "acme");
  const first = await vendor.must(
    "embed shop --workload templates/web.yaml shop/templates/queues.yaml --gate --counts-toward workers",
  );
  expect(first.stderr).toContain('Nothing counts replicas toward "workers"');
  const once = vendor.contents();
  expect((await vendor.must("embed shop --workload web")).stdout).toContain("shop is up to date");
  expect(vendor.contents()).toEqual(once);

  vendor.setSpec({ limits: { workers: { counts: "Replicas" } } });
  writeFiles(vendor.chart, { "templates/_signet-lib.tpl": `${once["templates/_signet-lib.tpl"]}{{/* older */}}` });
  await vendor.must("embed shop");
  expect(vendor.contents()).toEqual({ ...once, "signet/product.yaml": vendor.read("product.yaml") });
  expect((await web()).metadata.annotations["signet.dev/counts-toward"]).toBe("workers");
  expect(names(podOf(await web()).spec.initContainers)).toEqual(["signet-gate", "signet-sidecar"]);

  await vendor.must("embed shop --no-gate --image example.com/signet:2");
  expect((await web()).metadata.annotations["signet.dev/counts-toward"]).toBe("workers");
  expect(podOf(await web()).spec.initContainers).toMatchObject([{ image: "localhost/signet:2" }]);
});

test("hooks, tests and third parties are licensed when they are named, with a word on what will not work", async () => {
  const vendor = await ChartVendor.start();
  expect(await vendor.refusal("embed shop --workload migrate --gate")).toContain("runs before the License exists");
  const { stderr } = await vendor.must(
    "embed shop --workload migrate tests/ping agent charts/cache/templates/deployment.yaml --set agent=true",
  );
  expect(stderr).toContain("migrate.yaml: signet-sidecar: this hook runs before the License");
  expect(stderr).toContain("agent.yaml: signet-sidecar: on the host's network");
  expect(Object.keys(await licensedIn(vendor.chart)).sort()).toEqual(["acme-cache", "acme-migrate", "acme-ping"]);
});

test("the wrapper fits its containers to the pod, and requires the snapshot wherever it can come", async () => {
  const vendor = await ChartVendor.start();
  const rooted = vendor.read("shop/templates/queues.yaml").replace("volumes:", "securityContext: {runAsUser: 0}");
  writeFiles(vendor.chart, { "templates/queues.yaml": rooted });
  await vendor.must("embed shop --workload web queues migrate");
  const fitted = async (kind: string, name: string, values = {}) => {
    const { initContainers, volumes } = podOf(await find(vendor.chart, kind, name, values)).spec;
    return [initContainers[0].securityContext.runAsUser, volumes.at(-1).secret.optional];
  };
  const lenient = { global: { signet: { sidecar: { requireSnapshot: false } } } };
  expect(await fitted("Deployment", "acme")).toEqual([undefined, false]);
  expect(await fitted("Deployment", "acme", lenient)).toEqual([undefined, true]);
  expect(await fitted("StatefulSet", "acme-mail")).toEqual([65532, false]);
  expect(await fitted("Job", "acme-migrate")).toEqual([undefined, true]);
  await expect(objectsOf(vendor.chart, { global: { signet: { sidecar: { prot: 1 } } } })).rejects.toThrow("prot");
  const { sidecar } = parse(readFileSync("charts/signet/values.yaml", "utf8"));
  expect(await fitted("Deployment", "acme", { global: { signet: { sidecar } } })).toEqual([undefined, false]);
  await expect(objectsOf(vendor.chart, { license: { file: "works/license.txt" } })).rejects.toThrow("--set-file");
});

const CHECKSUM =
  'kind: ConfigMap\napiVersion: v1\nmetadata: {name: sum}\ndata:\n  sum: {{ include "shop/templates/queues.yaml" . | sha256sum }}\n';

test.each([
  [
    "something else would change",
    { "templates/sum.yaml": CHECKSUM },
    "--all",
    /would also change 1 thing[^]*sum.yaml, ConfigMap 1: data.sum/,
  ],
  [
    "it needs a value",
    { "templates/x.yaml": '{{ required "give x" .Values.x }}' },
    "--all",
    /--values or --set[^]*give x/,
  ],
  [
    "Helm would ignore the product",
    { ".helmignore": "signet/\n" },
    "--all",
    /cannot render the licensed chart[^]*signet\/product.yaml/,
  ],
  [
    "a template is broken",
    { "templates/x.yaml": "\n{{ if true }}" },
    "--all --skip-render",
    /x.yaml:2: this action has no end/,
  ],
  ["an option is for no template", {}, "--gate", /need --workload, or --all/],
  ["a hook that is not rendered would be gated", {}, "--workload migrate --gate --skip-render", /cannot have the gate/],
  ["a template is misspelt", {}, "--workload wbe", /no template wbe.*"templates\/web.yaml"/],
  [
    "a subchart has a packed copy",
    { "charts/search-1.0.0.tgz": "" },
    "--all --skip-render",
    /packed copy of charts\/search/,
  ],
  [
    "it is another product's",
    { "values.yaml": "global: {signet: {product: other}}" },
    "--all --skip-render",
    /licensed as "other"/,
  ],
  ["a file cannot be written", { signet: "" }, "--all --skip-render", /Cannot write .*signet\/product.yaml/],
  ["the keys would be shipped", {}, "--all --keys-dir shop/keys", /Helm would ship it/],
])("it refuses, and changes nothing, when %s", async (_, files, flags, message) => {
  const vendor = await ChartVendor.start(files);
  const before = vendor.contents();
  expect(await vendor.refusal(`embed shop ${flags}`)).toMatch(message);
  expect(vendor.contents()).toEqual(before);
});

test("a write that fails late undoes the earlier ones", async () => {
  // Its temporary file's name is too long.
  const vendor = await ChartVendor.start({ [`templates/${"z".repeat(245)}.yaml`]: '{{ include "shop.report" . }}' });
  const before = vendor.contents();
  expect(await vendor.refusal("embed shop --all --skip-render")).toContain("Cannot write");
  expect(vendor.contents()).toEqual(before);
});

test("a chart's own license values and license.yaml are left to it", async () => {
  const own =
    "kind: ConfigMap\napiVersion: v1\nmetadata: {name: eula}\ndata: {accepted: {{ quote .Values.license }}}\n";
  const vendor = await ChartVendor.start({ "templates/license.yaml": own, "values.schema.json": "{}" });
  writeFileSync(vendor.path("shop/values.yaml"), `${vendor.read("shop/values.yaml")}license: accepted\n`);
  expect((await vendor.must("embed shop --all")).stdout).toContain("--set-file signetLicense.file=");
  await vendor.must("embed shop --all");
  expect(vendor.read("shop/templates/license.yaml")).toBe(own);
  const { spec } = await find(vendor.chart, "License", "acme-shop", { signetLicense: { existingSecret: "ours" } });
  expect(spec.secretName).toBe("ours");
});

test("files from Windows keep their line ends and their bytes", async () => {
  const vendor = await ChartVendor.start();
  for (const path of ["templates/web.yaml", "values.yaml", "Chart.yaml"]) {
    writeFiles(vendor.chart, { [path]: `\ufeff${vendor.read("shop", path).replaceAll("\n", "\r\n")}` });
  }
  writeFiles(vendor.dir, { "product.yaml": Buffer.from(`\ufeff${vendor.read("product.yaml")}`, "utf16le") });
  await vendor.must("embed shop --workload web");
  expect(vendor.read("shop/templates/web.yaml") + vendor.read("shop/values.yaml")).not.toMatch(/(?<!\r)\n/);
  expect(await licensedIn(vendor.chart)).toEqual({ acme: "acme-shop" });
});

test("a subchart that was licensed alone leaves the License to a parent of its product, and not to another's", async () => {
  const vendor = await ChartVendor.start();
  renameSync(vendor.path("shop/charts/search"), vendor.path("search"));
  await vendor.must("embed search --all");
  expect(await licensedIn(vendor.path("search"))).toEqual({ "acme-search": "acme-search" });
  await helm(["package", vendor.path("search"), "-d", vendor.path("shop/charts")]);
  const licenses = async () =>
    (await objectsOf(vendor.chart))
      .filter(({ kind }) => kind === "License")
      .map(({ metadata }) => metadata.name)
      .sort();
  expect((await vendor.must("embed shop --workload web")).stdout).toContain("charts/search-1.0.0.tgz: packed");
  expect([await licenses(), await licensedIn(vendor.chart)]).toEqual([
    ["acme-shop"],
    { acme: "acme-shop", "acme-search": "acme-shop" },
  ]);

  const other = await ChartVendor.start();
  rmSync(other.path("shop/charts/search"), { recursive: true });
  cpSync(vendor.path("search"), other.path("shop/charts/search"), { recursive: true });
  await other.must("init bolt --dir bolt");
  await other.must("embed shop --workload web --dir bolt");
  expect(await licensedIn(other.chart)).toEqual({ acme: "acme-shop", "acme-search": "acme-search" });
});

test("a chart that has the includes gets nothing twice, and its operator runs the same image", async () => {
  const vendor = await ChartVendor.start();
  const chart = await exampleChart();
  const before = await find(chart, "Deployment", "acme");
  await vendor.must(`embed ${chart} --all`);
  expect(await find(chart, "Deployment", "acme")).toEqual(before);
  await vendor.must(`embed ${chart} --image example.com/ours/signet:2`);
  const text = JSON.stringify(await objectsOf(chart, { signet: { enabled: true } }));
  expect(new Set(text.match(/[\w./]+\/signet:[\w.]+/g))).toEqual(new Set(["example.com/ours/signet:2"]));
});

describe("init", () => {
  test("every setting in its comments works, also after the product is updated", async () => {
    const vendor = await ChartVendor.start();
    await vendor.must("keygen --id later");
    await vendor.must("product");
    writeFiles(vendor.dir, { "product.yaml": vendor.read("product.yaml").replace(/^ {2}# /gm, "  ") });
    expect(Object.keys(parse(vendor.read("product.yaml")).spec)).toEqual(
      expect.arrayContaining(["graceDays", "tiers", "limits", "fallback"]),
    );
    expect((await vendor.must("issue --customer Works --days 365 --tier standard --id works")).stderr).toBe("");
    expect(await vendor.verdict("licenses/works")).toMatchObject({
      mode: "Licensed",
      limits: { users: 25, workers: 3 },
    });
  });

  test("it replaces no product, and makes no key for a bad name or inside a chart", async () => {
    const vendor = await ChartVendor.start();
    const [product, chart] = [vendor.read("product.yaml"), vendor.contents()];
    mkdirSync(vendor.path("empty"));
    expect(await vendor.refusal("init other")).toContain("exists already");
    expect(await vendor.refusal("init Acme --dir empty")).toContain("no name for Kubernetes");
    expect(await vendor.refusal("init acme --dir shop/vendor")).toContain("Helm would ship it");
    expect([vendor.read("product.yaml"), vendor.contents()]).toEqual([product, chart]);
    expect(() => readFileSync(vendor.path("empty/keys/.gitignore"))).toThrow("ENOENT");
  });
});
