import { vi } from "vitest";
import type { TestCluster } from "./cluster.js";
import { OPERATOR_CHART, render } from "./helm.js";

export interface AccountOptions {
  /** The operator's own. It is made if it is missing, as are the watched ones. */
  namespace: string;
  /** Absent: cluster-wide. */
  watchNamespaces?: string[] | undefined;
  /** Further values of the chart, such as `operatorClass` or `nudgePods`. */
  values?: object | undefined;
}

let accounts = 0;

/** Applies the chart's ServiceAccount and RBAC, and returns a kubeconfig with that account's token and namespace. */
export async function chartAccount(cluster: TestCluster, options: AccountOptions) {
  const { namespace, watchNamespaces = [], values } = options;
  const flags = ["--namespace", namespace, "--show-only", "templates/rbac.yaml"];
  const objects = await render(OPERATOR_CHART, { watchNamespaces, ...values }, flags);
  const account: string = objects.find(({ kind }) => kind === "ServiceAccount").metadata.name;
  // One test file may ask for several accounts of one class, and a later one must not take over an earlier one's roles.
  const suffix = `-${++accounts}`;
  for (const object of objects.filter(({ kind }) => kind !== "ServiceAccount")) {
    object.metadata.name += suffix;
    if (object.roleRef) object.roleRef.name += suffix;
  }
  const homes = [...new Set([namespace, ...watchNamespaces])];
  await cluster.apply(
    ...homes.map((name) => ({ apiVersion: "v1", kind: "Namespace", metadata: { name } })),
    ...objects,
  );

  const kubectl = async (...args: string[]) => {
    const { code, stdout, stderr } = await cluster.kubectl(args);
    if (code !== 0) throw new Error(`kubectl ${args.join(" ")}: ${stdout}${stderr}`);
    return stdout.trim();
  };
  const user = `system:serviceaccount:${namespace}:${account}`;
  // The authorizer learns of a binding a moment after it is stored.
  const mayWatch = ["auth", "can-i", "watch", "secrets", "--as", user, "-n", watchNamespaces.at(-1) ?? namespace];
  await vi.waitFor(() => kubectl(...mayWatch), { timeout: 60_000 });
  const token = await kubectl("create", "token", account, "-n", namespace, "--duration", "4h");
  const removeRoles = async () => {
    for (const { kind, metadata } of objects.filter(({ roleRef }) => roleRef)) {
      await kubectl("delete", kind, metadata.name, "-n", metadata.namespace ?? namespace);
    }
  };
  return { kubeconfig: cluster.kubeconfigFor({ token, namespace }), user, removeRoles };
}
