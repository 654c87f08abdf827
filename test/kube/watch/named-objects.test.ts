import fc from "fast-check";
import { expect, test } from "vitest";
import { configMaps } from "../../../src/kube/resource.js";
import { NamedObjects } from "../../../src/kube/watch/named-objects.js";
import { useCluster } from "../../support/cluster.js";
import type { ProxiedRequest } from "../../support/fault-proxy.js";
import { put, QUICK_RETRIES, scene, valueIn } from "../fixtures.js";

const cluster = useCluster();
const isGet = ({ path }: ProxiedRequest) => path.endsWith("/one");

async function namedScene() {
  const parts = await scene(cluster);
  const { namespace, proxy } = parts;
  const ref = { namespace, name: "one" };
  const changes: string[] = [];
  let markerChanges = 0;
  const objects = new NamedObjects({
    ...parts,
    resource: configMaps,
    namespaces: [namespace],
    timing: QUICK_RETRIES,
    parse: valueIn,
    onChange: (key) => (key.endsWith("/marker") ? markerChanges++ : changes.push(key)),
  });
  await objects.synced;
  const marker = { namespace, name: "marker" };
  await objects.read(marker);
  return {
    ...parts,
    objects,
    changes,
    key: `${namespace}/one`,
    read: async () => (await objects.read(ref))?.value,
    set: (value: string) => put(cluster, ref, value),
    remove: () => cluster.client.remove(configMaps, ref),
    gets: () => proxy.requests.filter(isGet).length,
    /** Events come in order, so once a later one has been seen, all have. */
    caughtUp: async () => {
      const before = markerChanges;
      await put(cluster, marker, String(before));
      await expect.poll(() => markerChanges, { interval: 5 }).toBeGreaterThan(before);
    },
  };
}

test("it GETs once for each version, absence included, and tells of each change", async () => {
  const { read, set, remove, gets, changes, caughtUp } = await namedScene();
  expect([...(await Promise.all([read(), read()])), await read(), gets()]).toEqual([
    undefined,
    undefined,
    undefined,
    1,
  ]);
  await set("a");
  await caughtUp();
  expect([changes.length, await read(), await read(), gets()]).toEqual([1, "a", "a", 2]);
  await remove();
  await caughtUp();
  expect([changes.length, await read(), await read(), gets()]).toEqual([2, undefined, undefined, 3]);
});

test("the content and the changes of objects that nobody asks for stay away", async () => {
  const { objects, key, read, set, changes, caughtUp, proxy, gets } = await namedScene();
  await set("x".repeat(500_000));
  await caughtUp();
  expect(proxy.requests.reduce((sum, { bytes }) => sum + bytes, 0)).toBeLessThan(50_000);
  await read();
  objects.invalidate(key);
  await read();
  expect(gets()).toBe(2);
  objects.forget(key);
  await set("b");
  await caughtUp();
  expect([changes, await read()]).toEqual([[], "b"]);
});

test("an answer that was overtaken by a deletion is not kept, nor shared with a later read", async () => {
  const { read, set, remove, proxy, changes, caughtUp } = await namedScene();
  await set("a");
  await caughtUp();
  const release = proxy.holdAnswers(isGet);
  const overtaken = read();
  await expect.poll(() => proxy.requests.find(isGet)?.status).toBe(200);
  await remove();
  await expect.poll(() => changes).toHaveLength(1);
  const later = read();
  release();
  expect([await overtaken, await later, await read()]).toEqual(["a", undefined, undefined]);
});

test("a failed GET is not remembered", async () => {
  const { read, set, proxy } = await namedScene();
  await set("a");
  proxy.fail({ status: 500, times: 1, match: isGet });
  await expect(read()).rejects.toMatchObject({ status: 500 });
  expect(await read()).toBe("a");
});

test("during a write of our own it keeps quiet about the echo, and tells afterwards of any other change", async () => {
  const { objects, namespace, read, set, changes, caughtUp } = await namedScene();
  const writeWith = (meanwhile: () => Promise<unknown>) =>
    objects.whileWriting({ namespace, name: "one" }, async () => {
      const written = await set(`ours after ${await read()}`);
      await meanwhile();
      await caughtUp();
      objects.wrote(written);
    });
  await writeWith(async () => {});
  expect(changes).toEqual([]);
  await writeWith(() => set("theirs"));
  expect([changes.length, await read()]).toEqual([1, "theirs"]);
  await expect(writeWith(() => caughtUp().then(() => Promise.reject(new Error("no answer"))))).rejects.toThrow();
  expect([changes.length, await read()]).toEqual([2, "ours after theirs"]);
});

test("our own write costs no GET, whether its echo comes after or before", async () => {
  const { objects, read, set, gets, changes, caughtUp, proxy } = await namedScene();
  proxy.refuseConnections();
  objects.wrote(await set("a"));
  proxy.heal();
  await caughtUp();
  expect([await read(), gets(), changes]).toEqual(["a", 0, []]);
  const written = await set("b");
  await caughtUp();
  objects.wrote(written);
  expect([await read(), gets()]).toEqual(["b", 0]);
});

test("a late answer to our write hides neither a change nor a deletion, even of an object never read", async () => {
  const { objects, read, set, remove, caughtUp } = await namedScene();
  const deleted = await set("a");
  await remove();
  await caughtUp();
  objects.wrote(deleted);
  expect(await read()).toBeUndefined();
  const replaced = await set("b");
  await set("c");
  await caughtUp();
  objects.wrote(replaced);
  expect(await read()).toBe("c");
});

test("a relist finds a deletion that the watch missed, and leaves what is unchanged in memory", async () => {
  const { read, set, remove, proxy, changes, caughtUp, gets, key } = await namedScene();
  const relist = async () => {
    proxy.heal();
    proxy.fail({ status: 410, times: 1, match: ({ watch }) => watch });
    await expect.poll(() => proxy.openWatches).toBe(1);
  };
  const cut = async () => {
    proxy.refuseConnections();
    await expect.poll(() => proxy.openWatches).toBe(0);
  };
  await set("a");
  await caughtUp();
  await read();
  await cut();
  await relist();
  expect([await read(), gets(), changes]).toEqual(["a", 1, []]);
  await cut();
  await remove();
  await relist();
  expect([changes, await read()]).toEqual([[key], undefined]);
});

test("after any run of reads, writes, late answers and deletions, it agrees with the API server", async () => {
  const { objects, key, read, set, remove, caughtUp } = await namedScene();
  const steps = fc.array(fc.constantFrom("set", "set", "remove", "read", "wrote", "forget", "catchUp"), {
    maxLength: 10,
  });
  let count = 0;
  let truth: string | undefined;
  const property = fc.asyncProperty(steps, async (run) => {
    const answers: unknown[] = [];
    const reads: Promise<unknown>[] = [];
    for (const step of run) {
      if (step === "set") answers.push(await set((truth = String(count++))));
      else if (step === "remove") truth = await remove().then(() => undefined);
      else if (step === "read") reads.push(read());
      else if (step === "forget") objects.forget(key);
      else if (step === "catchUp") await caughtUp();
      else if (answers.length > 0) objects.wrote(answers.shift());
    }
    await Promise.all([...reads, caughtUp()]);
    expect(await read()).toBe(truth);
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});
