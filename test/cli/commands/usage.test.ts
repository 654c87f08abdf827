import { parse } from "csv-parse/sync";
import { beforeAll, expect, test } from "vitest";
import { license, PRODUCT, workload } from "../../coherence/fixtures.js";
import { signet } from "../../support/cli.js";
import { useCluster } from "../../support/cluster.js";
import { Installation, startOperator } from "../../support/operator.js";
import { Vendor } from "../../support/vendor.js";

const cluster = useCluster();
const vendor = new Vendor();
const files = license(vendor, { entitlements: { limits: { workers: 3 }, values: { registry_password: "hunter2" } } });
const usage = (...args: string[]) => signet(["usage", ...args], { env: { KUBECONFIG: cluster.kubeconfig } });
const json = async (...args: string[]) => JSON.parse((await usage("-o", "json", ...args)).stdout);
let namespace: string;

beforeAll(async () => {
  const operator = await startOperator(cluster.kubeconfig, "--namespace", "default");
  namespace = await cluster.namespace();
  const shop = await new Installation(cluster, namespace, vendor).install(files, { product: PRODUCT });
  for (const replicas of [2, 9, 2]) {
    await cluster.apply(workload("Deployment", { namespace, replicas, says: { "counts-toward": "workers" } }));
    await shop.until({
      limits: expect.arrayContaining([expect.objectContaining({ name: "workers", used: replicas })]),
    });
  }
  await operator.stop();
});

test("every form reports a peak that is over, and none the license or its values", async () => {
  const forms = await Promise.all(["text", "json", "csv", "html"].map((form) => usage("-o", form)));
  expect(forms).toMatchObject(forms.map(() => ({ code: 0, stderr: "" })));
  const [text, data, csv, html] = forms.map(({ stdout }) => stdout);
  for (const form of [text, html]) {
    expect(form).toContain("Not compliant");
    expect(form).toContain("workers was over its limit of 3 replicas, with a peak of 9 replicas");
  }
  const [reported] = JSON.parse(data).licenses;
  expect(reported).toMatchObject({ namespace, name: "acme", product: "acme" });
  expect(reported.limits).toContainEqual(expect.objectContaining({ name: "workers", unit: "replicas", peak: 9 }));
  expect(parse(csv, { columns: true })).toContainEqual(
    expect.objectContaining({
      limit: "workers",
      peak: "9",
      granted: "3",
      seconds_over: expect.stringMatching(/^[1-9]/),
    }),
  );
  for (const secret of ["hunter2", "registry_password", JSON.parse(files["license.sig"]).signature]) {
    expect([text, data, csv, html].join()).not.toContain(secret);
  }
});

test("the dates are whole days in UTC, in any time zone", async () => {
  const env = { KUBECONFIG: cluster.kubeconfig, TZ: "Pacific/Auckland" };
  const { stdout } = await signet(["usage", "--from", "2024-02-29", "--to", "2024-02-29", "-o", "json"], { env });
  expect(JSON.parse(stdout)).toMatchObject({ from: "2024-02-29T00:00:00Z", to: "2024-03-01T00:00:00Z", licenses: [] });
  const { peakAt } = (await json()).licenses[0].limits.find(({ name }: { name: string }) => name === "workers");
  expect((await usage("--to", peakAt.slice(0, 10))).stdout).toContain("Peak of 9 replicas");
});

test("with no history it says so, and claims nothing", async () => {
  expect(await usage("-n", "default")).toEqual({
    code: 0,
    stdout: expect.stringMatching(/^No data\..*Only the namespace default/s),
    stderr: expect.stringContaining("No usage is recorded in the namespace default for this period."),
  });
});

test("a user who may read one namespace gets that, and is told so", async () => {
  const kubectl = async (line: string) => (await cluster.kubectl([...line.split(" "), "-n", namespace])).stdout.trim();
  await kubectl("create serviceaccount reader");
  await kubectl("create role reader --verb=list --resource=licenses.signet.dev,secrets");
  await kubectl(`create rolebinding reader --role=reader --serviceaccount=${namespace}:reader`);
  const kubeconfig = cluster.kubeconfigFor({ token: await kubectl("create token reader"), namespace });
  await expect
    .poll(() => usage("--kubeconfig", kubeconfig, "-o", "html"))
    .toEqual({
      code: 0,
      stdout: expect.stringMatching(new RegExp(`Only the namespace ${namespace}.*a peak of 9 replicas`, "s")),
      stderr: expect.stringContaining(`Only the namespace ${namespace} is reported`),
    });
  expect(await usage("--kubeconfig", kubeconfig, "-n", "default")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("403"),
  });
});

test.each([
  ["--from 2027-02-30", "Give a date of the calendar"],
  ["--to yesterday", "Give a date of the calendar"],
  ["--to 2024-01-01T12:00:00Z", "Give a date of the calendar"],
  ["--from 2024-01-02 --to 2024-01-01", "--from is after --to"],
  ["--from 9999-01-01", "--from is in the future"],
  ["-o pdf", "text, json, csv, html"],
])("refuses %s", async (args, message) => {
  expect(await usage(...args.split(" "))).toEqual({ code: 2, stdout: "", stderr: expect.stringContaining(message) });
});
