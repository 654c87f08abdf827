// One table, three checkers: signet check, the operator, and the API server's admission.
import { beforeAll, describe, expect, it } from "vitest";
import { stringify } from "yaml";
import { MISTAKE_CODES } from "../../src/coherence/rendered/mistake.js";
import { renderPolicy, Site, vendor } from "../chart/admission.js";
import { folder, signet } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { startOperator } from "../support/operator.js";
import {
  API,
  controlledBy,
  counted,
  digest,
  KINDS,
  license,
  PRODUCT,
  release,
  SIGNED_API,
  workload,
} from "./fixtures.js";

const FILES = { ...license(vendor), ...release(vendor) };
const CHECKED_AT_ADMISSION = ["TierNotGranted", "FeatureNotGranted", "LimitExceeded"];

const deployment = (shape: Parameters<typeof workload>[1]) => [workload("Deployment", shape)];
const image = (app: string) => deployment({ images: { app } });

/** The last object is the one that is at fault, if any is. */
const SCENARIOS: [name: string, objects: ReturnType<typeof workload>[], causes: string[]][] = [
  ["all that is granted", deployment(counted(5, { says: { tier: "enterprise", features: " ha , sso," } })), []],
  ...KINDS.map((kind): (typeof SCENARIOS)[number] => [
    `a ${kind} of another tier`,
    [workload(kind, { says: { tier: "sovereign" } })],
    ["TierNotGranted"],
  ]),
  ["a feature too many", deployment({ says: { features: "ha,audit" } }), ["FeatureNotGranted"]],
  [
    "a claim on the template",
    deployment({ says: { tier: " " }, templateSays: { tier: "sovereign" } }),
    ["TierNotGranted"],
  ],
  [
    "a claim on a CronJob's template",
    [workload("CronJob", { templateSays: { features: "audit" } })],
    ["FeatureNotGranted"],
  ],
  [
    "a claim that the workload overrides",
    deployment({ says: { tier: "enterprise" }, templateSays: { tier: "x" } }),
    [],
  ],
  ["one replica too many", deployment(counted(6)), ["LimitExceeded"]],
  ["replicas that count toward nothing", deployment({ replicas: 50 }), []],
  ["replicas toward a limit that the app counts", deployment({ replicas: 50, says: { "counts-toward": "users" } }), []],
  [
    "a counted limit that is not granted",
    [workload("Pod", { says: { "counts-toward": "shards" } })],
    ["LimitExceeded"],
  ],
  [
    "kinds that fill a limit together",
    [workload("StatefulSet", counted(2)), workload("Job", counted(2)), workload("Pod", counted(1))],
    [],
  ],
  [
    "kinds that pass a limit together",
    [workload("StatefulSet", counted(3)), workload("CronJob", counted(3))],
    ["LimitExceeded"],
  ],
  ["a Job with fewer completions than workers", [workload("Job", counted(9, { spec: { completions: 5 } }))], []],
  ["a suspended Job", [workload("Job", counted(9, { says: { tier: "x" }, spec: { suspend: true } }))], []],
  [
    "a controller's Pod",
    [
      workload("StatefulSet", counted(5)),
      workload("Pod", counted(1, { metadata: controlledBy("StatefulSet", "api") })),
    ],
    [],
  ],
  ["a workload with no label", deployment(counted(9, { license: "", says: { tier: "x" } })), []],
  ["another License's workload", deployment(counted(9, { license: "other", says: { tier: "x" } })), []],
  ["a later version", deployment({ labels: { "app.kubernetes.io/version": "3.0.0" } }), ["VersionNotGranted"]],
  ["a mirrored image", image(`mirror.test:5000/renamed@${digest("api")}`), []],
  ["a mirrored tag", image("mirror.test/cache/api:2.4.0"), []],
  ["another digest", image(`${API}@${digest("other")}`), ["DigestMismatch"]],
  ["an unlisted init container", deployment({ initImages: { wait: "busybox" } }), ["ImageNotInManifest"]],
  ["an ignored container", deployment({ initImages: { wait: "busybox" }, says: { "ignore-containers": "wait" } }), []],
  ["our own containers", deployment({ initImages: { "signet-sidecar": "signet:1", "signet-gate": "signet:1" } }), []],
  [
    "another edition's image under our name",
    deployment({ images: { app: SIGNED_API, "signet-sidecar": `x@${digest("vault")}` } }),
    ["ImageEditionNotGranted"],
  ],
  ["an image that needs a feature", image("registry.example.com/acme/audit:2"), ["ImageFeatureNotGranted"]],
  [
    "everything at once",
    deployment(counted(6, { says: { tier: "x", features: "y" }, images: { app: "nginx" } })),
    ["TierNotGranted", "FeatureNotGranted", "ImageNotInManifest", "LimitExceeded"],
  ],
];

const cluster = useCluster();

beforeAll(async () => {
  // Under Ignore, an expression that breaks would look like consent.
  await cluster.apply(...(await renderPolicy({ admissionPolicy: { failurePolicy: "Fail" } })));
  await startOperator(cluster.kubeconfig);
  await (await Site.open(cluster)).guarded("warned");
});

async function checked(objects: object[]) {
  const cwd = folder({ "product.json": vendor.resource(PRODUCT), ...FILES });
  const args = ["check", "-f", "-", "--product", "product.json", "--license", ".", "--name", "acme", "-o", "json"];
  const { code, stdout } = await signet(args, { cwd, stdin: objects.map((each) => stringify(each)).join("---\n") });
  return { code, ...JSON.parse(stdout) };
}

/** What the operator's status must be, to agree with a report. */
function statusLike({ workloads, findings, notes, limits, coherent, withinLimits }: ReturnType<typeof JSON.parse>) {
  const of = (list: Record<string, string>[], kind: string) => {
    // Only signet check sees the chart as a whole.
    const own = list.filter((each) => each.kind === kind && !MISTAKE_CODES.includes(each.code));
    return own.length > 0
      ? own.map(({ code, found, expected, message }) => ({ code, found, expected, message }))
      : undefined;
  };
  return {
    workloads: workloads.map(({ kind, name }: { kind: string; name: string }) => ({
      kind,
      name,
      findings: of(findings, kind),
      notes: of(notes, kind),
    })),
    limits,
    coherent,
    withinLimits,
  };
}

async function observed(site: Site) {
  const { workloads, limits, conditions } = await site.status();
  const conditionOf = (wanted: string) => {
    const { status, reason, message } = conditions.find(({ type }: { type: string }) => type === wanted);
    return { status, reason, message };
  };
  return {
    workloads: workloads.map(({ replicas, countsToward, ...rest }: Record<string, unknown>) => rest),
    limits,
    coherent: conditionOf("Coherent"),
    withinLimits: conditionOf("WithinLimits"),
  };
}

describe("signet check, the operator and admission agree on", () => {
  it.each(SCENARIOS)("%s", async (name, objects, causes) => {
    const report = await checked(objects);
    const exceeded = report.withinLimits.status === "False" ? ["LimitExceeded"] : [];
    expect([...report.findings.map(({ code }: { code: string }) => code), ...exceeded]).toEqual(causes);
    expect(report.code).toBe(causes.length > 0 ? 1 : 0);

    // Each scenario has a license of its own, or they would all share one limit.
    const id = { license_id: name };
    const bundle = { ...JSON.parse(FILES["bundle-manifest.json"] ?? ""), ...id };
    const files = { ...FILES, ...license(vendor, id), ...vendor.document("bundle-manifest", bundle, "manifest") };
    const site = await (await Site.open(cluster, { enforcement: "Deny" }, files)).guarded("refused");
    const [last = {}, ...earlier] = objects.toReversed();
    for (const object of earlier) expect(await site.put(object)).toBe("allowed");
    if (earlier.length > 0) await expect.poll(() => observed(site)).toEqual(statusLike(await checked(earlier)));
    const refusals = causes.filter((cause) => CHECKED_AT_ADMISSION.includes(cause));
    await expect.poll(() => site.attempt(last)).toBe(refusals[0] ? `refused: ${refusals[0]}` : "allowed");

    await site.setLicense({ enforcement: "Warn" });
    await site.guarded("warned");
    expect(await site.put(last)).toBe(refusals[0] ? `warned: ${refusals.join()}` : "allowed");
    await expect.poll(() => observed(site)).toEqual(statusLike(report));
  });
});

it("checks a DaemonSet that gains the label by the Pods that its status asks for", async () => {
  const site = await (await Site.open(cluster, { enforcement: "Deny" })).guarded("refused");
  await site.put(workload("DaemonSet", counted(1, { license: "" })));
  const labelledAt = async (desiredNumberScheduled: number) => {
    await site.run(
      "patch",
      "ds/api",
      "--subresource=status",
      "-p",
      JSON.stringify({ status: { desiredNumberScheduled } }),
    );
    return site.run("label", "ds/api", "signet.dev/license=acme");
  };
  expect(await labelledAt(6)).toBe("refused: LimitExceeded");
  expect(await labelledAt(5)).toBe("allowed");
  await site.uses(5);
});
