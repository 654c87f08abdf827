import { expect, test } from "vitest";
import { configMaps, identify } from "../../../src/kube/resource.js";
import { listWatch } from "../../../src/kube/watch/list-watch.js";
import { Mirror, type MirrorOptions } from "../../../src/kube/watch/mirror.js";
import { useCluster } from "../../support/cluster.js";
import { accountToken, put, QUICK_RETRIES, scene, valueIn } from "../fixtures.js";

const cluster = useCluster();

async function mirrorScene(user?: { token: string }) {
  const parts = await scene(cluster, user);
  const { namespace, proxy } = parts;
  const changes: string[] = [];
  return {
    ...parts,
    changes,
    set: (name: string, value: string) => put(cluster, { namespace, name }, value),
    remove: (name: string) => cluster.client.remove(configMaps, { namespace, name }),
    lists: () => proxy.requests.filter(({ watch }) => !watch).length,
    start: (options: Partial<MirrorOptions<string>> = {}) =>
      new Mirror({
        ...parts,
        resource: configMaps,
        namespaces: [namespace],
        timing: QUICK_RETRIES,
        project: valueIn,
        onChange: (key, next, previous) => changes.push(`${key.split("/")[1]}: ${previous} > ${next}`),
        ...options,
      }),
  };
}

test("it follows creation, change and deletion, and is quiet when the projection stays the same", async () => {
  const { start, set, remove, changes, namespace, stop } = await mirrorScene();
  await set("a", "1");
  const mirror = start();
  await mirror.synced;
  expect(mirror.get(`${namespace}/a`)).toBe("1");
  await put(cluster, { namespace, name: "a", labels: { only: "metadata" } }, "1");
  await set("a", "2");
  await set("b", "3");
  await remove("a");
  await expect.poll(() => changes).toEqual(["a: undefined > 1", "a: 1 > 2", "b: undefined > 3", "a: 2 > undefined"]);
  expect([mirror.size, ...mirror.values()]).toEqual([1, "3"]);
  stop();
  await mirror.done;
});

test("an event that spans many chunks arrives intact", async () => {
  const { start, set, namespace } = await mirrorScene();
  const mirror = start();
  await mirror.synced;
  const value = "é😀\n".repeat(100_000);
  await set("a", value);
  await expect.poll(() => mirror.get(`${namespace}/a`) === value).toBe(true);
});

test("it keeps to its namespaces and labels, and an object that loses its label leaves", async () => {
  const { start, namespace } = await mirrorScene();
  const [second, outside] = [await cluster.namespace(), await cluster.namespace()];
  const labels = { pick: "yes" };
  for (const each of [namespace, second, outside]) await put(cluster, { namespace: each, name: "a", labels }, each);
  const mirror = start({ namespaces: [namespace, second], labelSelector: "pick" });
  const everywhere = start({ namespaces: undefined, labelSelector: "pick" });
  await Promise.all([mirror.synced, everywhere.synced]);
  expect([mirror.size, everywhere.size]).toEqual([2, 3]);
  await put(cluster, { namespace, name: "a" }, namespace);
  await expect.poll(() => [...mirror.values()]).toEqual([second]);
});

test("an object that cannot be projected is logged and counts as absent", async () => {
  const { start, set, namespace, logged } = await mirrorScene();
  await set("a", "1");
  const mirror = start();
  await mirror.synced;
  await cluster.client.patch(configMaps, { namespace, name: "a" }, { data: null });
  await set("b", "2");
  await expect.poll(() => [...mirror.values()]).toEqual(["2"]);
  expect(logged.join()).toContain("skipping unreadable object");
});

test("a handler that throws does not end the watch", async () => {
  const parts = await mirrorScene();
  const names: string[] = [];
  const fail = () => {
    throw new Error("handler bug");
  };
  const upsert = (object: unknown) => names.push(identify(object).name) && fail();
  const handler = { upsert, remove: fail, listStarted: fail, listEnded: fail };
  await listWatch({ ...parts, resource: configMaps, handler }).synced;
  await parts.set("a", "1");
  await parts.set("b", "1");
  await expect.poll(() => names).toEqual(["a", "b"]);
  expect(parts.logged.join()).toContain("handler bug");
  expect(parts.proxy.requests).toHaveLength(2);
});

test("after a compaction it lists again and reports only what changed or vanished", async () => {
  const { start, set, remove, changes, proxy, logged } = await mirrorScene();
  for (const name of ["kept", "changed", "gone"]) await set(name, "1");
  await start().synced;
  changes.length = 0;
  proxy.refuseConnections();
  await set("changed", "2");
  await remove("gone");
  await cluster.compact();
  proxy.heal();
  await expect.poll(() => changes).toEqual(["changed: 1 > 2", "gone: 1 > undefined"]);
  expect(logged.join()).toContain("410");
});

test("a 410 as the status also leads to a list", async () => {
  const { start, proxy, lists } = await mirrorScene();
  proxy.fail({ status: 410, times: 1, match: ({ watch }) => watch });
  start();
  await expect.poll(() => proxy.openWatches).toBe(1);
  expect(lists()).toBe(2);
});

test("it outlasts a restart of the API server", async () => {
  const { start, set, changes } = await mirrorScene();
  await start().synced;
  await cluster.restartApiServer();
  await set("a", "1");
  await expect.poll(() => changes).toEqual(["a: undefined > 1"]);
});

test("a watch that goes silent, is dropped or is throttled resumes with no list and misses nothing", async () => {
  const { start, set, changes, proxy, lists } = await mirrorScene();
  start({ timing: { ...QUICK_RETRIES, silenceMs: 2_000 } });
  await expect.poll(() => proxy.openWatches).toBe(1);
  proxy.silenceWatches();
  await set("a", "1");
  await expect.poll(() => changes).toHaveLength(1);
  proxy.fail({ status: 429, times: 2 });
  proxy.fail({ status: 500, times: 2 });
  proxy.dropConnections();
  await set("a", "2");
  await expect.poll(() => changes).toEqual(["a: undefined > 1", "a: 1 > 2"]);
  expect(lists()).toBe(1);
});

test("a bookmark moves the point from which a watch that timed out resumes", async () => {
  const { start, proxy, lists } = await mirrorScene();
  await start({ timing: { ...QUICK_RETRIES, watchTimeoutMs: 3_000 } }).synced;
  let count = 0;
  const resumePointsAfterAChangeElsewhere = async () => {
    await put(cluster, { namespace: "default", name: "elsewhere" }, String(count++));
    return new Set(proxy.requests.filter(({ watch }) => watch).map(({ query }) => query.get("resourceVersion"))).size;
  };
  await expect.poll(resumePointsAfterAChangeElsewhere, { interval: 500 }).toBeGreaterThan(1);
  expect(lists()).toBe(1);
});

test("the server is asked to end an idle watch before it would be taken for dead", async () => {
  const { start, proxy } = await mirrorScene();
  start({ timing: { silenceMs: 20_000 } });
  await expect.poll(() => proxy.openWatches).toBe(1);
  expect(Number(proxy.requests.at(-1)?.query.get("timeoutSeconds"))).toBeLessThanOrEqual(16);
});

test("failures are retried ever more slowly, and no sooner than the server asks", async () => {
  const { start, proxy } = await mirrorScene();
  const times: number[] = [];
  proxy.fail({ status: 429, times: 1, retryAfterSeconds: 1, match: () => times.push(performance.now()) > 0 });
  proxy.fail({ status: 500, times: 4, match: () => times.push(performance.now()) > 0 });
  await start({ timing: { firstBackoffMs: 100 } }).synced;
  const gaps = times.slice(1).map((time, index) => time - (times[index] ?? 0));
  for (const [index, least] of [1000, 200, 400, 800].entries()) expect(gaps[index]).toBeGreaterThan(least - 20);
});

test("an optional mirror is synced though forbidden, and fills once it is allowed", async () => {
  const { start, set, namespace } = await mirrorScene({ token: await accountToken(cluster, "reader") });
  await set("a", "1");
  const access: boolean[] = [];
  const mirror = start({ optional: true, onAccessChange: () => access.push(mirror.forbidden) });
  let requiredSynced = false;
  void start().synced.then(() => (requiredSynced = true));
  await mirror.synced;
  expect([mirror.forbidden, mirror.size, requiredSynced]).toEqual([true, 0, false]);
  await cluster.kubectl([
    "create",
    "rolebinding",
    "r",
    "-n",
    namespace,
    "--clusterrole=cluster-admin",
    "--serviceaccount=default:reader",
  ]);
  await expect.poll(() => [access, mirror.size, requiredSynced]).toEqual([[true, false], 1, true]);
});

test("the signal ends a mirror that never synced", async () => {
  const { start, proxy, stop } = await mirrorScene();
  proxy.holdAnswers(() => true);
  const mirror = start();
  await expect.poll(() => proxy.requests).toHaveLength(1);
  stop();
  await expect(Promise.all([mirror.synced, mirror.done])).resolves.toBeDefined();
});
