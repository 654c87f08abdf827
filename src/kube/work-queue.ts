import { Alarms } from "./alarms.js";
import { type Backoff, retryDelay } from "./backoff.js";
import { namespaceOf } from "./resource.js";

export interface WorkQueueOptions {
  readonly workers: number;
  /** Work that takes longer than this goes on, but no longer takes up a worker. */
  readonly slowMs?: number;
  readonly signal: AbortSignal;
  /** The wall clock that `addAt` goes by. */
  readonly now?: () => number;
  process(key: string): Promise<void>;
  /** Hears of each failure; the queue retries by itself. Must not throw. */
  onError(key: string, error: unknown): void;
}

export const SLOW_MS = 5_000;
/** With its jitter, the longest delay is 30 s. */
const BACKOFF: Backoff = { firstMs: 100, maxMs: 24_000 };

/**
 * Keys to work on, first in, first out. A key waits at most once and is never with two workers; one that is added
 * while it is being worked on is worked on again afterwards. Keys are "namespace/name": no more than
 * `workers` of one namespace are in hand at once, slow ones included, so a namespace that hangs holds up only itself.
 */
export class WorkQueue {
  /** Resolves after the signal, once the work in hand has ended. Keys still waiting are dropped. */
  readonly done: Promise<void>;
  readonly #options: WorkQueueOptions;
  readonly #waiting = new Set<string>();
  /** A Set's iterator sees later additions, and spares a new one the walk over deleted slots. */
  readonly #next = this.#waiting.values();
  readonly #active = new Set<string>();
  readonly #slow = new Set<string>();
  /** By namespace, the keys whose turn came while it had its fill. */
  readonly #parked = new Map<string, Set<string>>();
  readonly #again = new Set<string>();
  readonly #failures = new Map<string, number>();
  // Two sets of alarms, so that a retry can neither replace nor put off an appointment.
  readonly #delays: Alarms;
  readonly #appointments: Alarms;
  #started = false;
  #markDone = (): void => {};

  constructor(options: WorkQueueOptions) {
    this.#options = options;
    const add = (key: string): void => this.add(key);
    this.#delays = new Alarms(() => performance.now(), add);
    this.#appointments = new Alarms(options.now ?? (() => Date.now()), add);
    this.done = new Promise((resolve) => {
      this.#markDone = resolve;
    });
    if (options.signal.aborted) this.#stop();
    else options.signal.addEventListener("abort", () => this.#stop(), { once: true });
  }

  /** How many keys are due and not yet with a worker. */
  get depth(): number {
    return [...this.#parked.values()].reduce((sum, { size }) => sum + size, this.#waiting.size + this.#again.size);
  }

  start(): void {
    this.#started = true;
    this.#dispatch();
  }

  add(key: string): void {
    if (this.#options.signal.aborted || this.#parked.get(namespaceOf(key))?.has(key)) return;
    (this.#active.has(key) ? this.#again : this.#waiting).add(key);
    this.#dispatch();
  }

  /** Of several delays for one key, the earliest stands. */
  addAfter(key: string, delayMs: number): void {
    if (!this.#options.signal.aborted) this.#delays.set(key, performance.now() + delayMs);
  }

  /** Adds the key when the wall clock says so, however far off. Of several times for one key, the earliest stands. */
  addAt(key: string, epochMs: number): void {
    if (!this.#options.signal.aborted) this.#appointments.set(key, epochMs);
  }

  /** Cancels the key's timers and back-off. If it is already due, it is still worked on. */
  forget(key: string): void {
    this.#delays.cancel(key);
    this.#appointments.cancel(key);
    this.#failures.delete(key);
  }

  #dispatch(): void {
    const { workers } = this.#options;
    while (this.#started && this.#waiting.size > 0 && this.#active.size - this.#slow.size < workers) {
      const { value: key } = this.#next.next();
      if (key === undefined) return;
      this.#waiting.delete(key);
      const namespace = namespaceOf(key);
      if (
        this.#slow.size > 0 &&
        [...this.#active].filter((each) => namespaceOf(each) === namespace).length >= workers
      ) {
        this.#parked.set(namespace, (this.#parked.get(namespace) ?? new Set<string>()).add(key));
        continue;
      }
      this.#active.add(key);
      // Never inside `add`, whose caller may be halfway through a change; and never starving timers and sockets.
      setImmediate(() => void this.#work(key));
    }
  }

  /** One for each that ends. To free them all would only have the rest parked again, each time. */
  #unpark(namespace: string): void {
    const parked = this.#parked.get(namespace);
    const [key] = parked ?? [];
    if (!parked || key === undefined) return;
    parked.delete(key);
    if (parked.size === 0) this.#parked.delete(namespace);
    this.#waiting.add(key);
  }

  async #work(key: string): Promise<void> {
    const { signal, slowMs = SLOW_MS } = this.#options;
    const slow = setTimeout(() => {
      this.#slow.add(key);
      this.#dispatch();
    }, slowMs);
    // This run will see whatever was added since the key was taken.
    this.#again.delete(key);
    try {
      if (!signal.aborted) await this.#options.process(key);
      this.#failures.delete(key);
    } catch (error) {
      const failures = this.#failures.get(key) ?? 0;
      this.#failures.set(key, failures + 1);
      this.addAfter(key, retryDelay(BACKOFF, failures, error));
      this.#options.onError(key, error);
    } finally {
      clearTimeout(slow);
      this.#slow.delete(key);
      this.#active.delete(key);
      this.#unpark(namespaceOf(key));
      if (this.#again.delete(key)) this.#waiting.add(key);
      if (signal.aborted) this.#stop();
      else this.#dispatch();
    }
  }

  #stop(): void {
    this.#delays.clear();
    this.#appointments.clear();
    this.#waiting.clear();
    this.#again.clear();
    this.#parked.clear();
    if (this.#active.size === 0) this.#markDone();
  }
}
