import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { connect as connectTcp } from "node:net";
import { createInterface } from "node:readline";
import { expect, onTestFinished, test } from "vitest";
import { configMaps, deployments, identify, namespaces, pods } from "../../src/kube/resource.js";
import { useCluster } from "../support/cluster.js";

const cluster = useCluster({ controllers: true });

test("kubectl and Helm reach it, and keep their files in its folder", async () => {
  const version = await cluster.kubectl(["version", "-o", "json"]);
  expect(JSON.parse(version.stdout).serverVersion.gitVersion).toMatch(/^v1\.\d+\.\d+/);
  expect(await cluster.helm(["list", "-o", "json"])).toMatchObject({ code: 0, stdout: "[]\n" });
  expect((await cluster.helm(["env", "HELM_CACHE_HOME"])).stdout).toContain(cluster.dir);
  expect(await cluster.kubectl(["get", "pod", "missing"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("NotFound"),
  });
  expect(existsSync(`${cluster.dir}/home/.kube/cache`)).toBe(true);
});

test("a service account's token works, RBAC binds it, and its writes are on record", async () => {
  const namespace = await cluster.namespace();
  await cluster.apply({ apiVersion: "v1", kind: "ServiceAccount", metadata: { namespace, name: "app" } });
  const token = (await cluster.kubectl(["create", "token", "app", "-n", namespace])).stdout.trim();
  const create = ["--kubeconfig", cluster.kubeconfigFor({ token, namespace }), "create", "configmap", "made"];
  expect((await cluster.kubectl(create)).stderr).toContain("forbidden");

  await cluster.kubectl([
    "create",
    "rolebinding",
    "app",
    "-n",
    namespace,
    "--clusterrole=cluster-admin",
    `--serviceaccount=${namespace}:app`,
  ]);
  await expect.poll(async () => (await cluster.kubectl(create)).code).toBe(0);
  const user = `system:serviceaccount:${namespace}:app`;
  expect(cluster.writes(user).at(-1)).toEqual({
    user,
    verb: "create",
    resource: "configmaps",
    namespace,
    name: "made",
  });
});

test("with controllers, a Deployment makes Pods and a namespace can be deleted", async () => {
  const namespace = await cluster.namespace();
  const labels = { app: "web" };
  const template = { metadata: { labels }, spec: { containers: [{ name: "web", image: "web" }] } };
  await cluster.client.create(deployments, {
    metadata: { namespace, name: "web" },
    spec: { selector: { matchLabels: labels }, template },
  });
  await expect
    .poll(async () => (await cluster.kubectl(["get", pods.plural, "-n", namespace])).stdout)
    .toContain("web-");
  await cluster.client.remove(namespaces, { name: namespace });
  await expect.poll(() => cluster.client.get(namespaces, { name: namespace }), { timeout: 90_000 }).toBeUndefined();
});

test("after compaction the objects remain and an old watch gets 410", async () => {
  const metadata = { namespace: await cluster.namespace(), name: "kept" };
  const { resourceVersion } = identify(await cluster.client.create(configMaps, { metadata }));
  await cluster.compact();
  expect(await cluster.client.get(configMaps, metadata)).toMatchObject({ metadata });
  const watch = () =>
    cluster.client.watch(configMaps, { resourceVersion, timeoutSeconds: 5, silenceMs: 30_000 }, () => {});
  await expect.poll(() => watch().catch((error) => error.status)).toBe(410);
});

test("it goes away when its parent is killed", async () => {
  const script = `const { startControlPlane } = await import("./scripts/cluster/control-plane.ts");
    const { dir, url } = await startControlPlane();
    console.log(JSON.stringify({ dir, url }));`;
  const parent = spawn(process.execPath, ["--import=tsx", "--input-type=module", "-e", script], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  onTestFinished(() => void parent.kill("SIGKILL"));
  const { dir, url } = JSON.parse((await once(createInterface(parent.stdout), "line"))[0]);
  const isListening = () => {
    const socket = connectTcp(Number(new URL(url).port), "127.0.0.1");
    return once(socket, "connect").then(
      () => Boolean(socket.destroy()),
      () => false,
    );
  };
  expect(await isListening()).toBe(true);
  parent.kill("SIGKILL");
  await expect.poll(isListening).toBe(false);
  await expect.poll(() => existsSync(dir)).toBe(false);
});
