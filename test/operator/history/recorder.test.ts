// Days, years and clocks that jump: the recorder and the reader on a real API server, with a simulated clock.
import { afterEach, expect, it } from "vitest";
import { DAY, formatTime, SECOND } from "../../../src/api/time.js";
import { KubeClient } from "../../../src/kube/client.js";
import { connect } from "../../../src/kube/connection.js";
import { gunzipped } from "../../../src/kube/gzipped.js";
import { leases, secrets } from "../../../src/kube/resource.js";
import { USAGE_ENTRY, USAGE_LABEL, usageSecretSchema } from "../../../src/usage/history/usage-secret.js";
import { backUp, restore } from "../../support/backup.js";
import { useCluster } from "../../support/cluster.js";
import { startFaultProxy } from "../../support/fault-proxy.js";
import { Simulation, START, statusWith } from "./simulation.js";

const cluster = useCluster();
const [MINUTE, HOUR] = [60 * SECOND, 3600 * SECOND];
const EXPIRED = { state: "Expired", mode: "Denied", reason: "Expired" } as const;
const at = (ms: number) => formatTime(START + ms);
const span = (from: number, to: number) => ({ from: at(from), to: at(to) });

let sim: Simulation;
afterEach(() => sim.crash());

async function begin(used: number | undefined, options: Parameters<Simulation["start"]>[0] = {}) {
  sim = await new Simulation(cluster.client, await cluster.namespace(), await cluster.namespace()).start(options);
  await sim.create("acme", statusWith(used));
  await sim.pass(0);
}
const license = async () => (await sim.report()).licenses[0];
const days = async () =>
  (await license()).limits[0].days.map(({ date, peak, secondsOver }) => [date, peak, secondsOver]);
const changes = async () => (await license()).changes.map(({ at, state }) => [at, state]);
const writes = () =>
  cluster.writes().filter((each) => each.resource === "secrets" && each.namespace === sim.namespace).length;
async function records() {
  const found = [];
  for await (const each of cluster.client.list(secrets, { namespace: sim.namespace, labelSelector: USAGE_LABEL }))
    found.push(usageSecretSchema.parse(each));
  return found;
}
async function throughProxy() {
  const proxy = await startFaultProxy(cluster);
  return { proxy, client: new KubeClient(connect({ kubeconfig: proxy.kubeconfig, env: {} })) };
}

it("records a peak of one second, and writes once a minute however often it changes", async () => {
  await begin(2);
  for (let second = 1; second <= 180; second += 1) {
    sim.set("acme", statusWith(second === 71 ? 9 : 1 + (second % 2)));
    await sim.pass(SECOND);
  }
  const peak = { peak: 9, peakAt: at(70 * SECOND), secondsOver: 1 };
  expect((await license()).limits).toEqual([
    { name: "workers", unit: "replicas", ...peak, days: [{ date: "2090-01-01", ...peak, limit: 3 }] },
  ]);
  await expect.poll(writes).toBe(4);
});

it("reports idle days right with no write, across midnights and restarts", async () => {
  await begin(5);
  await sim.pass(2 * DAY);
  await sim.stop();
  await sim.pass(DAY);
  await sim.start();
  await sim.pass(HOUR);
  const idle = [
    ["2090-01-01", 5, 43_200],
    ["2090-01-02", 5, 86_400],
    ["2090-01-03", 5, 43_200],
    ["2090-01-04", 5, 3600],
  ];
  expect(await days()).toEqual(idle);
  const unobserved = [span(2 * DAY, 3 * DAY)];
  expect(await sim.report()).toMatchObject({ unobserved, licenses: [{ unobserved }] });
  expect(writes()).toBe(1);
  // The next write takes those days into the record.
  sim.set("acme", statusWith(1));
  await sim.pass(MINUTE);
  expect(await days()).toEqual(idle);
  expect((await license()).unobserved).toEqual(unobserved);
});

it("does not take an unknown use for zero", async () => {
  await begin(undefined);
  await sim.pass(DAY);
  expect(await license()).toMatchObject({ limits: [], uncounted: [{ name: "workers", spans: [span(0, DAY)] }] });
  sim.set("acme", statusWith(0));
  await sim.pass(MINUTE);
  expect(await days()).toEqual([["2090-01-02", 0, 0]]);
});

it.each([true, false])("loses nothing in a stop, and shows what a crash lost (election: %s)", async (election) => {
  await begin(2, { election });
  await sim.pass(10 * SECOND);
  sim.set("acme", statusWith(7));
  await sim.pass(5 * SECOND);
  sim.set("acme", statusWith(2));
  await sim.stop();
  await sim.start({ election });
  await sim.pass(10 * SECOND);
  sim.set("acme", statusWith(9));
  await sim.pass(30 * SECOND);
  // It is at work, so the half minute is not unobserved, though it is not stored yet.
  expect((await license()).unobserved).toEqual([]);
  sim.crash();
  await sim.pass(HOUR);
  const unobserved = [span(25 * SECOND, HOUR + 55 * SECOND)];
  expect(await sim.report()).toMatchObject({ unobserved, licenses: [{ unobserved }] });
  sim.set("acme", statusWith(2));
  await sim.start({ election });
  await sim.pass(HOUR);
  expect(await license()).toMatchObject({ unobserved, limits: [{ peak: 7, secondsOver: 5 }] });
  expect(writes()).toBe(2);
});

it("loses nothing with its Lease while it runs, and at most a day of idle time while it does not", async () => {
  await begin(2);
  const removeLease = () => cluster.client.remove(leases, { namespace: sim.home, name: "signet" });
  await sim.pass(HOUR);
  await removeLease();
  await sim.pass(HOUR);
  expect((await license()).unobserved).toEqual([]);
  await sim.pass(DAY);
  await sim.pass(HOUR);
  await sim.stop();
  await removeLease();
  await sim.start();
  await sim.pass(HOUR);
  expect((await license()).unobserved).toEqual([span(DAY + 2 * HOUR, DAY + 3 * HOUR)]);
  expect(writes()).toBe(1);
});

it("outlives the License, and goes on when that is made again", async () => {
  await begin(5);
  await sim.pass(HOUR);
  await sim.remove("acme");
  await sim.pass(MINUTE);
  await sim.pass(2 * DAY - MINUTE);
  expect(await license()).toMatchObject({ recorded: span(0, HOUR), limits: [{ secondsOver: 3600 }] });
  await sim.create("acme", statusWith(1, { licenseId: "lic-2" }));
  await sim.pass(HOUR);
  expect(await license()).toMatchObject({
    absent: [span(HOUR, 2 * DAY + HOUR)],
    unobserved: [],
    changes: [{ licenseId: "lic-1" }, { licenseId: "lic-2", at: at(2 * DAY + HOUR) }],
    limits: [{ days: [{ peak: 5 }, { peak: 1 }] }],
  });
  expect(await records()).toHaveLength(1);
});

it("ends the history of a License that went while no operator ran", async () => {
  await begin(5);
  await sim.pass(HOUR);
  await sim.stop();
  await sim.remove("acme");
  await sim.pass(HOUR);
  await sim.start();
  await sim.pass(DAY);
  expect(await license()).toMatchObject({ recorded: span(0, HOUR), limits: [{ secondsOver: 3600 }] });
});

it("does not speak for a namespace that it is not given, or cannot see", async () => {
  await begin(2);
  await sim.pass(HOUR);
  await sim.stop();
  await sim.start({ namespaces: [sim.home] });
  await sim.pass(HOUR);
  await sim.stop();
  await sim.start();
  await sim.pass(HOUR);
  sim.stalls.add({ what: "licenses", namespace: sim.namespace });
  await sim.pass(17 * SECOND);
  await sim.pass(SECOND);
  sim.stalls.clear();
  await sim.pass(HOUR);
  const unobserved = [span(HOUR, 2 * HOUR), span(3 * HOUR, 3 * HOUR + 18 * SECOND)];
  expect(await sim.report()).toMatchObject({ unobserved: [], licenses: [{ unobserved }] });
});

it.each([
  ["ten years ahead", 3650 * DAY],
  ["a day ahead", DAY],
  ["a day back", -DAY],
  ["ten years back", -3650 * DAY],
])("is not damaged by a clock that is %s for ten minutes", async (_, jump) => {
  await begin(4);
  await sim.pass(2 * DAY);
  sim.now += jump;
  sim.set("acme", statusWith(4, EXPIRED));
  await sim.pass(10 * MINUTE);
  sim.now -= jump;
  await sim.pass(0);
  sim.set("acme", statusWith(4));
  await sim.pass(MINUTE);
  await sim.pass(2 * DAY - 11 * MINUTE);
  // The ten minutes are recorded at the time that the clock showed.
  const wrong = 2 * DAY + jump;
  const from = at(0);
  const { limits, unobserved } = await license();
  const isInside = Math.abs(jump) === DAY;
  const over = limits[0].days.filter(({ peakAt }) => peakAt >= from).map(({ secondsOver }) => secondsOver);
  expect(over).toEqual([43_200, 86_400, 85_800, 86_400, 43_200]);
  expect(unobserved.filter((each) => each.from >= from)).toEqual([span(2 * DAY, 2 * DAY + 10 * MINUTE)]);
  const expired = (await changes()).filter(([time]) => time >= from && time !== at(2 * DAY + 10 * MINUTE));
  const inside = [
    [at(wrong), "Expired"],
    [at(wrong + 10 * MINUTE), "Valid"],
  ];
  expect(expired).toEqual([[from, "Valid"], ...(isInside ? inside : [])]);
  expect((await changes()).at(-1)?.[1]).toBe("Valid");
});

it.each(["first", "last"])("is restored under a running operator, with its records %s", async (order) => {
  await begin(5);
  await sim.pass(DAY);
  await sim.stop();
  const { home, namespace, now } = sim;
  const backup = [...(await backUp(cluster, namespace)), ...(await backUp(cluster, home))].filter(
    ({ resource }) => resource.kind !== "License",
  );
  await cluster.kubectl(["delete", "licenses,secrets", "--all", "-n", namespace]);
  await cluster.kubectl(["delete", "leases,configmaps", "--all", "-n", home]);

  sim = Object.assign(new Simulation(cluster.client, home, namespace), { now: now + HOUR });
  await sim.start();
  await sim.pass(HOUR);
  if (order === "first") await restore(cluster, backup);
  await sim.create("acme", statusWith(1));
  await sim.pass(MINUTE);
  if (order === "last") await restore(cluster, backup.toReversed());
  await sim.pass(DAY);
  expect(await days()).toEqual([
    ["2090-01-01", 5, 43_200],
    ["2090-01-02", 5, 43_200],
    ["2090-01-03", 1, 0],
  ]);
  expect((await license()).unobserved).toEqual([span(DAY, DAY + 2 * HOUR)]);
});

it("makes a deleted record again, and does not take a restored one for complete", async () => {
  await begin(2);
  await sim.pass(MINUTE);
  sim.set("acme", statusWith(3));
  await sim.pass(0);
  const backup = await backUp(cluster, sim.namespace);
  await sim.pass(HOUR - MINUTE);
  await cluster.client.remove(secrets, (await records())[0].metadata);
  await expect.poll(() => sim.pass(0).then(records)).toHaveLength(1);
  await restore(cluster, backup);
  await sim.pass(HOUR);
  expect(await license()).toMatchObject({ recorded: span(0, 2 * HOUR), unobserved: [span(MINUTE, HOUR)] });
});

it("keeps what it cannot store, says so once, and meanwhile vouches for nothing", async () => {
  const { proxy, client } = await throughProxy();
  await begin(2, { client });
  await sim.pass(HOUR);
  proxy.fail({ status: 403, match: ({ method, path }) => method === "PUT" && path.includes("/secrets/") });
  sim.set("acme", statusWith(9));
  for (let minute = 0; minute < 5; minute += 1) await sim.pass(MINUTE);
  sim.set("acme", statusWith(2));
  expect(sim.recorder.unstored).toBe(1);
  expect(sim.warnings).toEqual(["could not store the usage history, and will try again"]);
  expect(await license()).toMatchObject({ limits: [{ peak: 2 }], unobserved: [span(HOUR, HOUR + 5 * MINUTE)] });
  proxy.heal();
  for (let minute = 0; minute < 3; minute += 1) await sim.pass(MINUTE);
  expect(await license()).toMatchObject({ limits: [{ peak: 9, secondsOver: 300 }], unobserved: [] });
  expect(sim.recorder.unstored).toBe(0);
  await proxy.stop();
});

it("makes no record while the License's other Secrets wait for room", async () => {
  await begin(2);
  const observe = (mayCreate: boolean) =>
    sim.recorder.observe(`${sim.namespace}/other`, { uid: "uid", product: "acme" }, statusWith(1), mayCreate);
  observe(false);
  await sim.pass(MINUTE);
  expect(await records()).toHaveLength(1);
  observe(true);
  await sim.pass(0);
  expect(await records()).toHaveLength(2);
});

it.each(["POST", "PUT"])("counts once a %s that landed but got no answer", async (verb) => {
  const { proxy, client } = await throughProxy();
  await begin(2, { client });
  const name = verb === "POST" ? "added" : "acme";
  await (verb === "POST" ? sim.create(name, statusWith(9)) : sim.set(name, statusWith(9)));
  proxy.holdAnswers(({ method, path }) => method === verb && path.includes("/secrets"));
  const passing = sim.pass(MINUTE);
  await expect.poll(writes).toBe(2);
  proxy.refuseConnections();
  await passing;
  proxy.heal();
  await expect.poll(() => sim.pass(MINUTE).then(() => sim.recorder.unstored)).toBe(0);
  await sim.stop();
  const found = (await sim.report()).licenses.find((each) => each.name === name);
  expect(found?.limits[0].secondsOver).toBe((sim.now - START) / SECOND);
  await proxy.stop();
});

it("leaves a damaged and a newer record alone, and names them in the report", async () => {
  await begin(2);
  const [{ metadata }] = await records();
  await cluster.client.patch(secrets, metadata, { data: { [USAGE_ENTRY]: btoa("damaged") } });
  const newer = { namespace: sim.namespace, name: "newer", labels: { [USAGE_LABEL]: "acme" } };
  await cluster.client.create(secrets, { metadata: newer, data: { "usage.v2.json": btoa("{}") } });
  for (const used of [5, 6, 7]) {
    sim.set("acme", statusWith(used));
    await sim.pass(MINUTE);
  }
  expect(await sim.report()).toMatchObject({
    licenses: [{ limits: [{ peak: 7 }] }],
    problems: [expect.stringContaining(metadata.name), expect.stringContaining("/newer is damaged or from a later")],
  });
  expect((await records()).map(({ data }) => data?.[USAGE_ENTRY])).toContain(btoa("damaged"));
  await expect.poll(() => sim.warnings).toEqual(Array(2).fill("a usage record is unreadable, and is left alone"));
});

it("keeps three years in one Secret, with no values", async () => {
  await begin(2);
  for (let step = 0; step < 12; step += 1) {
    sim.set("acme", statusWith(step, { values: { token: "private" }, message: "private", customer: "private" }));
    await sim.pass(100 * DAY);
  }
  expect(await days()).toHaveLength(1100);
  expect((await days()).at(-1)).toEqual([at(1200 * DAY).slice(0, 10), 11, 43_200]);
  const stored = (await records()).map(({ data }) => gunzipped(data?.[USAGE_ENTRY], 100_000));
  expect(stored).toEqual([expect.stringContaining("lic-1")]);
  expect(stored[0]).not.toContain("private");
});
