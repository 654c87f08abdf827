// A ledger and its store. Changes are made in batches, and none is reported before a compare-and-swap has stored it.
import { randomBytes } from "node:crypto";
import { emptyLedger, type Ledger, mostUrgent, Store, type Urgency } from "../../usage/ledger/ledger.js";

/** A rival writer is rare. After so many lost races the callers try again themselves. */
const MAX_TRIES = 8;

export interface LedgerStore {
  /** Undefined if there is none yet. */
  read(): Promise<{ ledger: Ledger; version: string } | undefined>;
  /** Returns the new version, or undefined if the stored one is not `replaces`. */
  write(ledger: Ledger, replaces: string | undefined): Promise<string | undefined>;
  version(): Promise<string | undefined>;
}

export interface Change<T> {
  result: T;
  urgency: Urgency;
  /** The result is a yes or a no, so even with nothing to store it must rest on the latest version. */
  decides?: boolean;
}

/** It may be run more than once, each time on a fresh copy. */
export type Edit<T> = (ledger: Ledger, isStored: boolean) => Change<T>;

interface Job {
  edit: (ledger: Ledger, isStored: boolean) => Change<() => void>;
  fail: (error: unknown) => void;
}

interface Copy {
  ledger: Ledger;
  version: string | undefined;
  isAhead: boolean;
}

export class StoredLedger {
  /** Rises each time that the ledger is read anew. */
  reads = 0;
  readonly #store: LedgerStore;
  readonly #onRead: () => void;
  readonly #jobs: Job[] = [];
  #copy: Copy | undefined;
  #isWorking = false;

  constructor(store: LedgerStore, onRead: () => void) {
    this.#store = store;
    this.#onRead = onRead;
  }

  /** It may have changes that are still being stored. Undefined before the first read, and after a failure. */
  get latest(): Ledger | undefined {
    return this.#copy?.ledger;
  }

  /** Whether it has changes that could wait. */
  get isAhead(): boolean {
    return this.#copy?.isAhead ?? false;
  }

  edit<T>(edit: Edit<T>): Promise<T> {
    return new Promise((resolve, fail) => {
      this.#jobs.push({
        fail,
        edit(ledger, isStored) {
          const change = edit(ledger, isStored);
          return { ...change, result: () => resolve(change.result) };
        },
      });
      if (!this.#isWorking) void this.#work();
    });
  }

  async #work(): Promise<void> {
    this.#isWorking = true;
    while (this.#jobs.length > 0) {
      const batch = this.#jobs.splice(0);
      try {
        for (const report of await this.#commit(batch)) report();
      } catch (error) {
        // A write that got no answer may still have landed.
        this.#copy = undefined;
        for (const { fail } of batch) fail(error);
      }
    }
    this.#isWorking = false;
  }

  async #commit(batch: readonly Job[]): Promise<(() => void)[]> {
    for (let tries = 0; tries < MAX_TRIES; tries += 1) {
      const isJustRead = !this.#copy;
      const copy = this.#copy ?? (await this.#read());
      const changes = batch.map(({ edit }) => edit(copy.ledger, copy.version !== undefined));
      const urgency = mostUrgent(changes.map((change) => change.urgency));
      const mustAsk = !isJustRead && changes.some(({ decides }) => decides);
      copy.isAhead ||= urgency === Store.soon;
      const holds =
        urgency === Store.now ? await this.#write(copy) : !mustAsk || (await this.#store.version()) === copy.version;
      if (holds) return changes.map(({ result }) => result);
      this.#copy = undefined;
    }
    throw new Error("Another process keeps changing the ledger. Run one operator, or several with leader election.");
  }

  async #read(): Promise<Copy> {
    const stored = await this.#store.read();
    const ledger = stored?.ledger ?? emptyLedger(randomBytes(32).toString("base64url"));
    this.#copy = { ledger, version: stored?.version, isAhead: false };
    this.reads += 1;
    this.#onRead();
    return this.#copy;
  }

  async #write(copy: Copy): Promise<boolean> {
    copy.version = await this.#store.write(copy.ledger, copy.version);
    copy.isAhead = false;
    return copy.version !== undefined;
  }
}
