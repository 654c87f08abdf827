// What has been waited for too long. Each stall is logged when it begins and when it ends, and listed in between.
import type { Logger } from "pino";

export const STALL_MS = 15_000;
/** Progress puts a stall off, but only until the wait has lasted this many times as long. */
const MAX_EXTENSION = 8;

export interface Awaited {
  /** A resource's plural, or a few words. */
  readonly what: string;
  /** Absent: it concerns every namespace. */
  readonly namespace?: string | undefined;
}

export interface WaitOptions {
  readonly log: Logger;
  /** Holds the wait while it is stalled. */
  readonly stalls?: Set<Awaited> | undefined;
  readonly stallMs?: number | undefined;
  /** A stall has begun or ended. */
  readonly onChange?: (() => void) | undefined;
}

/** A wait that can begin and end any number of times. */
export class Wait {
  readonly #awaited: Awaited;
  readonly #options: WaitOptions;
  #timer: NodeJS.Timeout | undefined;
  #extensibleUntil = 0;
  #stalled = false;

  constructor(awaited: Awaited, options: WaitOptions) {
    this.#awaited = { ...awaited };
    this.#options = options;
  }

  get stalled(): boolean {
    return this.#stalled;
  }

  /** Does nothing if it has begun. */
  begin(): void {
    if (this.#timer) return;
    const { stallMs = STALL_MS } = this.#options;
    this.#extensibleUntil = performance.now() + stallMs * (MAX_EXTENSION - 1);
    this.#timer = setTimeout(() => this.#stall(), stallMs).unref();
  }

  /** Part of it has come, so the time starts again. */
  progress(): void {
    if (!this.#stalled && performance.now() < this.#extensibleUntil) this.#timer?.refresh();
  }

  end(): void {
    const wasStalled = this.#stalled;
    this.abandon();
    if (!wasStalled) return;
    this.#options.log.info(this.#awaited, "no longer stalled");
    this.#options.onChange?.();
  }

  abandon(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#stalled = false;
    this.#options.stalls?.delete(this.#awaited);
  }

  #stall(): void {
    const { log, stalls, onChange } = this.#options;
    const remedy = "Check that the namespace exists and has the operator's Role, and that the API server is well.";
    this.#stalled = true;
    stalls?.add(this.#awaited);
    log.warn({ ...this.#awaited, remedy }, "stalled: the API server refuses or does not answer");
    onChange?.();
  }
}
