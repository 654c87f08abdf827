import { setMaxListeners } from "node:events";
import type { Logger } from "pino";
import * as z from "zod/mini";
import { ApiError, hasStatus } from "../api-error.js";
import { jitter, pause, retryDelay } from "../backoff.js";
import type { KubeClient, WatchEvent } from "../client.js";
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
}

const DEFAULT_TIMING: WatchTiming = {
  watchTimeoutMs: 40_000,
  silenceMs: 100_000,
  firstBackoffMs: 250,
  maxBackoffMs: 15_000,
  forbiddenRetryMs: 60_000,
};

/** A watch that lasted this long was working, so the back-off starts over. */
const HEALTHY_WATCH_MS = 10_000;

export interface WatchSource {
  readonly client: KubeClient;
  readonly resource: Resource;
  readonly log: Logger;
  readonly signal: AbortSignal;
  readonly timing?: Partial<WatchTiming> | undefined;
}

export interface ListWatchOptions extends WatchSource {
  readonly namespace?: string | undefined;
  readonly labelSelector?: string | undefined;
  readonly metadataOnly?: boolean | undefined;
  readonly handler: WatchHandler;
}

export interface RunningWatch {
  /** Resolves after the first whole list, and also on the signal: check that before trusting what was seen. */
  readonly synced: Promise<void>;
  readonly done: Promise<void>;
}

/**
 * Lists, then watches, until the signal, through any failure. The handler always learns the latest state of every
 * object, but across a relist not each state between. Neither promise rejects.
 */
export function listWatch(options: ListWatchOptions): RunningWatch {
  // Each watch listens to the signal, and many share one.
  setMaxListeners(0, options.signal);
  let markSynced = (): void => {};
  const synced = new Promise<void>((resolve) => {
    markSynced = resolve;
  });
  return { synced, done: new Reflector(options, markSynced).run().finally(markSynced) };
}

/** One list-watch for each namespace, or one for the whole cluster. */
export function listWatchEach(
  namespaces: readonly string[] | undefined,
  optionsFor: (namespace: string | undefined) => ListWatchOptions,
): RunningWatch {
  const watches = [...new Set(namespaces ?? [undefined])].map((namespace) => listWatch(optionsFor(namespace)));
  return {
    synced: Promise.all(watches.map((watch) => watch.synced)).then(() => undefined),
    done: Promise.all(watches.map((watch) => watch.done)).then(() => undefined),
  };
}

const versionedSchema = z.object({ metadata: z.object({ resourceVersion: z.string() }) });

class Reflector {
  readonly #options: ListWatchOptions;
  readonly #timing: WatchTiming;
  readonly #log: Logger;
  readonly #markSynced: () => void;
  /** Where the next watch resumes. Undefined when a list must come first. */
  #resourceVersion: string | undefined;
  #failures = 0;

  constructor(options: ListWatchOptions, markSynced: () => void) {
    this.#options = options;
    this.#timing = { ...DEFAULT_TIMING, ...options.timing };
    this.#log = options.log.child({ resource: options.resource.plural, namespace: options.namespace });
    this.#markSynced = markSynced;
  }

  async run(): Promise<void> {
    const { signal } = this.#options;
    while (!signal.aborted) {
      try {
        this.#resourceVersion ??= await this.#list();
        await this.#watch(this.#resourceVersion);
        // Even a clean end backs off, or a proxy that ends each watch at once would cause a storm.
        await pause(this.#nextDelay(undefined), signal);
      } catch (error) {
        if (!signal.aborted) await pause(this.#recover(error), signal);
      }
    }
  }

  async #list(): Promise<string> {
    const { client, resource, handler } = this.#options;
    this.#guard(() => handler.listStarted());
    const resourceVersion = await client.scan(resource, this.#options, (item) =>
      this.#guard(() => handler.upsert(item)),
    );
    this.#guard(() => handler.listEnded(resourceVersion));
    this.#markSynced();
    return resourceVersion;
  }

  async #watch(resourceVersion: string): Promise<void> {
    const { client, resource } = this.#options;
    const { silenceMs } = this.#timing;
    // While nothing changes the server sends no bookmarks either, so a timely end is the only sign of life.
    const watchTimeoutMs = Math.min(this.#timing.watchTimeoutMs, silenceMs * 0.4);
    const timeoutSeconds = Math.ceil(jitter(watchTimeoutMs, 1) / 1000);
    const startedAt = performance.now();
    try {
      const options = { ...this.#options, resourceVersion, timeoutSeconds, silenceMs };
      await client.watch(resource, options, (event) => this.#deliver(event));
    } finally {
      const lastedMs = performance.now() - startedAt;
      if (lastedMs > Math.min(HEALTHY_WATCH_MS, watchTimeoutMs / 2)) this.#failures = 0;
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
    if (!canResumeAfter(error)) this.#resourceVersion = undefined;
    if (handler.forbidden && hasStatus(error, 403)) {
      this.#log.debug("not allowed to watch");
      this.#guard(() => handler.forbidden?.());
      this.#markSynced();
      return jitter(this.#timing.forbiddenRetryMs, 0.25);
    }
    const routine = hasStatus(error, 410) || hasStatus(error, 429);
    this.#log[routine ? "debug" : "warn"]({ error: String(error) }, "watch interrupted; trying again");
    return this.#nextDelay(error);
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

/** Failures that say nothing against our resourceVersion. A 504 does: it is the answer to one from the future. */
const RESUMABLE_STATUSES = new Set([0, 401, 429, 500, 502, 503]);

function canResumeAfter(error: unknown): boolean {
  return error instanceof ApiError && RESUMABLE_STATUSES.has(error.status) && error.reason !== "BadAnswer";
}
