import { identify, type ObjectRef, objectKey } from "../resource.js";
import { Watches, type WatchHandler, type WatchSource } from "./list-watch.js";

export interface NamedObjectsOptions<T> extends WatchSource {
  /** Undefined for the whole cluster. */
  readonly namespaces: readonly string[] | undefined;
  /** What to keep of an object. If it throws, so does `read`, and nothing is kept. */
  parse(object: unknown): T;
  /** An object that was read or written, and not forgotten since, may have changed. */
  onChange(key: string): void;
  /** We have written it, which `onChange` does not tell. */
  onWrite?(key: string): void;
}

export interface Versioned<T> {
  readonly resourceVersion: string;
  readonly value: T;
}

/** Stands in for the resourceVersion of an object that does not exist. */
const ABSENT = "absent";

interface Entry<T> {
  /** What `read` returns, perhaps still on its way. */
  answer: Promise<Versioned<T> | undefined> | undefined;
  /** The version of `answer`, once it has come. */
  held: string | undefined;
  /** The version that the watch last showed. */
  watched: string | undefined;
}

/**
 * A cache of the few Secrets or ConfigMaps that are asked for by name, among any number that are not. It watches
 * metadata only and fetches content on demand. Whenever an answer goes out of date, `onChange` follows.
 */
export class NamedObjects<T> {
  /** Resolves after the first whole list, and also on the signal. */
  readonly synced: Promise<void>;
  readonly done: Promise<void>;
  readonly watches: Watches;
  readonly #options: NamedObjectsOptions<T>;
  readonly #entries = new Map<string, Entry<T>>();
  /** The highest resourceVersion that each namespace's watch has passed. */
  readonly #progress = new Map<string | undefined, number>();
  /** The objects that we are writing, and whether the watch has shown a change meanwhile. */
  readonly #writing = new Map<string, boolean>();

  constructor(options: NamedObjectsOptions<T>) {
    this.#options = options;
    this.watches = new Watches(options.namespaces, (namespace) => ({
      ...options,
      namespace,
      metadataOnly: true,
      handler: this.#handlerFor(namespace),
    }));
    this.synced = this.watches.synced;
    this.done = this.watches.done;
  }

  read(ref: ObjectRef): Promise<Versioned<T> | undefined> {
    if (!this.#isWatched(ref)) return this.#fetch(ref);
    const entry = this.#entry(objectKey(ref));
    if (entry.answer) return entry.answer;
    const answer = this.#fetch(ref);
    entry.answer = answer;
    // An event during the GET drops `entry.answer`, so that what comes back is not kept.
    answer.then(
      (found) => {
        if (entry.answer === answer) entry.held = found?.resourceVersion ?? ABSENT;
      },
      () => {
        if (entry.answer === answer) drop(entry);
      },
    );
    return answer;
  }

  /** For a write that ends in `wrote`. Its echo may overtake its answer, so `onChange` waits until both can be compared. */
  async whileWriting(ref: ObjectRef, write: () => Promise<void>): Promise<void> {
    const key = objectKey(ref);
    this.#writing.set(key, false);
    try {
      await write();
      this.#options.onWrite?.(key);
    } finally {
      const [hasHeard, entry] = [this.#writing.get(key), this.#entries.get(key)];
      this.#writing.delete(key);
      if (hasHeard && entry && entry.held !== entry.watched) this.#tell(key);
    }
  }

  /** Takes the API server's answer to a write of our own, so that its echo on the watch costs no GET. */
  wrote(object: unknown, value: T = this.#options.parse(object)): void {
    const written = identify(object);
    if (!this.#isWatched(written)) return;
    const { resourceVersion } = written;
    const entry = this.#entry(objectKey(written));
    if (entry.held === resourceVersion) return;
    // Safe if the watch has yet to reach this write, or has shown nothing of the object after it.
    // Versions that are not numbers compare false, which costs a GET and no more.
    const progress = this.#progress.get(this.#options.namespaces && written.namespace) ?? 0;
    const isLatest = progress < Number(resourceVersion) || entry.watched === resourceVersion;
    const holdsLater = Number(entry.held) > Number(resourceVersion);
    drop(entry);
    if (!isLatest || holdsLater) return;
    entry.answer = Promise.resolve({ resourceVersion, value });
    entry.held = resourceVersion;
  }

  /** Makes the next `read` ask the API server, as after a conflict. */
  invalidate(key: string): void {
    const entry = this.#entries.get(key);
    if (entry) drop(entry);
  }

  /** Frees the object and stops `onChange` for it, until it is next read. */
  forget(key: string): void {
    this.#entries.delete(key);
  }

  async #fetch(ref: ObjectRef): Promise<Versioned<T> | undefined> {
    const object = await this.#options.client.get(this.#options.resource, ref);
    if (object === undefined) return undefined;
    return { resourceVersion: identify(object).resourceVersion, value: this.#options.parse(object) };
  }

  #isWatched({ namespace = "" }: ObjectRef): boolean {
    return this.#options.namespaces?.includes(namespace) ?? true;
  }

  #entry(key: string): Entry<T> {
    const entry = this.#entries.get(key) ?? { answer: undefined, held: undefined, watched: undefined };
    this.#entries.set(key, entry);
    return entry;
  }

  #handlerFor(namespace: string | undefined): WatchHandler {
    const prefix = namespace === undefined ? "" : `${namespace}/`;
    let listed: Set<string> | undefined;
    const onEvent = (object: unknown, exists: boolean): void => {
      const identity = identify(object);
      const key = objectKey(identity);
      this.#progress.set(namespace, Math.max(this.#progress.get(namespace) ?? 0, Number(identity.resourceVersion)));
      if (this.#entries.has(key)) listed?.add(key);
      this.#observe(key, exists ? identity.resourceVersion : ABSENT);
    };
    return {
      upsert: (object) => onEvent(object, true),
      remove: (object) => onEvent(object, false),
      listStarted: () => {
        listed = new Set();
      },
      listEnded: (resourceVersion) => {
        const unlisted = [...this.#entries.keys()].filter((key) => key.startsWith(prefix) && !listed?.has(key));
        listed = undefined;
        this.#progress.set(namespace, Number(resourceVersion));
        for (const key of unlisted) this.#observe(key, ABSENT);
      },
    };
  }

  #observe(key: string, version: string): void {
    const entry = this.#entries.get(key);
    if (!entry) return;
    entry.watched = version;
    if (entry.held === version) return;
    drop(entry);
    if (this.#writing.has(key)) this.#writing.set(key, true);
    else this.#tell(key);
  }

  #tell(key: string): void {
    try {
      this.#options.onChange(key);
    } catch (error) {
      this.#options.log.error({ err: error, key }, "change handler failed");
    }
  }
}

function drop(entry: Entry<unknown>): void {
  entry.answer = undefined;
  entry.held = undefined;
}
