// What runs under each License, kept current by watches that select by label.

import { isDeepStrictEqual } from "node:util";
import type { Logger } from "pino";
import { checkInstallation } from "../../coherence/check-installation.js";
import type { CheckResult } from "../../coherence/check-result.js";
import { Inventory } from "../../coherence/inventory.js";
import { countedLimits, usageOf } from "../../coherence/limits.js";
import { readWorkload, type WorkloadKind } from "../../coherence/read-workload.js";
import { LICENSE_LABEL, type Workload } from "../../coherence/workload.js";
import type { KubeClient } from "../../kube/client.js";
import {
  cronJobs,
  daemonSets,
  deployments,
  jobs,
  objectKey,
  pods,
  type Resource,
  statefulSets,
} from "../../kube/resource.js";
import type { WatchTiming } from "../../kube/watch/list-watch.js";
import { Mirror } from "../../kube/watch/mirror.js";
import { type Identity, identityOf } from "../../license/identity.js";
import type { Product } from "../../license/product/product.js";
import type { Evaluation } from "../../license/verdict.js";
import { NodeCensus } from "./node-census.js";
import { ReplicaTotals } from "./replica-totals.js";
import { livePod, UnlabelledPods } from "./unlabelled-pods.js";

const WATCHED: readonly (readonly [WorkloadKind, Resource])[] = [
  ["Deployment", deployments],
  ["StatefulSet", statefulSets],
  ["DaemonSet", daemonSets],
  ["Job", jobs],
  ["CronJob", cronJobs],
  ["Pod", pods],
];

/** Each kind has a watch of its own. Changes are batched for this long, so that those of one cause are seen together. */
const BATCH_MS = 100;
/** A watch that has just been started may hold up a verdict for this long. */
const FIRST_LIST_MS = 15_000;

export interface WorkloadTrackerOptions {
  readonly client: KubeClient;
  /** Undefined for the whole cluster. */
  readonly namespaces: readonly string[] | undefined;
  readonly log: Logger;
  readonly signal: AbortSignal;
  readonly timing?: Partial<WatchTiming> | undefined;
  /** The License "namespace/name" should be checked again. Called only for one that is registered or checked. */
  onChange(licenseKey: string): void;
}

interface LicenseRef {
  readonly namespace: string;
  readonly name: string;
}

export class WorkloadTracker {
  /** Resolves once every labelled workload is known, and also on the signal. */
  readonly synced: Promise<void>;
  readonly #options: WorkloadTrackerOptions;
  readonly #inventory = new Inventory();
  readonly #replicaTotals: ReplicaTotals;
  readonly #unlabelled: UnlabelledPods;
  readonly #nodes: NodeCensus | undefined;
  /** Every known License, with the identity of the license that it has in force. */
  readonly #identities = new Map<string, Identity | undefined>();
  /** Licenses whose workloads changed since their replicas were summed. */
  readonly #uncounted = new Set<string>();
  /** Licenses whose change is yet to be announced. */
  readonly #changed = new Set<string>();
  #batching = false;

  constructor(options: WorkloadTrackerOptions) {
    const { client, namespaces, log, signal, timing } = options;
    const source = { client, log, signal, timing };
    const noteChange = (licenseKey: string): void => this.#noteChange(licenseKey);
    this.#options = options;
    this.#replicaTotals = new ReplicaTotals(noteChange);
    this.#unlabelled = new UnlabelledPods(source, noteChange);
    this.#nodes = namespaces === undefined ? new NodeCensus(source, noteChange) : undefined;
    const mirrors = WATCHED.map(
      ([kind, resource]) =>
        new Mirror<Workload>({
          ...source,
          resource,
          namespaces,
          labelSelector: LICENSE_LABEL,
          // An inactive workload is kept, so that what it made is not taken for a workload of its own.
          project: kind === "Pod" ? livePod : (object) => readWorkload(kind, object),
          onChange: (_, next, previous) => this.#store(next, previous),
        }),
    );
    this.synced = Promise.all(mirrors.map(({ synced }) => synced)).then(() => undefined);
  }

  /** Records which license it holds. Do so for every License before the first check, or shared counts start low. */
  register(license: LicenseRef, product: Product | undefined, evaluation: Evaluation): void {
    const key = objectKey(license);
    const identity = product && evaluation.license && identityOf(evaluation.license, product);
    if (this.#identities.has(key) && isDeepStrictEqual(this.#identities.get(key), identity)) return;
    this.#identities.set(key, identity);
    this.#count(key);
  }

  /** Rejects after the signal, when what was seen may be partial. */
  async check(license: LicenseRef, product: Product | undefined, evaluation: Evaluation): Promise<CheckResult> {
    const key = objectKey(license);
    const counted = [...countedLimits(product)];
    const replicaLimits = counted.flatMap(([name, counts]) => (counts === "Replicas" ? [name] : []));
    const nodes = replicaLimits.length < counted.length ? this.#nodes : undefined;
    const hasManifest = evaluation.manifests?.product !== undefined;
    this.register(license, product, evaluation);
    await this.synced;

    // From here on, any change to its workloads has the License checked again.
    this.#changed.delete(key);
    const labelled = this.#inventory.subjects(key);
    const started = [this.#unlabelled.follow(key, hasManifest ? labelled : []), ...(nodes ? [nodes.start()] : [])];
    await atMost(FIRST_LIST_MS, Promise.all(started));
    const subjects = hasManifest ? await this.#unlabelled.complete(key, labelled) : labelled;
    this.#options.signal.throwIfAborted();

    this.#countChanged();
    if (!nodes) this.#nodes?.forget(key);
    const elsewhere = this.#replicaTotals.elsewhere(key, replicaLimits);
    return checkInstallation({ product, evaluation, subjects, elsewhere, cluster: nodes?.size(key) });
  }

  forget(licenseKey: string): void {
    this.#identities.delete(licenseKey);
    this.#changed.delete(licenseKey);
    this.#count(licenseKey);
    this.#unlabelled.forget(licenseKey);
    this.#nodes?.forget(licenseKey);
  }

  #store(next: Workload | undefined, previous: Workload | undefined): void {
    const touched = next ? this.#inventory.put(next) : previous ? this.#inventory.remove(previous) : [];
    for (const key of touched.filter((each) => this.#identities.has(each))) {
      this.#uncounted.add(key);
      this.#noteChange(key);
    }
  }

  #count(key: string): void {
    const identity = this.#identities.get(key);
    this.#uncounted.delete(key);
    this.#replicaTotals.set(key, identity, usageOf(identity ? this.#inventory.subjects(key) : []));
  }

  #countChanged(): void {
    for (const key of this.#uncounted) this.#count(key);
  }

  #noteChange(key: string): void {
    this.#changed.add(key);
    if (!this.#batching) setTimeout(() => this.#announce(), BATCH_MS).unref();
    this.#batching = true;
  }

  #announce(): void {
    this.#countChanged();
    this.#batching = false;
    const keys = [...this.#changed].filter((key) => this.#identities.has(key));
    this.#changed.clear();
    if (!this.#options.signal.aborted) for (const key of keys) this.#options.onChange(key);
  }
}

async function atMost(milliseconds: number, work: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const deadline = new Promise((resolve) => {
    timer = setTimeout(resolve, milliseconds);
  });
  await Promise.race([work, deadline]).finally(() => clearTimeout(timer));
}
