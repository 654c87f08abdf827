// Each test has an operator of its own class behind a proxy of its own, so they can share the API server and the wait.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, it } from "vitest";
import { leases, secrets } from "../../src/kube/resource.js";
import { chartAccount } from "../support/chart-account.js";
import { folder } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { type FaultProxy, startFaultProxy } from "../support/fault-proxy.js";
import { Installation, launchOperator, logged, startOperator } from "../support/operator.js";
import { installWithWitness } from "./witness.js";

const cluster = useCluster();
const proxies: FaultProxy[] = [];
afterAll(() => Promise.all(proxies.map((proxy) => proxy.stop())));

async function setUp(operatorClass: string) {
  const proxy = await startFaultProxy(cluster);
  proxies.push(proxy);
  const site = new Installation(cluster, await cluster.namespace());
  const flags = ["--operator-class", operatorClass, "--namespace", site.namespace];
  const operator = await startOperator(proxy.kubeconfig, ...flags);
  return { proxy, site, flags, operator, witness: await installWithWitness(site, { operatorClass }) };
}

describe.concurrent("the operator converges, and no sidecar answers wrongly, after", () => {
  it("a watch that goes silent", { timeout: 240_000 }, async ({ expect }) => {
    const { proxy, witness, site } = await setUp("silent");
    await expect.poll(() => proxy.openWatches).toBe(15);
    proxy.silenceWatches();
    await witness.renew("lic-2");
    expect((await site.status()).licenseId).toBe("lic-1");
    await witness.convergesOn("lic-2", 180_000);
  });

  it("the leader is killed", async ({ expect }) => {
    const { operator, flags, witness } = await setUp("killed");
    const standby = await launchOperator(cluster.kubeconfig, ...flags);
    await expect.poll(async () => (await fetch(`${standby.healthUrl}/readyz`)).status).toBe(200);
    expect(await (await fetch(`${standby.healthUrl}/metrics`)).text()).toContain("signet_operator_leader 0");
    await operator.stop("SIGKILL");
    await witness.renew("lic-2");
    await witness.convergesOn("lic-2");
  });

  it("the leader is paused, and wakes to find itself replaced", async ({ expect }) => {
    const { operator, proxy, flags, site, witness } = await setUp("paused");
    await launchOperator(cluster.kubeconfig, ...flags);
    await expect.poll(() => site.events()).not.toEqual([]);
    operator.child.kill("SIGSTOP");
    await witness.renew("lic-2");
    await site.until({ licenseId: "lic-2" });
    await witness.renew("lic-3");
    const seen = proxy.requests.length;
    operator.child.kill("SIGCONT");
    await logged(operator, "lost the lead");
    await witness.convergesOn("lic-3");
    expect(
      proxy.requests.slice(seen).filter(({ method, path }) => method !== "GET" && !path.includes("/leases")),
    ).toEqual([]);
  });

  it("the leader stops cleanly under repeated SIGTERMs, and gives up its Lease", async ({ expect }) => {
    const { operator, flags, site, witness } = await setUp("stopped");
    const repeating = setInterval(() => operator.child.kill(), 5);
    await logged(operator, "stopped").finally(() => clearInterval(repeating));
    await operator.exited;
    expect((await site.get(leases, "signet-stopped")).spec.holderIdentity ?? "").toBe("");
    await witness.renew("lic-2");
    await startOperator(cluster.kubeconfig, ...flags);
    await witness.convergesOn("lic-2");
  });

  it.for([429, 500])("answers of %i to each kind of request", async (status, { expect }) => {
    const { proxy, witness } = await setUp(`answers-${status}`);
    const kinds = [
      (path: string, method: string) => path.includes("/secrets/") && method === "GET",
      (path: string, method: string) => path.includes("/secrets/") && method === "PUT",
      (path: string) => path.endsWith("/status"),
      (path: string) => path.endsWith("/secrets"),
    ];
    for (const kind of kinds)
      proxy.fail({ status, times: 2, retryAfterSeconds: 1, match: ({ path, method }) => kind(path, method) });
    proxy.dropConnections();
    await witness.renew("lic-2");
    await witness.convergesOn("lic-2");
    expect(proxy.requests.filter((request) => request.status === status)).toHaveLength(2 * kinds.length);
  });

  it.for([400, 500])(
    "a webhook's %i for every snapshot, which its status shows meanwhile",
    async (status, { expect }) => {
      const { proxy, site, witness } = await setUp(`webhook-${status}`);
      proxy.fail({ status, match: ({ path, method }) => path.includes("/secrets/") && method === "PUT" });
      await witness.renew("lic-2");
      const { conditions } = await site.until({ licenseId: "lic-1", candidate: { licenseId: "lic-2" } });
      expect(conditions).toContainEqual(expect.objectContaining({ type: "Ready", reason: "PublishFailed" }));
      proxy.heal();
      await witness.convergesOn("lic-2");
    },
  );

  it("a start before its role has taken effect", async ({ expect }) => {
    const proxy = await startFaultProxy(cluster);
    proxies.push(proxy);
    proxy.fail({ status: 403 });
    const site = new Installation(cluster, await cluster.namespace());
    await launchOperator(proxy.kubeconfig, "--operator-class", "early", "--namespace", site.namespace);
    await expect.poll(() => proxy.requests.some(({ path }) => path.includes("/leases/"))).toBe(true);
    proxy.heal();
    await site.install(site.vendor.detached(), { license: { operatorClass: "early" } });
    expect(await site.until({ mode: "Licensed" })).toHaveProperty("clusterId");
  });

  it("a spell with no API server, which it waits out without a storm", async ({ expect }) => {
    const { proxy, operator, witness } = await setUp("refused");
    const [connections, since] = [proxy.connections, Date.now()];
    proxy.refuseConnections();
    await witness.renew("lic-2");
    await logged(operator, "lost the lead");
    // Twelve watches that double their delay from 250 ms try some six times each in ten seconds, and the Lease every two.
    expect(proxy.connections - connections).toBeLessThan(80 + (Date.now() - since) / 500);
    proxy.heal();
    await witness.convergesOn("lic-2");
  });

  it("its token is rotated, and the old one stops working", async ({ expect }) => {
    const site = new Installation(cluster, await cluster.namespace());
    const { user } = await chartAccount(cluster, { namespace: site.namespace, values: { operatorClass: "rotated" } });
    const tokenFile = join(folder(), "token");
    const rotate = async (holder: string) => {
      await site.setSecret({}, holder);
      const bound = ["--bound-object-kind=Secret", `--bound-object-name=${holder}`];
      const { stdout } = await cluster.kubectl(["create", "token", user.split(":")[3], "-n", site.namespace, ...bound]);
      writeFileSync(tokenFile, stdout.trim());
      return stdout.trim();
    };
    const old = cluster.kubeconfigFor({ token: await rotate("first") });
    await startOperator(cluster.kubeconfigFor({ tokenFile, namespace: site.namespace }), "--operator-class", "rotated");
    const witness = await installWithWitness(site, { operatorClass: "rotated" });
    await rotate("second");
    await site.remove(secrets, "first");
    const withOld = async () => (await cluster.kubectl(["--kubeconfig", old, "auth", "whoami"])).stderr;
    await expect.poll(withOld, { interval: 2000 }).toContain("Unauthorized");
    await witness.renew("lic-2");
    await witness.convergesOn("lic-2");
  });
});

describe("it converges after", () => {
  it("the API server restarts", async () => {
    const { witness } = await setUp("restarted");
    await cluster.restartApiServer();
    await witness.renew("lic-2");
    await witness.convergesOn("lic-2");
  });

  it("etcd is compacted past a change that it missed", async () => {
    const site = new Installation(cluster, await cluster.namespace());
    const proxy = await startFaultProxy(cluster);
    proxies.push(proxy);
    // With a Lease it would lose the lead and start afresh, and never meet the 410.
    await startOperator(proxy.kubeconfig, "--operator-class", "compacted", "--no-leader-election");
    const witness = await installWithWitness(site, { operatorClass: "compacted" });
    proxy.refuseConnections();
    await witness.renew("lic-2");
    await site.setSecret({}, "later");
    await cluster.compact();
    const seen = proxy.requests.length;
    proxy.heal();
    await witness.convergesOn("lic-2");
    const ofSecrets = proxy.requests.slice(seen).filter(({ path }) => path === "/api/v1/secrets");
    expect(ofSecrets.map(({ watch }) => (watch ? "watch" : "list")).join(" ")).toMatch(/^watch.* list/);
  });
});
