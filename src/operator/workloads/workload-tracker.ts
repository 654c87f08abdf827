// What runs under each License, kept current by watches that select by label.

import { isDeepStrictEqual } from "node:util";
import { checkInstallation, type Installation } from "../../coherence/check-installation.js";
import type { CheckResult } from "../../coherence/check-result.js";
import { countsPods, podUsageOf } from "../../coherence/counts/pod-usage.js";
import { Inventory } from "../../coherence/inventory.js";
import { countedLimits, replicasOf } from "../../coherence/limits.js";
import { readWorkload, type WorkloadKind } from "../../coherence/read-workload.js";
import { LICENSE_LABEL, type Subject, type Workload } from "../../coherence/workload.js";
import {
  cronJobs,
  daemonSets,
  deployments,
  jobs,
  namespaceOf,
  objectKey,
  pods,
  type Resource,
  statefulSets,
} from "../../kube/resource.js";
import type { ListState, Watches, WatchSource } from "../../kube/watch/list-watch.js";
import { Mirror } from "../../kube/watch/mirror.js";
import { type Identity, identityOf } from "../../license/identity.js";
import type { Product } from "../../license/product/product.js";
import type { Evaluation } from "../../license/verdict.js";
import type { LimitRule } from "../../usage/units.js";
import { NodeCensus } from "./node-census.js";
import { livePod, UnlabelledPods } from "./unlabelled-pods.js";
import { UsageTotals } from "./usage-totals.js";
import { withNamespacesUncounted, withWorkloadsUnknown } from "./workloads-unknown.js";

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

export interface WorkloadTrackerOptions extends Omit<WatchSource, "resource"> {
  /** Undefined for the whole cluster. */
  readonly namespaces: readonly string[] | undefined;
  /** The License "namespace/name" should be checked again. Called only for one that is registered or checked. */
  onChange(licenseKey: string): void;
  /** Whether the namespace's Licenses are known. Call `noteListState` when that changes. By default they are. */
  readonly hasLicensesOf?: (namespace: string | undefined) => boolean;
}

interface LicenseRef {
  readonly namespace: string;
  readonly name: string;
}

export class WorkloadTracker {
  /** Resolves once each list has ended, been refused or stalled, and also on the signal. */
  readonly settled: Promise<unknown>;
  readonly #watches: readonly Watches[];
  /** The namespaces whose replicas are missing from the totals. */
  readonly #unlisted: Set<string | undefined>;
  readonly #options: WorkloadTrackerOptions;
  readonly #inventory = new Inventory();
  readonly #replicaTotals: UsageTotals;
  /** Set at each check, since only that finds the Pods that lack the label. */
  readonly #podTotals: UsageTotals;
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
    const { client, namespaces, log, signal, timing, stalls } = options;
    const source = { client, log, signal, timing, stalls };
    const noteChange = (licenseKey: string): void => this.#noteChange(licenseKey);
    this.#options = options;
    this.#unlisted = new Set(namespaces ?? [undefined]);
    this.#replicaTotals = new UsageTotals(noteChange);
    this.#podTotals = new UsageTotals(noteChange);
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
          onListState: (namespace) => this.noteListState(namespace),
        }),
    );
    this.#watches = mirrors.map(({ watches }) => watches);
    this.settled = Promise.all(this.#watches.map(({ settled }) => settled));
  }

  /** That of the kind which is furthest behind. */
  stateOf(namespace: string | undefined): ListState {
    const states = this.#watches.map((watches) => watches.stateOf(namespace));
    return (["stalled", "awaited"] as const).find((state) => states.includes(state)) ?? "current";
  }

  noteListState(namespace: string | undefined): void {
    const { hasLicensesOf, onListState } = this.#options;
    const isUnlisted = this.stateOf(namespace) !== "current" || hasLicensesOf?.(namespace) === false;
    if (isUnlisted !== this.#unlisted.has(namespace)) {
      if (isUnlisted) this.#unlisted.add(namespace);
      else this.#unlisted.delete(namespace);
      this.#touch([...this.#identities.keys()]);
    }
    onListState?.(namespace);
  }

  /** Records which license it holds. Do so for every License before the first check, or shared counts start low. */
  register(license: LicenseRef, product: Product | undefined, evaluation: Evaluation): void {
    const key = objectKey(license);
    const identity = product && evaluation.license && identityOf(evaluation.license, product);
    if (this.#identities.has(key) && isDeepStrictEqual(this.#identities.get(key), identity)) return;
    this.#identities.set(key, identity);
    this.#count(key);
    this.#countPods(key, this.#isKnown(key) ? this.#inventory.subjects(key) : [], product);
  }

  /** Rejects after the signal, when what was seen may be partial. */
  async check(
    license: LicenseRef,
    product: Product | undefined,
    evaluation: Evaluation,
    ledger?: Installation["ledger"],
  ): Promise<CheckResult> {
    const key = objectKey(license);
    const limitsThat = (fits: (rule: LimitRule) => boolean): string[] =>
      [...countedLimits(product)].flatMap(([name, rule]) => (fits(rule) ? name : []));
    const [replicaLimits, podLimits] = [limitsThat(({ counts }) => counts === "Replicas"), limitsThat(countsPods)];
    const needsNodes =
      limitsThat(({ counts }) => counts === "Nodes" || counts === "CPU" || counts === "Resource").length > 0;
    const nodes = needsNodes ? this.#nodes : undefined;
    const needsPods = evaluation.manifests?.product !== undefined || podLimits.length > 0;
    this.register(license, product, evaluation);
    await this.settled;

    // From here on, any change to its workloads has the License checked again.
    this.#changed.delete(key);
    const isKnown = this.#isKnown(key);
    const labelled = isKnown ? this.#inventory.subjects(key) : [];
    const started = [this.#unlabelled.follow(key, needsPods ? labelled : []), ...(nodes ? [nodes.start()] : [])];
    await Promise.all(started);
    const subjects = needsPods ? await this.#unlabelled.complete(key, labelled) : labelled;
    this.#options.signal.throwIfAborted();

    this.#countChanged();
    if (!nodes) this.#nodes?.forget(key);
    this.#countPods(key, subjects, product);
    const elsewhere = new Map([
      ...this.#replicaTotals.elsewhere(key, replicaLimits),
      ...this.#podTotals.elsewhere(key, podLimits),
    ]);
    const result = checkInstallation({ product, evaluation, subjects, elsewhere, ledger, nodes: nodes?.read(key) });
    if (!isKnown) return withWorkloadsUnknown(result);
    // Only a license can be shared: a fallback is each installation's own.
    return this.#identities.get(key) ? withNamespacesUncounted(result, [...this.#unlisted]) : result;
  }

  forget(licenseKey: string): void {
    this.#identities.delete(licenseKey);
    this.#changed.delete(licenseKey);
    this.#count(licenseKey);
    this.#countPods(licenseKey, [], undefined);
    this.#unlabelled.forget(licenseKey);
    this.#nodes?.forget(licenseKey);
  }

  /** Part of the kinds will not do: a Pod whose owner is missing would be taken for a workload of its own. */
  #isKnown(key: string): boolean {
    return this.stateOf(namespaceOf(key)) === "current";
  }

  #store(next: Workload | undefined, previous: Workload | undefined): void {
    this.#touch(next ? this.#inventory.put(next) : previous ? this.#inventory.remove(previous) : []);
  }

  #touch(licenseKeys: readonly string[]): void {
    for (const key of licenseKeys.filter((each) => this.#identities.has(each))) {
      this.#uncounted.add(key);
      this.#noteChange(key);
    }
  }

  #count(key: string): void {
    const identity = this.#identities.get(key);
    this.#uncounted.delete(key);
    this.#replicaTotals.set(
      key,
      identity,
      replicasOf(identity && this.#isKnown(key) ? this.#inventory.subjects(key) : []),
    );
  }

  #countPods(key: string, subjects: readonly Subject[], product: Product | undefined): void {
    const rules = countedLimits(product);
    const identity = [...rules.values()].some(countsPods) ? this.#identities.get(key) : undefined;
    this.#podTotals.set(key, identity, podUsageOf(subjects, rules));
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
