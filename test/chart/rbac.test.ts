import { expect, test } from "vitest";
import { chartAccount } from "../support/chart-account.js";
import { useCluster } from "../support/cluster.js";
import { OPERATOR_CHART } from "../support/helm.js";

const cluster = useCluster({ controllers: true });

/** Those of the requests that the account may make. */
async function allowed(account: { kubeconfig: string }, requests: string[]) {
  const granted = [];
  for (const request of requests) {
    const { stdout } = await cluster.kubectl([
      "--kubeconfig",
      account.kubeconfig,
      "auth",
      "can-i",
      ...request.split(" "),
    ]);
    if (stdout.trim() === "yes") granted.push(request);
  }
  return granted;
}

const NEVER = [
  "delete secrets -n shop",
  "update licenses.signet.dev -n shop",
  "update deployments.apps -n shop",
  "create pods -n shop",
  "update configmaps -n shop",
  "update leases.coordination.k8s.io/another",
  "get namespaces/default",
  "patch customresourcedefinitions/licenses.signet.dev",
];

test("cluster-wide, it reads everywhere and writes only what is its own", async () => {
  const account = await chartAccount(cluster, { namespace: "wide" });
  const needed = [
    "watch secrets -A",
    "update licenses.signet.dev --subresource status -n shop",
    "watch nodes",
    "get namespaces/kube-system",
    "update leases.coordination.k8s.io/signet",
  ];
  expect(account.user).toBe("system:serviceaccount:wide:signet");
  expect(await allowed(account, [...needed, ...NEVER, "patch pods -n shop"])).toEqual(needed);
});

test("with Roles, it keeps the ledger in its own namespace", async () => {
  const account = await chartAccount(cluster, { namespace: "keeper", watchNamespaces: ["shop"] });
  const needed = ["get", "list", "watch", "create", "update"].map((verb) => `${verb} secrets -n keeper`);
  expect(await allowed(account, [...needed, "delete secrets -n keeper", "list secrets -A"])).toEqual(needed);
});

test("with Roles and no ledger, it sees nothing outside the listed namespaces", async () => {
  const values = { operatorClass: "acme", nudgePods: true, ledger: { enabled: false } };
  const account = await chartAccount(cluster, { namespace: "narrow", watchNamespaces: ["shop"], values });
  const needed = ["watch secrets -n shop", "patch pods -n shop", "update leases.coordination.k8s.io/signet-acme"];
  const outside = ["list secrets -A", "get secrets -n narrow", "list nodes", "get namespaces/kube-system"];
  expect(await allowed(account, [...needed, ...NEVER, ...outside])).toEqual(needed);
});

test("the built-in roles cover Licenses, but not their status", async () => {
  const values = { networkPolicy: { enabled: true, apiServer: { cidrs: ["192.0.2.1/32"] } }, operatorClass: "users" };
  const install = ["install", "signet", OPERATOR_CHART, "--no-hooks", "--skip-crds", "-f", "-"];
  expect(await cluster.helm(install, JSON.stringify(values))).toMatchObject({ code: 0 });
  const requests = [
    "list licenses",
    "create licenses",
    "create licensedproducts",
    "update licenses --subresource status",
  ];
  for (const [role, count] of [
    ["view", 1],
    ["edit", 3],
  ] as const) {
    await cluster.kubectl(["create", "rolebinding", role, "--clusterrole", role, "--user", role]);
    const asUser = requests.map((request) => `${request} --as ${role}`);
    await expect.poll(() => allowed(cluster, asUser)).toEqual(asUser.slice(0, count));
  }
  const ofLeases = ["get leases/signet-users", "update leases/signet-users", "get leases/another", "list leases"];
  const asAnyone = ofLeases.map((request) => `${request} --as anyone`);
  expect(await allowed(cluster, asAnyone)).toEqual(asAnyone.slice(0, 1));
});
