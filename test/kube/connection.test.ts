import { once } from "node:events";
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { createServer as createHttpServer } from "node:http";
import { createServer as createHttpsServer } from "node:https";
import { type AddressInfo, connect as connectTcp, type Server } from "node:net";
import { delimiter, join } from "node:path";
import type { TLSSocket } from "node:tls";
import { expect, onTestFinished, test } from "vitest";
import { connect } from "../../src/kube/connection.js";
import { namespaces } from "../../src/kube/resource.js";
import { useCluster } from "../support/cluster.js";
import { clientOf } from "./fixtures.js";

const cluster = useCluster();
const DEFAULT = { name: "default" };
const FOUND = { metadata: DEFAULT };

function fileWith(content: string) {
  const path = join(mkdtempSync(join(cluster.dir, "case-")), "file");
  writeFileSync(path, content);
  return path;
}

function kubeconfigWith(changes: { cluster?: object; user?: object }) {
  const config = JSON.parse(readFileSync(cluster.kubeconfig, "utf8"));
  Object.assign(config.clusters[0].cluster, changes.cluster);
  config.users[0].user = changes.user ?? config.users[0].user;
  return fileWith(JSON.stringify(config));
}

function pod() {
  const serviceAccountDir = mkdtempSync(join(cluster.dir, "pod-"));
  copyFileSync(cluster.certFile, join(serviceAccountDir, "ca.crt"));
  writeFileSync(join(serviceAccountDir, "token"), cluster.token);
  writeFileSync(join(serviceAccountDir, "namespace"), "pod\n");
  const env = { KUBERNETES_SERVICE_HOST: "127.0.0.1", KUBERNETES_SERVICE_PORT: new URL(cluster.url).port };
  return { serviceAccountDir, env };
}

async function listen(server: Server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}

test("the flag wins over KUBECONFIG, that over the pod, and that over the home folder, which must be asked for", () => {
  const HOME = mkdtempSync(join(cluster.dir, "home-"));
  mkdirSync(join(HOME, ".kube"));
  copyFileSync(cluster.kubeconfigFor({ namespace: "home" }), join(HOME, ".kube/config"));
  const inPod = pod();
  const podSource = { ...inPod, homeConfig: true, env: { ...inPod.env, HOME } };
  const envSource = {
    ...podSource,
    env: { ...podSource.env, KUBECONFIG: cluster.kubeconfigFor({ namespace: "env" }) },
  };
  expect(connect({ ...envSource, kubeconfig: cluster.kubeconfigFor({ namespace: "flag" }) }).namespace).toBe("flag");
  expect(connect(envSource).namespace).toBe("env");
  expect(connect(podSource).namespace).toBe("pod");
  expect(connect({ env: { HOME }, homeConfig: true }).namespace).toBe("home");
  expect(() => connect({ env: { HOME } })).toThrow("No cluster to connect to: pass --kubeconfig");
});

test("the files in KUBECONFIG are merged, the first winning, and missing ones passed over", () => {
  const files = [
    join(cluster.dir, "missing"),
    fileWith(""),
    cluster.kubeconfigFor({ namespace: "first" }),
    cluster.kubeconfig,
  ];
  expect(connect({ env: { KUBECONFIG: files.join(delimiter) } }).namespace).toBe("first");
});

test("a bad kubeconfig gets an error that does not quote it", () => {
  const broken = fileWith("users: [token: hunter2\n  x: {");
  expect(() => connect({ kubeconfig: broken, env: {} })).toThrow(
    new Error(`Cannot read ${broken}: it is not a valid kubeconfig. Check it with "kubectl config view".`),
  );
  expect(() => connect({ kubeconfig: join(cluster.dir, "missing"), env: {} })).toThrow("no such file");
  expect(() => connect({ kubeconfig: fileWith("kind: Config"), env: {} })).toThrow("names no cluster");
});

test("a pod's token is kept in memory, and read again at once on a 401", async () => {
  const source = pod();
  const tokenFile = join(source.serviceAccountDir, "token");
  writeFileSync(tokenFile, "expired");
  const client = clientOf(source);
  await expect(client.get(namespaces, DEFAULT)).rejects.toMatchObject({ status: 401 });
  writeFileSync(tokenFile, cluster.token);
  expect(await client.get(namespaces, DEFAULT)).toMatchObject(FOUND);
  writeFileSync(tokenFile, "not read while the old one works");
  expect(await client.get(namespaces, DEFAULT)).toMatchObject(FOUND);
});

test("a kubeconfig's tokenFile is relative to it, and may come late and rotate", async () => {
  const kubeconfig = kubeconfigWith({ user: { tokenFile: "token" } });
  const client = clientOf(kubeconfig);
  await expect(client.get(namespaces, DEFAULT)).rejects.toThrow("no such file");
  writeFileSync(join(kubeconfig, "../token"), "expired");
  await expect(client.get(namespaces, DEFAULT)).rejects.toMatchObject({ status: 401 });
  writeFileSync(join(kubeconfig, "../token"), `${cluster.token}\n`);
  expect(await client.get(namespaces, DEFAULT)).toMatchObject(FOUND);
});

test("a credential plugin supplies the token", async () => {
  const apiVersion = "client.authentication.k8s.io/v1";
  const credential = JSON.stringify({ apiVersion, kind: "ExecCredential", status: { token: cluster.token } });
  const client = clientOf(
    kubeconfigWith({ user: { exec: { apiVersion, command: "cat", args: [fileWith(credential)] } } }),
  );
  expect(await client.get(namespaces, DEFAULT)).toMatchObject(FOUND);
});

test("the server's certificate is checked as the kubeconfig says", async () => {
  const get = (settings: object) => clientOf(kubeconfigWith({ cluster: settings })).get(namespaces, DEFAULT);
  const noAuthority = { "certificate-authority": undefined };
  await expect(get(noAuthority)).rejects.toThrow("certificate");
  await expect(get({ "tls-server-name": "other.invalid" })).rejects.toThrow("altnames");
  expect(await get({ "tls-server-name": "kubernetes.default" })).toMatchObject(FOUND);
  expect(await get({ ...noAuthority, "insecure-skip-tls-verify": true })).toMatchObject(FOUND);
});

test("a client certificate is presented, and the path in the server's URL is kept", async () => {
  const tls = { cert: readFileSync(cluster.certFile), key: readFileSync(cluster.keyFile) };
  const echo = createHttpsServer(
    { ...tls, requestCert: true, rejectUnauthorized: false },
    ({ socket, url }, response) =>
      response.end(JSON.stringify({ url, peer: (socket as TLSSocket).getPeerCertificate().subject?.CN })),
  );
  const kubeconfig = kubeconfigWith({
    cluster: { server: `https://${await listen(echo)}/clusters/one` },
    user: { "client-certificate": cluster.certFile, "client-key-data": tls.key.toString("base64") },
  });
  expect(await clientOf(kubeconfig).get(namespaces, DEFAULT)).toEqual({
    url: "/clusters/one/api/v1/namespaces/default",
    peer: expect.stringContaining("127.0.0.1"),
  });
});

test("requests share one tunnel through the kubeconfig's proxy", async () => {
  const { host, port } = new URL(cluster.url);
  const tunnels: unknown[] = [];
  const proxy = createHttpServer().on("connect", ({ url }, socket) => {
    tunnels.push(url);
    const upstream = connectTcp(Number(port), "127.0.0.1").on("error", () => socket.destroy());
    socket.on("error", () => upstream.destroy()).write("HTTP/1.1 200 OK\r\n\r\n");
    socket.pipe(upstream).pipe(socket);
  });
  const client = clientOf(kubeconfigWith({ cluster: { "proxy-url": `http://${await listen(proxy)}` } }));
  expect(await client.get(namespaces, DEFAULT)).toMatchObject(FOUND);
  expect(await client.get(namespaces, DEFAULT)).toMatchObject(FOUND);
  expect(tunnels).toEqual([host]);
});
