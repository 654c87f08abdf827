// How the commands that a person runs find their cluster.
import { Option } from "commander";
import { ApiError, hasStatus } from "../kube/api-error.js";
import type { KubeClient } from "../kube/client.js";
import { messageOf } from "../text/wording.js";
import { UsageError } from "./program.js";

export function kubeconfigOption(): Option {
  return new Option("--kubeconfig <file>", "default: $KUBECONFIG, the pod's service account, then ~/.kube/config");
}

/** `namespace` is the context's or the pod's. The client is loaded only here, since sync can do without it. */
export async function withCluster<T>(
  kubeconfig: string | undefined,
  work: (client: KubeClient, namespace: string) => Promise<T>,
): Promise<T> {
  const [{ connect }, { KubeClient }] = await Promise.all([
    import("../kube/connection.js"),
    import("../kube/client.js"),
  ]);
  let connection: ReturnType<typeof connect>;
  try {
    connection = connect({ kubeconfig, env: process.env, homeConfig: true });
  } catch (error) {
    throw new UsageError(messageOf(error));
  }
  try {
    return await work(new KubeClient(connection), connection.namespace ?? "default");
  } catch (error) {
    throw error instanceof ApiError ? new UsageError(`${error.message}\n${remedyFor(error)}`) : error;
  } finally {
    connection.close();
  }
}

function remedyFor(error: unknown): string {
  if (hasStatus(error, 404)) return "The cluster does not know Signet's resources. Install the operator's chart first.";
  if (hasStatus(error, 403)) return "Ask the cluster's administrator for that permission.";
  return 'Check that "kubectl get licenses" works with the same kubeconfig.';
}
