import { pino } from "pino";
import { onTestFinished } from "vitest";
import * as z from "zod";
import type { KubeconfigOptions } from "../../scripts/cluster/control-plane.js";
import { KubeClient } from "../../src/kube/client.js";
import { connect } from "../../src/kube/connection.js";
import { configMaps, type ObjectRef } from "../../src/kube/resource.js";
import type { TestCluster } from "../support/cluster.js";
import { startFaultProxy } from "../support/fault-proxy.js";

export const QUICK_RETRIES = { firstBackoffMs: 20, maxBackoffMs: 200, forbiddenRetryMs: 200 };

export function clientOf(source: Parameters<typeof connect>[0] | string) {
  const client = new KubeClient(connect(typeof source === "string" ? { kubeconfig: source, env: {} } : source));
  onTestFinished(() => client.close());
  return client;
}

/** A fresh namespace, a client behind a fault proxy, a log that can be read, and a signal for the test's end. */
export async function scene(cluster: TestCluster, user?: KubeconfigOptions) {
  const proxy = await startFaultProxy(cluster, user);
  onTestFinished(() => proxy.stop());
  const client = clientOf(proxy.kubeconfig);
  const controller = new AbortController();
  onTestFinished(() => controller.abort());
  const logged: string[] = [];
  const log = pino({ level: "debug" }, { write: (line) => logged.push(line) });
  const namespace = await cluster.namespace();
  return { proxy, client, log, logged, namespace, signal: controller.signal, stop: () => controller.abort() };
}

/** Sets a ConfigMap's one value, as the administrator and past any proxy. */
export function put(cluster: TestCluster, metadata: ObjectRef & { labels?: object }, value: string) {
  return cluster.client.apply(configMaps, { metadata, data: { value } }, { fieldManager: "test" });
}

export function valueIn(object: unknown) {
  return z.object({ data: z.object({ value: z.string() }) }).parse(object).data.value;
}

/** A token for a new service account that may do nothing yet. */
export async function accountToken(cluster: TestCluster, name: string) {
  await cluster.kubectl(["create", "serviceaccount", name]);
  return (await cluster.kubectl(["create", "token", name])).stdout.trim();
}

export async function collect<T>(items: AsyncIterable<T>) {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** The entries at the level of a warning or above. */
export function warnings(logged: string[]): { msg: string; error?: string }[] {
  return logged.map((line) => JSON.parse(line)).filter(({ level }) => level >= 40);
}
