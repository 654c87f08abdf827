import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, expect, test, vi } from "vitest";
import { folder, signet } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { OPERATOR_CHART, render } from "../support/helm.js";

const cluster = useCluster();
const CRD = "crd/licenses.signet.dev";
const REVISION = /(?<=crd-revision: ")\d+/;
const ours = Number(REVISION.exec(readFileSync("crds/licenses.yaml", "utf8")));

/** The chart of another release, whose License CRD differs in its revision and in a column. */
function chartAt(revision: number) {
  const chart = folder();
  cpSync(OPERATOR_CHART, chart, { recursive: true });
  const path = join(chart, "crds/licenses.yaml");
  const text = readFileSync(path, "utf8").replace(REVISION, String(revision));
  writeFileSync(path, text.replace("name: State", `name: State${revision}`));
  return chart;
}

async function installed() {
  const { metadata, spec } = JSON.parse((await cluster.kubectl(["get", CRD, "-o", "json"])).stdout);
  return [Number(metadata.annotations["signet.dev/crd-revision"]), spec.versions[0].additionalPrinterColumns[0].name];
}

// No pod runs here, so the tests run the hook's command themselves.
const install = (name: string, chart: string, ...flags: string[]) =>
  cluster.helm(["install", name, chart, "--no-hooks", `--set=operatorClass=${name}`, ...flags]);

async function asTheHook() {
  await cluster.apply(...(await render(OPERATOR_CHART, {}, ["-s", "templates/crd-upgrade.yaml"])));
  const mayPatch = ["auth", "can-i", "patch", CRD, "--as", "system:serviceaccount:default:crds-signet"];
  await vi.waitUntil(async () => (await cluster.kubectl(mayPatch)).code === 0, { timeout: 60_000 });
  const token = (await cluster.kubectl(["create", "token", "crds-signet"])).stdout.trim();
  return signet(["crds", "--kubeconfig", cluster.kubeconfigFor({ token })]);
}

beforeEach(async () => {
  await cluster.kubectl(["delete", "crds,validatingadmissionpolicybindings", "--all"]);
});

test("the hook installs CRDs that are missing", async () => {
  expect(await asTheHook()).toMatchObject({ code: 0, stdout: expect.stringContaining("installed at revision") });
  expect(await installed()).toEqual([ours, "State"]);
});

test("the hook upgrades older CRDs, keeps their Licenses, and leaves room for a still newer chart", async () => {
  expect(await install("old", chartAt(ours - 1))).toMatchObject({ code: 0 });
  const license = { apiVersion: "signet.dev/v1", kind: "License", metadata: { name: "a" }, spec: { product: "a" } };
  await cluster.apply(license);
  expect(await asTheHook()).toMatchObject({ code: 0 });
  expect(await installed()).toEqual([ours, "State"]);
  expect(await install("next", chartAt(ours + 1))).toMatchObject({ code: 0 });
  expect(await cluster.kubectl(["get", "license", "a"])).toMatchObject({ code: 0 });
});

test("neither the hook nor the install of an older chart downgrades them", async () => {
  expect(await install("newer", chartAt(ours + 1))).toMatchObject({ code: 0 });
  expect(await asTheHook()).toMatchObject({ code: 0, stdout: expect.stringContaining(`left at revision ${ours + 1}`) });

  const tryOlder = async () => (await cluster.kubectl(["apply", "--dry-run=server", "-f", "crds"])).stderr;
  await expect.poll(tryOlder).toContain("newer revision");
  // Helm 3 leaves a CRD that exists alone. Helm 4 applies its own over it.
  const isHelm3 = (await cluster.helm(["version", "--short"])).stdout.startsWith("v3");
  if (!isHelm3) expect((await install("older", OPERATOR_CHART)).stderr).toContain("add --skip-crds");
  expect(await install("older", OPERATOR_CHART, `--skip-crds=${!isHelm3}`)).toMatchObject({ code: 0 });
  expect(await cluster.helm(["uninstall", "older", "newer"])).toMatchObject({ code: 0 });
  expect(await installed()).toEqual([ours + 1, `State${ours + 1}`]);
});

test("without the right, or without a cluster, the command says what to do", async () => {
  await cluster.kubectl(["create", "serviceaccount", "nobody"]);
  const token = (await cluster.kubectl(["create", "token", "nobody"])).stdout.trim();
  const refused = await signet(["crds", "--kubeconfig", cluster.kubeconfigFor({ token })]);
  expect(refused).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/403.*customresourcedefinitions[^]*Ask .* for that permission/),
  });
  const missing = await signet(["crds", "--kubeconfig", join(folder(), "absent")]);
  expect(missing).toMatchObject({ code: 2, stderr: expect.stringContaining("Cannot read") });
});
