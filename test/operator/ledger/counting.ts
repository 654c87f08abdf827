// An operator that keeps ledgers, under the chart's RBAC, and apps that draw on them.
import assert from "node:assert/strict";
import { expect, vi } from "vitest";
import { freePort } from "../../../scripts/cluster/processes.js";
import { secrets } from "../../../src/kube/resource.js";
import { type LedgerAccess, SNAPSHOT_FILE } from "../../../src/license/snapshot.js";
import { chartAccount } from "../../support/chart-account.js";
import type { Service } from "../../support/cli.js";
import type { TestCluster } from "../../support/cluster.js";
import { Installation, PATIENCE, startOperator } from "../../support/operator.js";
import type { Vendor } from "../../support/vendor.js";

type Answer = ReturnType<typeof JSON.parse>;

export const PRODUCT = { limits: { users: { counts: "Seats" }, calls: { counts: "Meter", period: "Month" } } };

export const licenseOf = (vendor: Vendor, users = 3, changes: object = {}) =>
  vendor.detached({ entitlements: { limits: { users, calls: 100 } }, ...changes });

export async function ledgerFlags(url?: string) {
  const port = await freePort();
  const own = `http://127.0.0.1:${port}`;
  return { url: own, flags: ["--ledger-port", `${port}`, "--ledger-url", url ?? own, "--ledger-address", "127.0.0.1"] };
}

/** With Roles for a namespace of its own, unless it is cluster-wide. Nothing runs yet. */
export async function prepare(cluster: TestCluster, mode: "cluster-wide" | "namespaced" = "namespaced") {
  const [home, namespace] = [await cluster.namespace(), await cluster.namespace()];
  const watchNamespaces = mode === "namespaced" ? [namespace] : undefined;
  const { kubeconfig, user } = await chartAccount(cluster, { namespace: home, watchNamespaces });
  const args = [kubeconfig, ...(watchNamespaces ? ["--watch-namespace", namespace] : [])] as const;
  const { url, flags } = await ledgerFlags();
  return {
    home,
    namespace,
    user,
    args,
    url,
    flags,
    start: () => startOperator(...args, ...flags),
    install: async (users = 3, site = new Installation(cluster, namespace)) => {
      await site.install(licenseOf(site.vendor, users), { product: PRODUCT });
      await site.until({ mode: "Licensed" });
      return site;
    },
    ledgers: () => secretsIn(cluster, home, "signet.dev/ledger"),
  };
}

export async function secretsIn(cluster: TestCluster, namespace: string, labelSelector?: string) {
  const found: Answer[] = [];
  for await (const secret of cluster.client.list(secrets, { namespace, labelSelector })) found.push(secret);
  return found;
}

/** The calls that an app makes of its sidecar. Each answer has its `status`. */
export function callsOf({ url }: { url: string }) {
  const call = async (method: string, path: string, body?: object): Promise<Answer> => {
    const response = await fetch(`${url}/v1/${path}`, { method, ...(body && { body: JSON.stringify(body) }) });
    return { status: response.status, ...JSON.parse((await response.text()) || "{}") };
  };
  const decided = async (asked: Promise<Answer>): Promise<number> => {
    const { status, provisional } = await asked;
    assert(!provisional, "the sidecar decided alone");
    return status;
  };
  return {
    seats: () => call("GET", "seats/users"),
    take: (holder: string) => decided(call("PUT", `seats/users/${holder}`)),
    release: (holder: string) => decided(call("DELETE", `seats/users/${holder}`)),
    spend: (amount: number) => decided(call("POST", "meters/calls", { amount })),
  };
}

export async function startApp(site: Installation, pod = "web-0") {
  const sidecar = await site.startSidecarWith({ env: { HOSTNAME: pod } });
  const app = { ...sidecar, ...callsOf(sidecar) };
  await inReach(app);
  return app;
}

export const inReach = (app: ReturnType<typeof callsOf>) =>
  vi.waitFor(async () => assert(!(await app.seats()).provisional), PATIENCE);

/** For `until`. */
export const using = (limits: Record<string, number | object>) => ({
  limits: expect.arrayContaining(
    Object.entries(limits).map(([name, use]) =>
      expect.objectContaining({ name, ...(typeof use === "number" ? { used: use } : use) }),
    ),
  ),
});

export async function snapshotOf(site: Installation): Promise<{ ledger: LedgerAccess }> {
  return JSON.parse(atob((await site.get(secrets, site.publishedName)).data[SNAPSHOT_FILE]));
}

export const metricsOf = async ({ healthUrl }: Service) => (await fetch(`${healthUrl}/metrics`)).text();
