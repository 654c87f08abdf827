import fc from "fast-check";
import { expect, test } from "vitest";
import { stringify } from "yaml";
import { checkInstallation } from "../../../src/coherence/check-installation.js";
import { readNode } from "../../../src/coherence/counts/nodes.js";
import { amountsOf } from "../../../src/coherence/counts/quantity.js";
import { Inventory } from "../../../src/coherence/inventory.js";
import { readWorkload } from "../../../src/coherence/read-workload.js";
import { evaluate } from "../../../src/license/evaluate.js";
import { folder, signet } from "../../support/cli.js";
import { artifacts, Vendor } from "../../support/vendor.js";
import { license, limited, podOf, withPod, workload } from "../fixtures.js";

const vendor = new Vendor();
const GPU = "example.com/gpu";
const RULES = {
  cores: { counts: "Resource", resource: "cpu" },
  memory: { counts: "Resource", resource: "memory" },
  gpus: { counts: "Resource", resource: GPU },
  hosts: { counts: "NodesUsed" },
  licensed: { counts: "CPU", nodeSelector: { pool: "db" }, readyNodesOnly: true },
  pool: { counts: "Nodes", nodeSelector: { pool: "db" } },
};
const FILES = license(vendor, {}, Object.fromEntries(Object.keys(RULES).map((name) => [name, 10])));
const product = vendor.product({ limits: RULES });
const evaluation = await evaluate(product, artifacts(FILES), {}, Date.now());

const node = (cpu: string, pool: string, ready = "True") =>
  readNode({
    metadata: { labels: { pool } },
    status: { capacity: { cpu, memory: "16Gi" }, conditions: [{ type: "Ready", status: ready }] },
  });
const NODES = new Map([
  ["a", node("8", "db")],
  ["b", node("4", "web")],
  ["dead", node("56", "db", "Unknown")],
]);

const deployment = (replicas: number, pod: object, toward = "cores,memory,gpus,hosts") =>
  withPod(workload("Deployment", { replicas, says: { "counts-toward": toward } }), pod);
let made = 0;
const pod = (nodeName: string | undefined, fields: object, shape: object = {}) =>
  withPod(podOf("api", `p${String(++made).padStart(6, "0")}`, shape), { ...fields, nodeName });

function checked(objects: ReturnType<typeof workload>[], seesNodes = true) {
  const inventory = new Inventory();
  for (const object of objects) inventory.put(readWorkload(object.kind, object));
  const result = checkInstallation({
    product,
    evaluation,
    subjects: inventory.subjects("/acme"),
    nodes: seesNodes ? NODES : undefined,
  });
  const notes = result.workloads.flatMap((each) => each.notes ?? []).map(({ code, expected }) => `${code} ${expected}`);
  return { ...result, notes, used: Object.fromEntries(result.limits.map(({ name, used }) => [name, used])) };
}

const app = (limits?: object) => ({ containers: [limited("app", limits)] });
const TWO = app({ cpu: "2", memory: "1G", [GPU]: 1 });

test("only scheduled, unfinished Pods count, each limit in its unit, and the nodes that a rule selects", () => {
  const pods = [pod("a", TWO), pod("b", TWO), pod(undefined, TWO), pod("dead", TWO, { status: { phase: "Failed" } })];
  const { used, limits, workloads, notes } = checked([deployment(4, TWO), ...pods]);
  expect(used).toEqual({ cores: 4, memory: 1.863, gpus: 2, hosts: 2, licensed: 8, pool: 2 });
  expect(limits.map(({ unit }) => unit)).toEqual(["cores", GPU, "nodes", "cores", "GiB", "nodes"]);
  expect([workloads[0].perReplica, notes]).toEqual([{ cores: 2, memory: 0.932, gpus: 1 }, []]);
});

test.each<[string, object, number]>([
  ["containers add up", { containers: [limited("app", { cpu: "1100m" }), limited("log", { cpu: 0.1 })] }, 1.2],
  [
    "ours do not count",
    { ...TWO, initContainers: [limited("signet-sidecar", { cpu: "1" }, { restartPolicy: "Always" })] },
    2,
  ],
  ["a larger init container does", { ...TWO, initContainers: [limited("migrate", { cpu: "3" })] }, 3],
  ["one with no limit does not", { ...TWO, initContainers: [limited("migrate")] }, 2],
  [
    "a native sidecar adds to all after it",
    {
      ...TWO,
      initContainers: [
        limited("a", { cpu: "4" }),
        limited("proxy", { cpu: "1" }, { restartPolicy: "Always" }),
        limited("b", { cpu: "3500m" }),
      ],
    },
    4.5,
  ],
  ["with no limit it is the node's", { containers: [limited("app", { cpu: "1" }), limited("log", { cpu: "0" })] }, 8],
  ["unless the Pod has one", { ...app(), resources: { limits: { cpu: "3" } } }, 3],
  ["and never more than the node has", app({ cpu: "64" }), 8],
])("%s", (_, fields, cores) => {
  expect(checked([deployment(1, fields), pod("a", fields)]).used.cores).toBe(cores);
});

test("an injected container does not count, and a limit that a LimitRange gave does", () => {
  const running = pod("a", { containers: [limited("app", { cpu: "500m" }), limited("mesh")] });
  expect(checked([deployment(1, app(), "cores"), running])).toMatchObject({ used: { cores: 0.5 }, notes: [] });
});

test("what has no effect, or takes a whole node, gets a note", () => {
  const { notes, used } = checked([deployment(2, app(), "cores,gpus,pool"), pod("b", app()), pod("b", app())]);
  expect(notes.map((note) => note.replace(/,.*/, ""))).toEqual([
    "LimitNotCounted cores",
    "NoResourceLimit cpu",
    `NoResourceLimit ${GPU}`,
  ]);
  expect(used).toMatchObject({ cores: 4, gpus: 0 });
});

test("without the nodes it counts what has a limit, and says what it cannot", () => {
  const some = app({ cpu: "6" });
  const { used, withinLimits } = checked([deployment(2, some), pod("b", some), pod("b", some)], false);
  expect(used).toEqual({ cores: 12, memory: undefined, gpus: 0, hosts: 1, licensed: undefined, pool: undefined });
  expect(withinLimits.message).toMatch(/the Pods may use 12 cores\. The nodes cannot be seen/);
  expect(checked([deployment(1, some), pod("b", some)], false).withinLimits).toMatchObject({
    status: "Unknown",
    message: expect.stringContaining('"memory"'),
  });
});

test("no step of a rolling update uses more than the old or the new Pods do", () => {
  const cores = fc.integer({ min: 1, max: 5 });
  fc.assert(
    fc.property(
      cores,
      cores,
      fc.integer({ min: 1, max: 5 }),
      fc.nat(5),
      fc.nat(5),
      (before, after, replicas, gone, started) => {
        const many = (count: number, cpu: number) => Array.from({ length: count }, () => pod("dead", app({ cpu })));
        const [old, fresh] = [many(Math.max(0, replicas - gone), before), many(Math.min(replicas, started), after)];
        const { cores: used } = checked([deployment(replicas, app({ cpu: after })), ...old, ...fresh]).used;
        expect(used).toBeLessThanOrEqual(replicas * Math.max(before, after));
        expect(used).toBeGreaterThanOrEqual(Math.min(replicas, old.length + fresh.length) * Math.min(before, after));
        if (old.length === replicas) expect(used).toBeLessThanOrEqual(replicas * before);
      },
    ),
    { seed: 16 },
  );
  expect(checked([deployment(2, TWO), pod("a", TWO), pod("a", TWO), pod("b", TWO)]).used.hosts).toBe(1);
});

test("quantities are read as Kubernetes reads them", () => {
  const read = (resource: string, texts: unknown[]) => texts.map((text) => amountsOf({ [resource]: text })[resource]);
  expect(read("cpu", ["1.1", 2, "250m", "1e1", "0.0001", "100000u", "lots", "-1"])).toEqual([
    1100,
    2000,
    250,
    10_000,
    1,
    100,
    undefined,
    undefined,
  ]);
  expect(read("memory", ["1.5Gi", "129M", "1e3", "1E", "1500m"])).toEqual([
    1.5 * 2 ** 30,
    129e6,
    1000,
    Number.MAX_SAFE_INTEGER,
    2,
  ]);
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 999_999 }), (millis) => {
      expect(read("cpu", [`${millis}m`, String(millis / 1000)])).toEqual([millis, millis]);
    }),
    { seed: 16 },
  );
});

test("signet check adds up the templates, and says what only a cluster knows", async () => {
  const cwd = folder({ "product.json": vendor.resource({ limits: RULES }), ...FILES });
  const check = (...objects: object[]) =>
    signet("check -f - --product product.json --license .".split(" "), {
      cwd,
      stdin: objects.map((each) => stringify(each)).join("---\n"),
    });
  const autoscaler = {
    apiVersion: "autoscaling/v2",
    kind: "HorizontalPodAutoscaler",
    metadata: { name: "api" },
    spec: { scaleTargetRef: { kind: "Deployment", name: "api" }, maxReplicas: 6 },
  };
  const within = await check(deployment(5, app({ cpu: 2 })), autoscaler);
  expect(within.code).toBe(0);
  for (const text of [
    "the workloads' limits add up to 10 cores.",
    "It counts nodes in the cluster, and was not checked.",
    "no limit on memory",
    '"cores" may reach 12 cores',
  ]) {
    expect(within.stdout).toContain(text);
  }
  expect(await check(deployment(6, TWO))).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/LimitExceeded: The limit "cores" is 10.*\n.*asks for 6 × 2 cores/),
  });
});

test("a product that counts a resource must name it", () => {
  expect(() => vendor.product({ limits: { cores: { counts: "Resource" } } })).toThrow("needs a resource");
});
