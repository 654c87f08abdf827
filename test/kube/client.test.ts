import { expect, test } from "vitest";
import { ApiError } from "../../src/kube/api-error.js";
import { EventRecorder } from "../../src/kube/events.js";
import { configMaps, events, identify, pods, secrets } from "../../src/kube/resource.js";
import { useCluster } from "../support/cluster.js";
import { collect, put, scene, valueIn } from "./fixtures.js";

const cluster = useCluster();

test("an object is created, read, updated, patched and removed over one connection", async () => {
  const { client, proxy, namespace } = await scene(cluster);
  const ref = { namespace, name: "one" };
  expect(await client.get(configMaps, ref)).toBeUndefined();
  const created = await client.create(configMaps, { metadata: ref, data: { value: "a" } });
  const metadata = identify(created);
  expect(valueIn(await client.update(configMaps, { metadata, data: { value: "b" } }))).toBe("b");
  await expect(client.update(configMaps, { metadata })).rejects.toMatchObject({ status: 409, reason: "Conflict" });
  await client.patch(configMaps, ref, { data: { value: "c" } });
  expect(valueIn(await client.get(configMaps, ref))).toBe("c");
  expect(await client.remove(configMaps, ref)).toBeDefined();
  expect(await client.remove(configMaps, ref)).toBeUndefined();
  expect(proxy.connections).toBe(1);
});

test("apply takes fields from other managers, reaches subresources, and keeps any text as it is", async () => {
  const { client, namespace } = await scene(cluster);
  const metadata = { namespace, name: "one" };
  await put(cluster, metadata, "theirs");
  const value = 'a\u0000\u007f\u0085\u009f \u2028 \ufeff\uffff 😀 é "{{x}}": \\ / #\n\t';
  expect(valueIn(await client.apply(configMaps, { metadata, data: { value } }, { fieldManager: "ours" }))).toBe(value);

  await client.create(pods, { metadata, spec: { containers: [{ name: "a", image: "a" }] } });
  await client.apply(pods, { metadata, status: { message: "set" } }, { fieldManager: "ours", subresource: "status" });
  expect(await client.get(pods, metadata)).toMatchObject({ status: { message: "set" } });
});

test("a list comes whole, in pages that shrink when small objects give way to large ones", async () => {
  const { client, proxy, namespace } = await scene(cluster);
  const names = Array.from({ length: 140 }, (_, index) => `item-${1000 + index}`);
  for (const [index, name] of names.entries())
    await put(cluster, { namespace, name }, "x".repeat(index < 40 ? 1 : 65_536));
  const items = await collect(client.list(configMaps, { namespace }));
  expect(items.map((item) => identify(item).name)).toEqual(names);
  const limits = proxy.requests.map(({ query }) => Number(query.get("limit")));
  expect(limits[1]).toBeGreaterThan(100);
  expect(limits[2]).toBeLessThan(100);
  expect(limits.at(-1)).toBeLessThanOrEqual(5);
});

test("a list selects by label and field, and can leave out the content", async () => {
  const { client, namespace } = await scene(cluster);
  await put(cluster, { namespace, name: "a", labels: { pick: "yes" } }, "content");
  await put(cluster, { namespace, name: "b" }, "content");
  const [picked, ...rest] = await collect(
    client.list(configMaps, { namespace, labelSelector: "pick in (yes)", metadataOnly: true }),
  );
  expect([identify(picked).name, rest]).toEqual(["a", []]);
  expect(picked).not.toHaveProperty("data");
  expect(await collect(client.list(configMaps, { namespace, fieldSelector: "metadata.name=b" }))).toHaveLength(1);
  expect(await collect(client.list(secrets, { namespace, metadataOnly: true }))).toEqual([]);
});

test("an error names the field but never quotes what was sent", async () => {
  const { client, namespace } = await scene(cluster);
  const metadata = { namespace, name: "one" };
  await client.create(secrets, { metadata });
  const errors = await Promise.all(
    [
      client.create(secrets, { metadata, stringData: { "hunter2!": "x" } }),
      client.patch(secrets, metadata, { data: "hunter2" }),
      client.apply(secrets, { metadata, immutable: "hunter2" }, { fieldManager: "ours" }),
    ].map((write) => write.catch((error) => error)),
  );
  for (const error of errors) {
    expect(error).toBeInstanceOf(ApiError);
    expect(error.message).not.toContain("hunter2");
  }
  expect(errors[0].message).toContain("422 Invalid: data");
});

test.each(["", ".", "..", "a/b", "a%2Fb"])("the name %j is refused before any request", async (name) => {
  const { client, proxy, namespace } = await scene(cluster);
  await expect(client.remove(secrets, { namespace, name })).rejects.toMatchObject({ status: 400 });
  await expect(client.get(secrets, { namespace: name, name: "a" })).rejects.toMatchObject({ status: 400 });
  expect(proxy.requests).toEqual([]);
});

test("throttling, a hang and an outage are each an ApiError", async () => {
  const { client, proxy, namespace } = await scene(cluster);
  const ref = { namespace, name: "one" };
  proxy.fail({ status: 429, times: 1, retryAfterSeconds: 3 });
  await expect(client.get(secrets, ref)).rejects.toMatchObject({ status: 429, retryAfterMs: 3000 });
  proxy.holdAnswers(() => true);
  await expect(client.withTimeout(200).get(secrets, ref)).rejects.toMatchObject({ status: 0, reason: "Timeout" });
  proxy.refuseConnections();
  await expect(client.get(secrets, ref)).rejects.toMatchObject({ status: 0, reason: "Unreachable" });
});

test("a request on kept-alive sockets that the server has closed is sent again", async () => {
  const { client, proxy, namespace } = await scene(cluster);
  const get = () => client.get(configMaps, { namespace, name: "one" });
  await put(cluster, { namespace, name: "one" }, "a");
  await Promise.all([get(), get(), get()]);
  proxy.dropConnections();
  expect(valueIn(await get())).toBe("a");
});

test("an Event is recorded at the limits of its name and note, and a failure is only logged", async () => {
  const { client, proxy, namespace, log, logged } = await scene(cluster);
  const recorder = new EventRecorder({ client, log, controller: "example.com/test", instance: "i".repeat(200) });
  const regarding = {
    apiVersion: "v1",
    kind: "Secret",
    namespace,
    name: `${"a".repeat(229)}.${"b".repeat(23)}`,
    uid: "1",
  };
  await recorder.record(regarding, { type: "Warning", reason: "Long", note: `a${"😀".repeat(500)}` });
  expect(await collect(client.list(events, { namespace }))).toMatchObject([
    { regarding, type: "Warning", reason: "Long", note: `a${"😀".repeat(255)}` },
  ]);
  proxy.fail({ status: 500 });
  await recorder.record(regarding, { type: "Normal", reason: "Lost", note: "" });
  expect(logged).toEqual([expect.stringContaining("could not record an Event")]);
});
