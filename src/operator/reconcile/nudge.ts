// The kubelet refreshes a Secret volume every minute or so, but at once when the pod's annotations change.
import type { Logger } from "pino";
import { hasStatus } from "../../kube/api-error.js";
import type { KubeClient } from "../../kube/client.js";
import { FailureLog } from "../../kube/failures/failure-log.js";
import { identify, objectKey, pods } from "../../kube/resource.js";
import { WorkQueue } from "../../kube/work-queue.js";

const ANNOTATION = "signet.dev/snapshot";
/** The kubelet learns of the Secret through a watch of its own. A nudge that overtook it would refresh nothing. */
const DELAY_MS = 750;

interface Target {
  namespace: string;
  name: string;
}

export class Nudger {
  readonly #client: KubeClient;
  readonly #queue: WorkQueue;
  readonly #pending = new Map<string, Target & { digest: string }>();

  constructor(client: KubeClient, log: Logger, signal: AbortSignal) {
    this.#client = client;
    const failures = new FailureLog(log, "could not nudge the pods");
    this.#queue = new WorkQueue({
      workers: 2,
      signal,
      process: (key) => this.#annotatePods(key).then(() => failures.worked(key)),
      onError: (license, error) => failures.failed(error, license, { license }),
    });
    this.#queue.start();
  }

  nudge({ namespace, name }: Target, snapshotDigest: string): void {
    const key = objectKey({ namespace, name });
    this.#pending.set(key, { namespace, name, digest: snapshotDigest.slice(0, 16) });
    // A second change within the delay starts it again.
    this.#queue.forget(key);
    this.#queue.addAfter(key, DELAY_MS);
  }

  async #annotatePods(key: string): Promise<void> {
    const target = this.#pending.get(key);
    if (!target) return;
    const patch = { metadata: { annotations: { [ANNOTATION]: target.digest } } };
    const running = this.#client.list(pods, {
      namespace: target.namespace,
      labelSelector: `signet.dev/license=${target.name}`,
      fieldSelector: "status.phase!=Succeeded,status.phase!=Failed",
      metadataOnly: true,
    });
    for await (const pod of running) {
      await this.#client.patch(pods, identify(pod), patch).catch((error: unknown) => {
        if (!hasStatus(error, 404)) throw error;
      });
    }
    if (this.#pending.get(key) === target) this.#pending.delete(key);
  }
}
