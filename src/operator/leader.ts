// The work of the leading operator. Everything starts afresh with each term, so nothing stale survives a lost Lease.
import type { Logger } from "pino";
import { type Instant, SECOND } from "../api/time.js";
import { countsWorkloads } from "../coherence/limits.js";
import { endsWithin, pause } from "../kube/backoff.js";
import type { KubeClient } from "../kube/client.js";
import { EventRecorder } from "../kube/events.js";
import { FailureLog } from "../kube/failures/failure-log.js";
import { namespaceOf, objectKey } from "../kube/resource.js";
import { SLOW_MS, WorkQueue } from "../kube/work-queue.js";
import type { Product } from "../license/product/product.js";
import { type Fault, isFault } from "../license/reasons.js";
import { StateStore } from "../state/state-store.js";
import { ClusterCache } from "./cache/cluster-cache.js";
import { findClusterId } from "./cluster-identity.js";
import { UsageRecorder } from "./history/recorder.js";
import type { LeaseLogs } from "./history/watch-log-store.js";
import { Ledgers } from "./ledger/ledgers.js";
import type { LedgerPort } from "./ledger/port.js";
import { keepLicenseIndex } from "./license-index.js";
import type { Activity } from "./metrics.js";
import { Nudger } from "./reconcile/nudge.js";
import { Publisher } from "./reconcile/publish.js";
import { Reconciler } from "./reconcile/reconcile.js";
import { retry } from "./retry.js";
import { configMapStore } from "./state-config-maps.js";
import { WorkloadTracker } from "./workloads/workload-tracker.js";

/** Enough to keep an API server busy, and few enough to stay within its fair share for one client. */
const WORKERS = 16;
const CLOCK_CHECK_MS = 10 * SECOND;

export interface LeaderOptions {
  client: KubeClient;
  log: Logger;
  now: () => Instant;
  /** The operator's own namespace, its name there, and which replica this is. */
  namespace: string;
  name: string;
  identity: string;
  /** The namespaces to watch; undefined for all. */
  namespaces: readonly string[] | undefined;
  operatorClass: string | undefined;
  /** For an operator that may not read it. */
  clusterId: string | undefined;
  pinned: ReadonlyMap<string, Product>;
  nudgePods: boolean;
  activity: Activity;
  /** Undefined for an operator that keeps no ledger. */
  ledgerPort: LedgerPort | undefined;
  /** Undefined without leader election. */
  lease: LeaseLogs | undefined;
}

export async function serveAsLeader(
  options: LeaderOptions,
  signal: AbortSignal,
  stillLeader: () => boolean,
): Promise<void> {
  const { client, log, activity } = options;
  const store = configMapStore(client, options.namespace, options.name);
  const warn = (record: string): void => log.warn({ record }, "a remembered record is unreadable, and is ignored");
  const state = await retry("read the remembered state", () => StateStore.open(store, warn), options, signal);
  // There is no going on without it: a revoked license would be valid again.
  if (!state) return;

  const failures = new FailureLog(log, "could not reconcile, and will try again");
  /** Licenses whose turn came while they waited for a list. */
  const postponed = new Set<string>();
  const queue = new WorkQueue({
    workers: WORKERS,
    signal,
    now: options.now,
    async process(key) {
      await stillRegistering.get(key);
      const license = cache.licenses.get(key);
      if (license && (!cache.hasListedInputsOf(license) || workloads.stateOf(license.namespace) === "awaited")) {
        postponed.add(key);
        return;
      }
      await reconciler.reconcile(key);
      failures.worked(key);
      activity.reconciles.success += 1;
    },
    onError(license, error) {
      activity.reconciles.error += 1;
      if (!signal.aborted) failures.failed(error, license, { license });
    },
  });
  const resume = (): void => {
    for (const key of postponed) queue.add(key);
    postponed.clear();
  };
  const source = { ...options, signal, stalls: activity.stalls, onChange: (key: string) => queue.add(key) };
  const cache: ClusterCache = new ClusterCache({ ...source, onListState: (where) => workloads.noteListState(where) });
  const workloads = new WorkloadTracker({
    ...source,
    hasLicensesOf: (namespace) => cache.hasListed(namespace),
    onListState: resume,
  });
  const wakeAll = (): void => {
    for (const license of cache.licenses.values()) queue.add(objectKey(license));
  };
  store.follow(source, (name, text) => {
    if (state.merge(name, text)) wakeAll();
  });
  await Promise.all([cache.settled, workloads.settled]);
  // Only now, when a list shows that our role has taken effect, does a refusal mean that we may not read it.
  const clusterId = await findClusterId(options, signal);
  if (signal.aborted) return;
  let hasStarted = false;
  const history = new UsageRecorder({
    ...options,
    signal,
    stillLeader,
    stalls: activity.stalls,
    monotonic: () => performance.now(),
    hasCaughtUp: () => hasStarted && queue.depth === 0,
    isGone: (key, product) => cache.hasListed(namespaceOf(key)) && cache.licenses.get(key)?.spec.product !== product,
    wake: (key) => queue.add(key),
  });
  const ledgers = new Ledgers({
    ...options,
    signal,
    stillLeader,
    port: options.ledgerPort,
    writes: activity.ledger.writes,
    wake: (key) => queue.add(key),
  });
  const reconciler: Reconciler = new Reconciler({
    ...options,
    clusterId,
    cache,
    workloads,
    state,
    queue,
    history,
    ledgers,
    publisher: new Publisher(client, cache.secrets, log),
    events: new EventRecorder({
      client: client.withTimeout(SLOW_MS),
      log,
      controller: "signet.dev/operator",
      instance: options.identity,
    }),
    nudger: options.nudgePods ? new Nudger(client, log, signal) : undefined,
    onRevocations: wakeAll,
    assertLeading() {
      if (!stillLeader()) throw new Error("This replica no longer holds the Lease.");
    },
  });

  activity.leading = {
    statuses: () => reconciler.statuses(),
    queueDepth: () => queue.depth,
    unstoredHistories: () => history.unstored,
  };
  const stillRegistering = await registerSharedLicenses(cache, reconciler, signal);
  try {
    log.info({ licenses: cache.licenses.size }, "watching");
    queue.start();
    hasStarted = true;
    keepLicenseIndex(source);
    await Promise.all([watchTheClock(state, wakeAll, options, signal), queue.done, history.run(), ledgers.run()]);
  } finally {
    activity.leading = undefined;
  }
}

/**
 * Replicas add up across the Licenses that hold one license, so all should be known before the first is counted.
 * A namespace that is unlisted or slow is counted later. Returns the work that was too slow, by License.
 */
async function registerSharedLicenses(
  cache: ClusterCache,
  reconciler: Reconciler,
  signal: AbortSignal,
): Promise<Map<string, Promise<void>>> {
  // In place of a product that is gone or broken, a License holds its last usable one.
  const mayCountReplicas = (product: Product | Fault): boolean =>
    isFault(product) || Object.values(product.spec.limits ?? {}).some(countsWorkloads);
  const waiting = [...cache.licenses.values()].filter((license) => mayCountReplicas(cache.productOf(license)));
  const unfinished = new Map<string, Promise<void>>();
  const slowNamespaces = new Set<string>();
  const work = async (): Promise<void> => {
    for (let license = waiting.pop(); license && !signal.aborted; license = waiting.pop()) {
      if (slowNamespaces.has(license.namespace) || !cache.hasListedInputsOf(license)) continue;
      // Its reconcile will meet the same failure, and report it.
      const registering = reconciler.register(license).catch(() => undefined);
      if (await endsWithin(SLOW_MS, registering)) continue;
      unfinished.set(objectKey(license), registering);
      slowNamespaces.add(license.namespace);
    }
  };
  await Promise.all(Array.from({ length: WORKERS }, work));
  return unfinished;
}

/** Stores the daily checkpoint, and has every License evaluated again when the clock is turned back. */
async function watchTheClock(
  state: StateStore,
  wakeAll: () => void,
  options: LeaderOptions,
  signal: AbortSignal,
): Promise<void> {
  const { now } = options;
  let ahead = state.timeAheadOf(now());
  let storing: Promise<unknown> | undefined;
  while (!signal.aborted) {
    storing ??= retry("store the time", () => state.checkpoint(now()), options, signal).then(
      () => (storing = undefined),
    );
    await pause(CLOCK_CHECK_MS, signal);
    const before = ahead;
    ahead = state.timeAheadOf(now());
    if (ahead !== before) wakeAll();
  }
  await storing;
}
