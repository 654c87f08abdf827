// The real kubectl is the oracle for which requests go through a proxy.
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { ensureBinaries } from "../../scripts/cluster/binaries.js";
import { folder, signet, startService } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { proxied, startForwardProxy } from "../support/forward-proxy.js";
import { logged } from "../support/operator.js";

const cluster = useCluster();

function kubeconfigWith(changes: object) {
  const config = JSON.parse(readFileSync(cluster.kubeconfig, "utf8"));
  Object.assign(config.clusters[0].cluster, { server: proxied(cluster.url), "tls-server-name": "kubernetes" }, changes);
  return join(folder({ config }), "config");
}

type Setting = (proxy: string, port: string) => [env: Record<string, string>, cluster?: object];

test.each<[string, boolean, Setting]>([
  ["HTTPS_PROXY", true, (proxy) => [{ HTTPS_PROXY: `http://${proxy}` }]],
  ["https_proxy with no scheme", true, (proxy) => [{ https_proxy: proxy }]],
  ["SOCKS", true, (proxy) => [{ HTTPS_PROXY: `socks5://${proxy}` }]],
  ["HTTP_PROXY", false, (proxy) => [{ HTTP_PROXY: proxy }]],
  ["a network in NO_PROXY", false, (proxy) => [{ HTTPS_PROXY: proxy, NO_PROXY: "a.example, 0.0.0.0/8" }]],
  ["its port in NO_PROXY", false, (proxy, port) => [{ HTTPS_PROXY: proxy, no_proxy: `0.0.0.0:${port}` }]],
  ["another port in NO_PROXY", true, (proxy) => [{ HTTPS_PROXY: proxy, NO_PROXY: "0.0.0.0:1" }]],
  ["a server on loopback", false, (proxy) => [{ HTTPS_PROXY: proxy }, { server: cluster.url }]],
  ["proxy-url against NO_PROXY", true, (proxy) => [{ NO_PROXY: "*" }, { "proxy-url": `http://${proxy}` }]],
])("with %s, status and kubectl both use the proxy: %s", async (_, expected, setting) => {
  const { host, tunnels } = await startForwardProxy();
  const [variables, changes = {}] = setting(host, new URL(cluster.url).port);
  const env = { ...variables, KUBECONFIG: kubeconfigWith(changes), HOME: folder() };
  const { kubectl } = await ensureBinaries(["kubectl"]);
  await promisify(execFile)(kubectl, ["get", "--raw", "/version"], { env });
  const byKubectl = tunnels.splice(0).length > 0;
  expect(await signet(["status"], { env })).toMatchObject({ code: 0, stderr: "" });
  expect([byKubectl, tunnels.length > 0]).toEqual([expected, expected]);
});

test("the operator works through it", async () => {
  const { host, tunnels } = await startForwardProxy();
  const env = { HTTPS_PROXY: host, KUBECONFIG: kubeconfigWith({}) };
  const operator = await startService(["operator", "--health-port", "0"], { env });
  await logged(operator, "watching");
  expect([await operator.stop(), tunnels.length > 0]).toEqual([0, true]);
});

test("a proxy that refuses is named, without its password", async () => {
  const { host } = await startForwardProxy({ login: "me:right" });
  const env = { HTTPS_PROXY: `http://me:hunter2@${host}`, KUBECONFIG: kubeconfigWith({}) };
  const { code, stderr } = await signet(["status"], { env });
  expect([code, stderr]).toEqual([2, expect.stringContaining(`407 (through the proxy ${host})`)]);
  expect(stderr).not.toContain("hunter2");
});

test.each(["http", "socks5"])("through %s, the certificate must be for the server's own address", async (scheme) => {
  const { host } = await startForwardProxy();
  const env = { HTTPS_PROXY: `${scheme}://${host}`, KUBECONFIG: kubeconfigWith({ "tls-server-name": undefined }) };
  expect(await signet(["status"], { env })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("0.0.0.0 is not in the cert's list"),
  });
});
