// Pods that lack the License's label, found by their workload's selector. They matter to a product manifest, and to a limit that counts Pods.
import { readWorkload } from "../../coherence/read-workload.js";
import { LICENSE_LABEL, type Subject, type Workload } from "../../coherence/workload.js";
import { FailureLog } from "../../kube/failures/failure-log.js";
import { pods } from "../../kube/resource.js";
import type { WatchSource } from "../../kube/watch/list-watch.js";
import { Mirror } from "../../kube/watch/mirror.js";

/** Each watch holds a connection. Past this many, a workload's Pods are listed whenever its License is checked. */
const MAX_WATCHES = 250;

interface Watch {
  mirror: Mirror<Workload>;
  stop: AbortController;
}

type Source = Omit<WatchSource, "resource">;

export class UnlabelledPods {
  readonly #source: Source;
  readonly #onChange: (licenseKey: string) => void;
  readonly #maxWatches: number;
  /** By License, then by selector. */
  readonly #watches = new Map<string, Map<string, Watch>>();
  readonly #failures: FailureLog;
  #count = 0;

  constructor(source: Source, onChange: (licenseKey: string) => void, maxWatches = MAX_WATCHES) {
    this.#source = source;
    this.#onChange = onChange;
    this.#maxWatches = maxWatches;
    this.#failures = new FailureLog(source.log, "cannot list a workload's pods");
    source.signal.addEventListener("abort", () => {
      for (const licenseKey of this.#watches.keys()) this.forget(licenseKey);
    });
  }

  /** Watches the Pods of these workloads, and no others of the License. Resolves once the new lists have settled. */
  async follow(licenseKey: string, subjects: readonly Subject[]): Promise<void> {
    const wanted = new Map(
      subjects.flatMap(({ workload: w }) => (w.podSelector ? [[w.podSelector, w.namespace]] : [])),
    );
    const watches = this.#watches.get(licenseKey) ?? new Map<string, Watch>();
    for (const [selector, { stop }] of watches) {
      if (wanted.has(selector)) continue;
      stop.abort();
      watches.delete(selector);
      this.#count -= 1;
    }
    for (const [selector, namespace] of wanted) {
      if (watches.has(selector) || this.#count >= this.#maxWatches || this.#source.signal.aborted) continue;
      watches.set(selector, this.#watch(licenseKey, namespace, selector));
      this.#count += 1;
    }
    if (watches.size > 0) this.#watches.set(licenseKey, watches);
    else this.#watches.delete(licenseKey);
    await Promise.all([...watches.values()].map(({ mirror }) => mirror.watches.settled));
  }

  /** The same subjects, each with its unlabelled Pods too. */
  async complete(licenseKey: string, subjects: readonly Subject[]): Promise<Subject[]> {
    const completed: Subject[] = [];
    for (const { workload, pods: labelled } of subjects) {
      const selected = await this.#selected(licenseKey, workload);
      completed.push({ workload, pods: [...labelled, ...selected.filter((pod) => belongsTo(workload, pod))] });
    }
    return completed;
  }

  forget(licenseKey: string): void {
    this.#failures.worked(licenseKey);
    void this.follow(licenseKey, []);
  }

  async #selected(licenseKey: string, { namespace, podSelector }: Workload): Promise<Workload[]> {
    if (podSelector === undefined) return [];
    const watch = this.#watches.get(licenseKey)?.get(podSelector);
    if (watch) return [...watch.mirror.values()];
    const { client, signal } = this.#source;
    const listed: Workload[] = [];
    try {
      for await (const item of client.list(pods, { namespace, labelSelector: unlabelled(podSelector), signal })) {
        const pod = livePod(item);
        if (pod) listed.push(pod);
      }
      this.#failures.worked(licenseKey);
    } catch (error) {
      // Their digests are then unknown, which status says. That must not hold up the verdict.
      this.#failures.failed(error, licenseKey, { license: licenseKey });
    }
    return listed;
  }

  #watch(licenseKey: string, namespace: string, selector: string): Watch {
    const stop = new AbortController();
    const mirror = new Mirror({
      ...this.#source,
      signal: stop.signal,
      resource: pods,
      namespaces: [namespace],
      labelSelector: unlabelled(selector),
      project: livePod,
      onChange: () => this.#onChange(licenseKey),
    });
    return { mirror, stop };
  }
}

/** Undefined for a Pod that is finished or terminating. */
export function livePod(object: unknown): Workload | undefined {
  const pod = readWorkload("Pod", object);
  return pod.active ? pod : undefined;
}

function unlabelled(selector: string): string {
  return `${selector},!${LICENSE_LABEL}`;
}

/** Selectors overlap: a chart often gives its Jobs' Pods the labels that its Deployment selects. */
function belongsTo({ kind, name }: Workload, { owners }: Workload): boolean {
  return owners.length === 0 || owners.some((owner) => owner.kind === kind && owner.name === name);
}
