import type { Verdict } from "../license/verdict.js";
import { Calls, type Count, keepingAlive, type Refusal, SidecarError, segmentOf } from "./calls.js";
import { type Grants, grantsOf, noGrants } from "./grants.js";
import { type Seat, Seats } from "./seats.js";
import { Subscription } from "./subscription.js";

export interface ClientOptions {
  /** Where the sidecar is. Default: http://127.0.0.1:7780. */
  url?: string | URL | undefined;
  /** After how many milliseconds without a sign of life to reconnect. The sidecar gives one every 5 s. Default: 15000. */
  silenceTimeout?: number | undefined;
  /** How many milliseconds a call for a seat or a meter may take. The sidecar needs up to about 5 s. Default: 10000. */
  callTimeout?: number | undefined;
  /** Milliseconds since 1970. Default: Date.now. */
  clock?: (() => number) | undefined;
}

/** The answer of /v1/limits/{name}, without its sentences. */
export interface LimitCheck {
  allowed: boolean;
  /** The limit's error code, when not allowed. */
  error: string | undefined;
  /** Both are null when there is no limit. */
  limit: number | null;
  remaining: number | null;
  /** Allowed, but under 20% remains: the sidecar's `warning`. */
  low: boolean;
  tier: string | null;
  evaluation_mode: boolean;
}

/** The answer of a meter. A refusal has counted nothing. */
export type Consumption = ((Count & { allowed: true }) | Refusal) & { resetsAt: string };

type Listener = (verdict: Verdict | undefined) => void;

/** At a grant's end a renewal may take over. A connected sidecar gets this long to say so, or there would be a gap. */
const HANDOVER = 1000;
/** Node fires a timer that is weeks long at once, and a short one also follows a clock that jumps. */
const LONGEST_TIMER = 60_000;
/** How often a grant that has ended is compared with the clock again, in case that was wrong. */
const CLOCK_CHECK = 1000;
const LOW_SHARE = 0.2;

/** Follows the sidecar and answers from memory. Until the first verdict has come it grants nothing. */
export class LicenseClient {
  readonly #url: URL;
  readonly #clock: () => number;
  readonly #subscription: Subscription;
  readonly #calls: Calls;
  readonly #seats: Seats;
  readonly #listeners = new Set<Listener>();
  /** The last that the sidecar sent. Past the deadline `#grants` is nothing, and these return if the clock does. */
  #received = noGrants();
  #grants = this.#received;
  #deadline = Infinity;
  #timer: NodeJS.Timeout | undefined;
  /** Why there is no connection, if there is none. */
  #trouble: string | undefined = "it has not answered";
  #isClosed = false;

  constructor(options: ClientOptions = {}) {
    const { url = "http://127.0.0.1:7780", silenceTimeout = 15_000, callTimeout = 10_000, clock = Date.now } = options;
    if (!/^http:\/\/./i.test(String(url))) throw new TypeError("Give the sidecar's url as in http://127.0.0.1:7780.");
    this.#url = new URL("/v1/events", url);
    this.#clock = clock;
    this.#calls = new Calls(this.#url, callTimeout);
    this.#seats = new Seats(this.#calls);
    this.#subscription = new Subscription(this.#url, silenceTimeout, {
      onEvent: (event) => this.#update(grantsOf(event), undefined),
      onLost: (cause) => this.#update(this.#received, cause),
    });
  }

  /** Undefined before the first verdict, and once the last one has run out with the sidecar lost. */
  get verdict(): Verdict | undefined {
    return this.#current().verdict;
  }

  get connected(): boolean {
    return this.#trouble === undefined;
  }

  has(feature: string): boolean {
    return this.#current().features.has(feature);
  }

  /** Whether `request` more may be created, where `usage` exist already. A limit that is not granted is 0. */
  check(name: string, usage: number, request = 1): LimitCheck {
    if (!isAmount(usage) || !isAmount(request)) throw new RangeError("usage and request must be numbers, 0 or more.");
    const grants = this.#current();
    const granted = grants.limits.get(name);
    const limit = granted === undefined ? 0 : granted;
    const allowed = limit === null || usage + request <= limit;
    return {
      allowed,
      error: allowed ? undefined : (grants.limitErrors.get(name) ?? `${name}_limit_reached`),
      limit,
      remaining: limit === null ? null : Math.max(0, limit - usage),
      low: allowed && limit !== null && limit - usage < limit * LOW_SHARE,
      tier: grants.tier,
      evaluation_mode: grants.isEvaluation,
    };
  }

  /** Takes a seat, and renews it until it is released. Rejects with a SidecarError if there is neither a yes nor a no. */
  async acquire(limit: string, holder: string): Promise<Seat | Refusal> {
    this.#assertOpen();
    return keepingAlive(this.#seats.acquire(limit, holder));
  }

  /** Counts `amount` on a meter, once for each `id`. Rejects with a SidecarError if there is neither a yes nor a no. */
  async consume(limit: string, amount: number, options: { id?: string | undefined } = {}): Promise<Consumption> {
    this.#assertOpen();
    if (!isAmount(amount) || !Number.isInteger(amount))
      throw new RangeError("amount must be a whole number, 0 or more.");
    const body = { amount, id: options.id ?? crypto.randomUUID() };
    return keepingAlive(this.#calls.ask<Consumption>("POST", `/v1/meters/${segmentOf("limit", limit)}`, body));
  }

  /** Calls `listener` on each change of `verdict`. Returns a function that ends this. */
  onChange(listener: Listener): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** Waits for a verdict, licensed or not. After `timeout` milliseconds it rejects, and the client keeps trying. */
  ready(timeout = 30_000): Promise<Verdict> {
    const known = this.verdict;
    if (known) return Promise.resolve(known);
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        unsubscribe();
        reject(new Error(`No verdict came from the sidecar at ${this.#url.origin} (${this.#trouble}). See its log.`));
      };
      const timer = setTimeout(giveUp, Math.min(timeout, 2 ** 31 - 1));
      const unsubscribe = this.onChange((verdict) => {
        if (!verdict) return;
        clearTimeout(timer);
        unsubscribe();
        resolve(verdict);
      });
    });
  }

  /** Stops following and renewing. The last verdict and each seat still hold until their own end. */
  close(): void {
    this.#isClosed = true;
    this.#seats.close();
    this.#subscription.close();
    this.#listeners.clear();
    this.#update(this.#received, "the client is closed");
    clearTimeout(this.#timer);
  }

  #assertOpen(): void {
    if (this.#isClosed) throw new SidecarError("client_closed", "This client is closed. Make a new one.");
  }

  #current(): Grants {
    const hasEnded = this.#deadline !== Infinity && this.#clock() >= this.#deadline;
    if (hasEnded === (this.#grants === this.#received)) {
      this.#grant(hasEnded ? noGrants(this.#received.limitErrors) : this.#received);
      this.#watchDeadline();
    }
    return this.#grants;
  }

  #update(received: Grants, trouble: string | undefined): void {
    const isNew = received !== this.#received;
    this.#received = received;
    this.#trouble = trouble;
    this.#deadline = received.endsAt + (trouble === undefined ? HANDOVER : 0);
    if (isNew) this.#grant(received);
    this.#watchDeadline();
  }

  #grant(grants: Grants): void {
    const changed = JSON.stringify(grants.verdict) !== JSON.stringify(this.#grants.verdict);
    this.#grants = grants;
    if (!changed) return;
    // Apart from this call, so that a listener that throws breaks neither a check nor the connection.
    for (const listener of this.#listeners) queueMicrotask(() => listener(grants.verdict));
  }

  /** Checks read the clock themselves. The timer is for the listeners. */
  #watchDeadline(): void {
    clearTimeout(this.#timer);
    if (this.#deadline === Infinity) return;
    const tick = (): void => {
      this.#current();
      this.#watchDeadline();
    };
    const untilDue = this.#grants === this.#received ? this.#deadline - this.#clock() : CLOCK_CHECK;
    this.#timer = setTimeout(tick, Math.max(0, Math.min(untilDue, LONGEST_TIMER))).unref();
  }
}

/** A client that has its first verdict. Rejects if none comes within `timeout` milliseconds, by default 30000. */
export async function connect(options: ClientOptions & { timeout?: number | undefined } = {}): Promise<LicenseClient> {
  const client = new LicenseClient(options);
  try {
    await client.ready(options.timeout);
    return client;
  } catch (error) {
    client.close();
    throw error;
  }
}

/** A count from a database driver is often a string, and "9" + 1 is 91. */
function isAmount(value: unknown): boolean {
  return typeof value === "number" && value >= 0 && value <= Number.MAX_SAFE_INTEGER;
}
