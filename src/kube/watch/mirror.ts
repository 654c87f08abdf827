import { isDeepStrictEqual } from "node:util";
import { identify, objectKey } from "../resource.js";
import { Watches, type WatchHandler, type WatchSource } from "./list-watch.js";

export interface MirrorOptions<T> extends WatchSource {
  /** Undefined for the whole cluster. */
  readonly namespaces: readonly string[] | undefined;
  readonly labelSelector?: string | undefined;
  readonly metadataOnly?: boolean | undefined;
  /** A 403 sets `forbidden` instead of holding up `synced`. */
  readonly optional?: boolean | undefined;
  /** What to keep of an object. One for which this returns undefined, or throws, counts as absent. */
  project(object: unknown): T | undefined;
  /** Called once the mirror holds `next`, and only if that differs from `previous`. */
  onChange(key: string, next: T | undefined, previous: T | undefined): void;
  /** Called when `forbidden` changes. */
  onAccessChange?(): void;
}

/** An always current copy of a collection that keeps only a projection of each object. */
export class Mirror<T> {
  /** Resolves after the first whole list, and also on the signal. */
  readonly synced: Promise<void>;
  readonly done: Promise<void>;
  readonly watches: Watches;
  readonly #options: MirrorOptions<T>;
  readonly #items = new Map<string, T>();
  readonly #forbiddenIn = new Set<string | undefined>();

  constructor(options: MirrorOptions<T>) {
    this.#options = options;
    this.watches = new Watches(options.namespaces, (namespace) => ({
      ...options,
      namespace,
      handler: this.#handlerFor(namespace),
    }));
    this.synced = this.watches.synced;
    this.done = this.watches.done;
  }

  get(key: string): T | undefined {
    return this.#items.get(key);
  }

  values(): IterableIterator<T> {
    return this.#items.values();
  }

  get size(): number {
    return this.#items.size;
  }

  /** While true, the contents may be partial or out of date. */
  get forbidden(): boolean {
    return this.#forbiddenIn.size > 0;
  }

  #handlerFor(namespace: string | undefined): WatchHandler {
    const prefix = namespace === undefined ? "" : `${namespace}/`;
    let unlisted = new Set<string>();
    return {
      listStarted: () => {
        unlisted = new Set([...this.#items.keys()].filter((key) => key.startsWith(prefix)));
      },
      upsert: (object) => {
        const key = objectKey(identify(object));
        unlisted.delete(key);
        this.#store(key, this.#project(key, object));
      },
      remove: (object) => this.#store(objectKey(identify(object)), undefined),
      listEnded: () => {
        for (const key of unlisted) this.#store(key, undefined);
        unlisted.clear();
        this.#setForbidden(namespace, false);
      },
      forbidden: this.#options.optional ? () => this.#setForbidden(namespace, true) : undefined,
    };
  }

  #project(key: string, object: unknown): T | undefined {
    try {
      return this.#options.project(object);
    } catch (error) {
      this.#options.log.warn(
        { err: error, resource: this.#options.resource.plural, key },
        "skipping unreadable object",
      );
      return undefined;
    }
  }

  #store(key: string, next: T | undefined): void {
    const previous = this.#items.get(key);
    if (isDeepStrictEqual(next, previous)) return;
    if (next === undefined) this.#items.delete(key);
    else this.#items.set(key, next);
    try {
      this.#options.onChange(key, next, previous);
    } catch (error) {
      // Caught here so that one failure does not cut short the removals at the end of a list.
      this.#options.log.error({ err: error, key }, "change handler failed");
    }
  }

  #setForbidden(namespace: string | undefined, forbidden: boolean): void {
    const before = this.forbidden;
    if (forbidden) this.#forbiddenIn.add(namespace);
    else this.#forbiddenIn.delete(namespace);
    if (this.forbidden !== before) this.#options.onAccessChange?.();
  }
}
