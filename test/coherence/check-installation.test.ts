import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { BOUNDS, checkInstallation, type Installation } from "../../src/coherence/check-installation.js";
import { parseImage } from "../../src/coherence/image-reference.js";
import { Inventory } from "../../src/coherence/inventory.js";
import { readWorkload } from "../../src/coherence/read-workload.js";
import { evaluate } from "../../src/license/evaluate.js";
import { artifacts, inDays, type Texts, Vendor } from "../support/vendor.js";
import {
  API,
  controlledBy,
  counted,
  digest,
  KINDS,
  LABELLED,
  license,
  PRODUCT,
  podOf,
  release,
  running,
  type Shape,
  SIGNED_API,
  workload,
} from "./fixtures.js";

const vendor = new Vendor();
const FILES = { ...license(vendor), ...release(vendor) };

interface Setting extends Pick<Installation, "elsewhere" | "nodes"> {
  files?: Texts;
  spec?: object;
  tier?: string;
}

async function checked(
  objects: ReturnType<typeof workload>[],
  { files = FILES, spec = PRODUCT, tier, ...rest }: Setting = {},
) {
  const product = vendor.product(spec);
  const evaluation = await evaluate(product, artifacts(files), { tier }, Date.now());
  const inventory = new Inventory();
  for (const object of objects) inventory.put(readWorkload(object.kind, object));
  const result = checkInstallation({ product, evaluation, subjects: inventory.subjects("/acme"), ...rest });
  const codes = result.workloads.flatMap(({ findings = [], notes = [] }) =>
    [...findings, ...notes].map(({ code }) => code),
  );
  const names = result.workloads.map(({ kind, name }) => `${kind}/${name}`);
  return { ...result, codes, names, used: result.limits.find(({ name }) => name === "workers")?.used };
}

describe("what is a workload", () => {
  const claims = counted(2, { says: { tier: "sovereign" } });

  it("takes nothing that a labelled workload made for a second one", async () => {
    const made = (kind: "Pod" | "Job", name: string, owner: [string, string]) =>
      workload(kind, counted(1, { name, metadata: controlledBy(...owner) }));
    const result = await checked([
      workload("Deployment", counted(2)),
      ...["a", "b"].map((name) => podOf("api", name, counted(1))),
      podOf("api", "surge", counted(1), "77f"),
      workload("StatefulSet", counted(1, { name: "db" })),
      made("Pod", "db-0", ["StatefulSet", "db"]),
      workload("CronJob", counted(1, { name: "nightly" })),
      made("Job", "nightly-by-hand", ["CronJob", "nightly"]),
      made("Pod", "c", ["Job", "nightly-by-hand"]),
      made("Pod", "of-an-unlabelled-run", ["Job", "nightly-29961234"]),
    ]);
    expect(result).toMatchObject({
      names: ["CronJob/nightly", "Deployment/api", "StatefulSet/db"],
      used: 4,
      codes: [],
    });
  });

  it("lets labelled Pods stand for a controller that has no label, without the surge of a rollout", async () => {
    const old = ["a", "b", "c"].map((name) => podOf("api", name, claims));
    const result = await checked([...old, podOf("api", "surge", claims, "77f")]);
    expect(result).toMatchObject({ names: ["Deployment/api"], used: 3, codes: ["TierNotGranted"] });
  });

  it("does not count Pods under an earlier License than their workload's", async () => {
    const moved = workload("Deployment", counted(1, { license: "other" }));
    expect((await checked([moved, podOf("api", "a", counted(1))])).used).toBe(0);
  });

  it.each<[string, (typeof KINDS)[number], Shape]>([
    ["a complete Job", "Job", { status: { conditions: [{ type: "Complete", status: "True" }] } }],
    ["a failed Job", "Job", { status: { conditions: [{ type: "Failed", status: "True" }] } }],
    ["a suspended Job", "Job", { spec: { suspend: true } }],
    ["a suspended CronJob", "CronJob", { spec: { suspend: true } }],
    ["a succeeded Pod", "Pod", { status: { phase: "Succeeded" } }],
    ["an evicted Pod", "Pod", { status: { phase: "Failed" } }],
    ["a terminating Deployment", "Deployment", { metadata: { deletionTimestamp: inDays(0) } }],
  ])("counts %s for nothing", async (_, kind, shape) => {
    const result = await checked([workload(kind, { ...claims, ...shape })]);
    expect(result).toMatchObject({ names: [], used: 0, coherent: { status: "Unknown", reason: "NoWorkloads" } });
  });

  it("prefers the workload's annotation to its template's, key by key", async () => {
    const shape = {
      says: { tier: "enterprise", features: " " },
      templateSays: { tier: "sovereign", features: "ha, audit," },
    };
    expect((await checked([workload("CronJob", shape)])).workloads[0]?.findings).toMatchObject([
      { code: "FeatureNotGranted", found: "audit", expected: "ha, sso" },
    ]);
  });

  it.each([
    ["2.4.0", true],
    ["v2.4.0", true],
    ["2.4", true],
    ["2.5.0-rc.1", true],
    ["2.4.0_build.7", true],
    ["3.0.0", false],
    ["1", false],
    ["latest", false],
  ])("takes the version %s as covered: %s", async (version, covered) => {
    const { codes } = await checked([workload("Deployment", { labels: { "app.kubernetes.io/version": version } })]);
    expect(codes).toEqual(covered ? [] : ["VersionNotGranted"]);
  });

  it("asks for a watch by selector only if the Pods lack the label", () => {
    const matchExpressions = [
      { key: "zone", operator: "NotIn", values: ["a", "b"] },
      { key: "canary", operator: "DoesNotExist" },
    ];
    const spec = { selector: { matchLabels: { app: "api" }, matchExpressions } };
    const selectorOf = (shape: Shape) => readWorkload("Deployment", workload("Deployment", shape)).podSelector;
    expect(selectorOf({ spec })).toBe("app=api,zone notin (a,b),!canary");
    expect(selectorOf({ spec, templateLabels: LABELLED })).toBeUndefined();
  });
});

describe("images that Pods run", () => {
  const TAGGED = `${API}:2.4.0`;
  const OTHER = `${API}@${digest("other")}`;
  const ROLLING = { replicas: 2, updatedReplicas: 1 };
  const STALLED = { ...ROLLING, conditions: [{ type: "Progressing", status: "False" }] };

  const ZARF = "127.0.0.1:31999/acme/api";
  const ZARF_TAGGED = `${ZARF}:2.4.0-zarf-123456`;
  const RENAMED = "mirror.test/f3a9:1";
  const writer = (...fields: string[]) => {
    const app = Object.fromEntries(fields.map((field) => [`f:${field}`, {}]));
    return { fieldsV1: { "f:spec": { "f:containers": { 'k:{"name":"app"}': app } } } };
  };
  const ADMITTED = { managedFields: [writer("name", "image")] };
  const EDITED = { managedFields: [writer("name"), writer("image")] };

  it.each<
    [string, { template?: string; pod?: string; reports?: string; status?: object; metadata?: object }, string[]]
  >([
    ["a signed digest", { reports: SIGNED_API }, []],
    ["one platform's digest, through Docker", { reports: `docker-pullable://${API}@${digest("api-arm64")}` }, []],
    ["another digest", { reports: OTHER }, ["DigestMismatch"]],
    ["another digest during a rollout", { reports: OTHER, status: ROLLING }, ["DigestUnknown"]],
    ["another digest in a stalled rollout", { reports: OTHER, status: STALLED }, ["DigestMismatch"]],
    ["no report yet", {}, ["DigestUnknown"]],
    ["a listed id of an archive", { reports: digest("api-config") }, []],
    ["an unlisted id of an archive", { reports: digest("other") }, ["DigestUnknown"]],
    [
      "containerd's name for an import",
      { reports: `docker.io/library/import-2026-01-05@${digest("x")}` },
      ["DigestUnknown"],
    ],
    [
      "a name that only the digest explains",
      { template: "mirror.test/a1:2", reports: `mirror.test/a1@${digest("api")}` },
      [],
    ],
    ["an ungranted image under a granted name", { reports: `${API}@${digest("vault")}` }, ["ImageEditionNotGranted"]],
    ["a platform's unlisted digest of a pinned index", { template: SIGNED_API, reports: OTHER }, []],
    ["a Pod that admission moved to a mirror", { pod: "mirror.test:5000/acme-api:2.4.0", reports: SIGNED_API }, []],
    ["a Pod whose tag admission resolved", { pod: SIGNED_API }, []],
    ["a Pod that Zarf renamed", { pod: ZARF_TAGGED, reports: `${ZARF}@${digest("api-arm64")}` }, []],
    ["one that has not started", { pod: ZARF_TAGGED }, ["DigestUnknown"]],
    [
      "one whose template has a digest",
      { template: `${TAGGED}@${digest("api")}`, pod: `${ZARF}@${digest("api")}` },
      [],
    ],
    ["one whose template has no tag", { template: API, pod: `${ZARF}:latest-zarf-1` }, ["DigestUnknown"]],
    ["an impostor in Zarf's registry", { pod: ZARF_TAGGED, reports: `${ZARF}@${digest("x")}` }, ["DigestMismatch"]],
    [
      "a swap under Zarf",
      { pod: `${ZARF}:9-zarf-123456`, reports: SIGNED_API, metadata: EDITED },
      ["ImageSwapped", "DigestUnknown"],
    ],
    ["a Pod that admission gave any name", { pod: RENAMED, reports: SIGNED_API, metadata: ADMITTED }, []],
    ["one that has yet to report", { pod: RENAMED, metadata: ADMITTED }, ["DigestUnknown"]],
    [
      "one that reports an ungranted image",
      { pod: RENAMED, reports: digest("audit"), metadata: ADMITTED },
      ["ImageFeatureNotGranted"],
    ],
    [
      "one that reports an unsigned image",
      { template: SIGNED_API, pod: RENAMED, reports: digest("x"), metadata: ADMITTED },
      ["ImageSwapped"],
    ],
    [
      "a swap that the kubelet has yet to report",
      { template: SIGNED_API, pod: "nginx:1", reports: SIGNED_API, metadata: EDITED },
      ["ImageSwapped"],
    ],
    ["a swap", { template: SIGNED_API, pod: "nginx:1", reports: SIGNED_API }, ["ImageSwapped"]],
    ["a swap of the tag", { pod: `${API}:9`, reports: OTHER }, ["ImageSwapped", "DigestUnknown"]],
    [
      "a swap to an ungranted image",
      { template: SIGNED_API, pod: `x/y@${digest("audit")}` },
      ["ImageFeatureNotGranted"],
    ],
    ["the last release's Pod during a rollout", { template: SIGNED_API, pod: OTHER, status: ROLLING }, []],
    [
      "an unsigned template during a rollout",
      { template: OTHER, pod: SIGNED_API, status: ROLLING },
      ["DigestMismatch"],
    ],
  ])("checks %s", async (_, { template = TAGGED, pod = template, reports = "", status, metadata }, codes) => {
    const pods = ["a", "b"].map((name) =>
      podOf("api", name, { images: { app: pod }, status: running(reports), metadata }),
    );
    const result = await checked([workload("Deployment", { images: { app: template }, status }), ...pods]);
    expect(result.codes).toEqual(codes);
    expect(result.coherent.status).toBe(codes.every((code) => code === "DigestUnknown") ? "True" : "False");
  });

  it("excuses only Pods with another image while the controller has not seen a change", async () => {
    const deployment = workload("Deployment", {
      images: { app: TAGGED },
      metadata: { generation: 2 },
      status: { observedGeneration: 1 },
    });
    const codesWith = async (app: string) =>
      (await checked([deployment, podOf("api", "a", { images: { app }, status: running(OTHER) })])).codes;
    expect(await codesWith(`${API}:2.3.0`)).toEqual(["DigestUnknown"]);
    expect(await codesWith(TAGGED)).toEqual(["DigestMismatch"]);
  });

  it("passes over injected containers, terminating Pods and another workload's Pods", async () => {
    const swapped = { images: { app: OTHER } };
    const result = await checked([
      workload("Deployment"),
      podOf("api", "meshed", { images: { app: SIGNED_API, envoy: "envoy:1" } }),
      podOf("api", "leaving", { ...swapped, metadata: { deletionTimestamp: inDays(0) } }),
      podOf("api-v2", "neighbour", { ...swapped, license: "", labels: { app: "api" } }),
    ]);
    expect(result).toMatchObject({ codes: [], coherent: { status: "True", reason: "Coherent" } });
  });

  it.each([
    ["signet-sidecar", "ghcr.example.com/signet:1", []],
    ["linkerd-proxy", `cr.example.com/linkerd/proxy@${digest("linkerd")}`, []],
    ["signet-gate", "mirror.test/acme/vault:1", ["ImageEditionNotGranted", "DigestUnknown"]],
    ["istio-proxy", `mirror.test/x@${digest("audit")}`, ["ImageFeatureNotGranted"]],
    ["signet-sidecar", OTHER, ["DigestMismatch"]],
  ])("checks a bare Pod's %s running %s", async (name, image, codes) => {
    expect((await checked([workload("Pod", { images: { app: SIGNED_API, [name]: image } })])).codes).toEqual(codes);
  });

  it("tells two images of one last name apart by more of the name", async () => {
    const images = [
      { name: "r.test/free/api", digests: [] },
      { name: "r.test/paid/api", digests: [], editions: ["sovereign"] },
    ];
    const files = { ...license(vendor), ...vendor.manifests({ images }) };
    const statusOf = async (app: string) =>
      (await checked([workload("Job", { images: { app } })], { files })).coherent.status;
    expect(await Promise.all(["m.test/free/api", "m.test/x/paid/api", "m.test/api"].map(statusOf))).toEqual([
      "True",
      "False",
      "True",
    ]);
  });

  it("checks no image without a product manifest", async () => {
    expect((await checked([workload("Pod", { images: { app: "nginx" } })], { files: license(vendor) })).codes).toEqual(
      [],
    );
  });

  it("splits any reference into its name, tag and digest", () => {
    const part = fc.stringMatching(/^[a-z0-9][a-z0-9._-]{0,8}$/);
    const optional = <T>(value: fc.Arbitrary<T>) => fc.option(value, { nil: undefined });
    const registry = fc.constantFrom([], ["localhost:5000"], ["r.test"], ["[::1]:5000"]);
    const property = fc.property(
      registry,
      fc.array(part, { minLength: 1 }),
      optional(part),
      optional(part.map(digest)),
      (host, parts, tag, pin) => {
        const path = [...host, ...parts];
        expect(parseImage(`${path.join("/")}${tag ? `:${tag}` : ""}${pin ? `@${pin}` : ""}`)).toEqual({
          path,
          tag,
          digest: pin,
        });
      },
    );
    fc.assert(property, { seed: 4 });
  });
});

describe("limits", () => {
  const BY_NODES = { limits: { nodes: { counts: "Nodes" }, cores: { counts: "CPU" } } };
  const node = (cores: number) => ({ labels: {}, ready: true, capacity: { cpu: cores * 1000 } });
  const sized = (limits: object, cores?: number[]) =>
    checked([], {
      spec: BY_NODES,
      files: license(vendor, {}, limits),
      nodes: cores && new Map(cores.map((each, at) => [`${at}`, node(each)])),
    });

  it("lists what is granted and what is counted, and a counted limit that is not granted as 0", async () => {
    const { limits, withinLimits } = await checked([workload("Pod", { says: { "counts-toward": "shards, workers" } })]);
    expect(limits).toEqual([
      { name: "shards", limit: 0, unlimited: false, used: 1, counts: "Replicas", unit: "replicas" },
      { name: "users", limit: 25, unlimited: false },
      { name: "workers", limit: 5, unlimited: false, used: 1, counts: "Replicas", unit: "replicas" },
    ]);
    expect(withinLimits).toMatchObject({ status: "False", reason: "LimitExceeded" });
  });

  it("takes a DaemonSet's replicas from its status, and says so when it has none", async () => {
    expect((await checked([workload("DaemonSet", counted(1, { status: { desiredNumberScheduled: 4 } }))])).used).toBe(
      4,
    );
    expect(await checked([workload("DaemonSet", counted(1))])).toMatchObject({
      codes: ["ReplicasUnknown"],
      withinLimits: { status: "Unknown" },
    });
  });

  it("adds the replicas elsewhere, and says how many those are", async () => {
    const { used, withinLimits } = await checked([workload("Deployment", counted(3))], {
      elsewhere: new Map([["workers", 4]]),
    });
    expect(used).toBe(7);
    expect(withinLimits.message).toContain("7 replicas, 4 of them under other Licenses");
  });

  it("notes a name that the product does not count, which may be a typo", async () => {
    const result = await checked([workload("Pod", { says: { "counts-toward": "worker,constructor" } })]);
    expect(result).toMatchObject({ codes: ["LimitNotCounted"], used: 0, coherent: { status: "True" } });
  });

  it("counts nodes and cores, and is Unknown without them unless they are unlimited", async () => {
    const limits = { nodes: 3, cores: 8 };
    expect((await sized(limits, [4, 2, 2])).withinLimits.status).toBe("True");
    expect((await sized(limits, [4, 4, 0.5])).withinLimits.message).toContain(
      '"cores" is 8, but the cluster has 8.5 cores',
    );
    expect((await sized(limits)).withinLimits).toMatchObject({ status: "Unknown", reason: "NodesUnknown" });
    expect((await sized({ nodes: null, cores: null })).withinLimits.status).toBe("True");
  });
});

describe("the condition Coherent", () => {
  it.each<[string, Setting]>([
    ["TierMismatch", { tier: "standard" }],
    ["ManifestMismatch", { files: { ...license(vendor), ...vendor.manifests({ version: "3.0.0" }) } }],
    ["ManifestInvalid", { files: { ...license(vendor), ...release(new Vendor()) } }],
    ["ManifestMissing", { files: license(vendor), spec: { requireManifests: true } }],
  ])("is False for %s, even with no workload", async (reason, setting) => {
    expect((await checked([], setting)).coherent).toMatchObject({ status: "False", reason });
  });

  it("holds workloads to the fallback once the license has expired", async () => {
    const spec = { ...PRODUCT, fallback: { when: "Always", tier: "free", limits: { workers: 1 } } };
    const objects = [workload("Deployment", counted(2, { says: { tier: "enterprise" } }))];
    const result = await checked(objects, { spec, files: license(vendor, { until: inDays(-1) }) });
    expect(result.workloads[0]?.findings).toMatchObject([{ found: "enterprise", expected: "free" }]);
    expect(result.withinLimits.status).toBe("False");
  });
});

describe("the status", () => {
  it("lists every counted workload, and bounds the rest", async () => {
    const many = (prefix: string, shape: Shape) =>
      Array.from({ length: 300 }, (_, index) => workload("Pod", { ...shape, name: `${prefix}-${index}` }));
    const result = await checked([...many("a", {}), ...many("b", counted(1, { says: { tier: "x".repeat(10_000) } }))]);
    expect(result.workloads.filter(({ countsToward }) => countsToward)).toHaveLength(300);
    expect(result.workloads).toHaveLength(300 + BOUNDS.uncountedWorkloads);
    expect(result.codes).toHaveLength(BOUNDS.findings);
    expect(result.coherent.message).toContain("There are 300 findings in 300 workloads.");
    expect(JSON.stringify(result.workloads).length).toBeLessThan(100_000);
  });

  it("is the same in whatever order the objects are seen", async () => {
    const objects = [
      ...KINDS.map((kind) => workload(kind, counted(1, { says: { features: "b,a" }, images: { app: `${API}:2` } }))),
      ...["a", "b", "c"].map((name) => podOf("api", name, { images: { app: "nginx" } })),
      ...["d", "e"].map((name) =>
        podOf("api", name, { images: { app: `${API}:2` }, status: running(`x@${digest(name)}`) }),
      ),
      ...["f", "g"].map((name) => podOf("stray", name, { says: { tier: name } })),
    ];
    const expected = JSON.stringify(await checked(objects));
    const shuffled = fc.shuffledSubarray(objects, { minLength: objects.length });
    const property = fc.asyncProperty(shuffled, async (order) => {
      expect(JSON.stringify(await checked(order))).toBe(expected);
    });
    await fc.assert(property, { seed: 4, numRuns: 20 });
  });

  it("keeps a workload's text from steering a terminal", async () => {
    const result = await checked([workload("Pod", { says: { tier: "a\u001b[2J\nb" }, images: { app: "c\u202ed" } })]);
    const texts = result.workloads.flatMap(({ findings = [] }) => findings.flatMap((each) => Object.values(each)));
    expect(result.codes).toHaveLength(2);
    expect(texts.join()).not.toMatch(/[\u001b\n\u202e]/);
  });
});
