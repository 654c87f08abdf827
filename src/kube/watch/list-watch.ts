import { setMaxListeners } from "node:events";
import type { Logger } from "pino";
import * as z from "zod/mini";
import { hasStatus, mayPass } from "../api-error.js";
import { jitter, pause, retryDelay } from "../backoff.js";
import type { KubeClient, WatchEvent } from "../client.js";
import { FailureLog } from "../failures/failure-log.js";
import { type Awaited, STALL_MS, Wait } from "../failures/stalls.js";
import type { Resource } from "../resource.js";

export interface WatchHandler {
  upsert(object: unknown): void;
  remove(object: unknown): void;
  /** A list that fails halfway is started again with no `listEnded` between. */
  listStarted(): void;
  /** Whatever was not upserted since `listStarted` is gone. */
  listEnded(resourceVersion: string): void;
  /** If present, a 403 is an answer rather than a failure. */
  forbidden?: (() => void) | undefined;
}

export interface WatchTiming {
  /** The server is asked to end each watch after one to two times this, and always within `silenceMs`. */
  readonly watchTimeoutMs: number;
  /** A watch that is silent for this long is taken for dead and resumed. */
  readonly silenceMs: number;
  readonly firstBackoffMs: number;
  readonly maxBackoffMs: number;
  readonly forbiddenRetryMs: number;
  /** For how long a list may bring nothing, or a watch fail to open, before that is a stall. */
  readonly stallMs: number;
}

const DEFAULT_TIMING: WatchTiming = {
  watchTimeoutMs: 40_000,
  silenceMs: 100_000,
  firstBackoffMs: 250,
  maxBackoffMs: 15_000,
  forbiddenRetryMs: 60_000,
  stallMs: STALL_MS,
};

/** A watch that lasted this long was working, so the back-off starts over. */
const HEALTHY_WATCH_MS = 10_000;

export interface WatchSource {
  readonly client: KubeClient;
  readonly resource: Resource;
  readonly log: Logger;
  readonly signal: AbortSignal;
  readonly timing?: Partial<WatchTiming> | undefined;
  readonly stalls?: Set<Awaited> | undefined;
  /** The first list has ended, or a stall has begun or ended. The namespace is undefined for the whole cluster. */
  readonly onListState?: ((namespace: string | undefined) => void) | undefined;
}

export interface ListWatchOptions extends WatchSource {
  readonly namespace?: string | undefined;
  readonly labelSelector?: string | undefined;
  readonly metadataOnly?: boolean | undefined;
  readonly handler: WatchHandler;
}

/** Unless it is "current", an object that has not been seen may well exist. */
export type ListState = "awaited" | "current" | "stalled";

export interface RunningWatch {
  /** Resolves after the first whole list, and also on the signal: check that before trusting what was seen. */
  readonly synced: Promise<void>;
  /** Like `synced`, but also resolves once the list is refused or stalls. */
  readonly settled: Promise<void>;
  readonly done: Promise<void>;
}

/**
 * Lists, then watches, until the signal, through any failure. The handler always learns the latest state of every
 * object, but across a relist not each state between. No promise rejects.
 */
export function listWatch(options: ListWatchOptions): RunningWatch {
  return new Reflector(options);
}

/** One list-watch for each namespace, or one for the whole cluster. */
export class Watches implements RunningWatch {
  readonly synced: Promise<void>;
  readonly settled: Promise<void>;
  readonly done: Promise<void>;
  readonly #byNamespace = new Map<string | undefined, Reflector>();

  constructor(namespaces: readonly string[] | undefined, optionsFor: (namespace?: string) => ListWatchOptions) {
    for (const namespace of new Set(namespaces ?? [undefined])) {
      this.#byNamespace.set(namespace, new Reflector(optionsFor(namespace)));
    }
    const watches = [...this.#byNamespace.values()];
    const all = (stage: keyof RunningWatch): Promise<void> =>
      Promise.all(watches.map((watch) => watch[stage])).then(() => undefined);
    this.synced = all("synced");
    this.settled = all("settled");
    this.done = all("done");
  }

  stateOf(namespace: string | undefined): ListState {
    return this.#of(namespace)?.state ?? "stalled";
  }

  /** Whether it was ever listed whole. If it has stalled since, what is known may be old, but is not partial. */
  hasListed(namespace: string | undefined): boolean {
    return this.#of(namespace)?.listed ?? false;
  }

  async syncedIn(namespace: string | undefined): Promise<void> {
    await this.#of(namespace)?.synced;
  }

  #of(namespace: string | undefined): Reflector | undefined {
    return this.#byNamespace.get(namespace) ?? this.#byNamespace.get(undefined);
  }
}

const versionedSchema = z.object({ metadata: z.object({ resourceVersion: z.string() }) });

class Reflector implements RunningWatch {
  #markSynced = (): void => {};
  #markSettled = (): void => {};
  readonly synced = new Promise<void>((resolve) => (this.#markSynced = resolve));
  readonly settled = Promise.race([this.synced, new Promise<void>((resolve) => (this.#markSettled = resolve))]);
  readonly done: Promise<void>;
  listed = false;
  readonly #options: ListWatchOptions;
  readonly #timing: WatchTiming;
  readonly #log: Logger;
  readonly #failureLog: FailureLog;
  /** Lasts whenever no watch is open. */
  readonly #wait: Wait;
  /** Where the next watch resumes. Undefined when a list must come first. */
  #resourceVersion: string | undefined;
  #failures = 0;

  constructor(options: ListWatchOptions) {
    const { resource, namespace, log, stalls, signal } = options;
    // Each watch listens to the signal, and many share one.
    setMaxListeners(0, signal);
    this.#options = options;
    this.#timing = { ...DEFAULT_TIMING, ...options.timing };
    this.#log = log.child({ resource: resource.plural, namespace });
    this.#failureLog = new FailureLog(this.#log, "watch interrupted; trying again");
    const onChange = (): void => this.#announce();
    this.#wait = new Wait(
      { what: resource.plural, namespace },
      { log, stalls, stallMs: this.#timing.stallMs, onChange },
    );
    this.done = this.#run();
  }

  get state(): ListState {
    if (this.#wait.stalled) return "stalled";
    return this.listed ? "current" : "awaited";
  }

  async #run(): Promise<void> {
    const { signal } = this.#options;
    while (!signal.aborted) {
      try {
        this.#wait.begin();
        this.#resourceVersion ??= await this.#list();
        await this.#watch(this.#resourceVersion);
        // Even a clean end backs off, or a proxy that ends each watch at once would cause a storm.
        await pause(this.#nextDelay(undefined), signal);
      } catch (error) {
        if (!signal.aborted) await pause(this.#recover(error), signal);
      }
    }
    this.#wait.abandon();
    this.#markSynced();
  }

  async #list(): Promise<string> {
    const { client, resource, handler } = this.#options;
    this.#guard(() => handler.listStarted());
    const resourceVersion = await client.scan(resource, { ...this.#options, persistent: true }, (item) => {
      this.#wait.progress();
      this.#guard(() => handler.upsert(item));
    });
    this.#guard(() => handler.listEnded(resourceVersion));
    if (!this.listed) {
      this.listed = true;
      this.#markSynced();
      this.#announce();
    }
    return resourceVersion;
  }

  #announce(): void {
    this.#markSettled();
    this.#guard(() => this.#options.onListState?.(this.#options.namespace));
  }

  async #watch(resourceVersion: string): Promise<void> {
    const { client, resource } = this.#options;
    const { silenceMs } = this.#timing;
    // While nothing changes the server sends no bookmarks either, so a timely end is the only sign of life.
    const watchTimeoutMs = Math.min(this.#timing.watchTimeoutMs, silenceMs * 0.4);
    const timeoutSeconds = Math.ceil(jitter(watchTimeoutMs, 1) / 1000);
    const startedAt = performance.now();
    try {
      const options = {
        ...this.#options,
        resourceVersion,
        timeoutSeconds,
        silenceMs,
        onAccepted: () => this.#wait.end(),
      };
      await client.watch(resource, options, (event) => this.#deliver(event));
    } finally {
      const lastedMs = performance.now() - startedAt;
      if (lastedMs > Math.min(HEALTHY_WATCH_MS, watchTimeoutMs / 2) && !this.#wait.stalled) {
        this.#failures = 0;
        this.#failureLog.worked();
      }
    }
  }

  #deliver({ type, object }: WatchEvent): void {
    const { handler } = this.#options;
    this.#resourceVersion = versionedSchema.parse(object).metadata.resourceVersion;
    if (type === "DELETED") this.#guard(() => handler.remove(object));
    else if (type !== "BOOKMARK") this.#guard(() => handler.upsert(object));
  }

  /** Returns how long to wait. */
  #recover(error: unknown): number {
    const { handler } = this.#options;
    if (!mayPass(error) && !hasStatus(error, 401)) this.#resourceVersion = undefined;
    // It only says that a list is due.
    if (hasStatus(error, 410)) this.#log.debug({ error: String(error) }, "watch expired; listing again");
    else this.#failureLog.failed(error);
    if (hasStatus(error, 403)) this.#markSettled();
    if (!handler.forbidden || !hasStatus(error, 403)) return this.#nextDelay(error);
    this.#wait.end();
    this.#guard(() => handler.forbidden?.());
    this.#markSynced();
    return jitter(this.#timing.forbiddenRetryMs, 0.25);
  }

  #nextDelay(error: unknown): number {
    const { firstBackoffMs, maxBackoffMs } = this.#timing;
    return retryDelay({ firstMs: firstBackoffMs, maxMs: maxBackoffMs }, this.#failures++, error);
  }

  #guard(callHandler: () => void): void {
    try {
      callHandler();
    } catch (error) {
      this.#log.error({ err: error }, "watch handler failed");
    }
  }
}
