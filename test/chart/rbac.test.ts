import { expect, test } from "vitest";
import { chartAccount } from "../support/chart-account.js";
import { useCluster } from "../support/cluster.js";

const cluster = useCluster();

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

test("with Roles, it sees nothing outside the listed namespaces", async () => {
  const values = { operatorClass: "acme", nudgePods: true };
  const account = await chartAccount(cluster, { namespace: "narrow", watchNamespaces: ["shop"], values });
  const needed = ["watch secrets -n shop", "patch pods -n shop", "update leases.coordination.k8s.io/signet-acme"];
  const outside = ["list secrets -A", "get secrets -n narrow", "list nodes", "get namespaces/kube-system"];
  expect(await allowed(account, [...needed, ...NEVER, ...outside])).toEqual(needed);
});
