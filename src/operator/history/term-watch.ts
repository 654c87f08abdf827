// The times that one term of leadership has watched, by a wall clock that may jump.
import { type Instant, SECOND } from "../../api/time.js";
import { type Interval, type Intervals, shrunkTo, union } from "../../usage/history/intervals.js";
import { mergeExceptions, namespaceKey, type WatchLog } from "../../usage/history/watch-log.js";

/** Smaller corrections of the clock pass for time. */
const JUMP_MS = 5 * SECOND;
const MAX_JUMPS = 100;

export interface TermOptions {
  stillLeader: () => boolean;
  now: () => Instant;
  monotonic: () => number;
}

export class TermWatch {
  /** When a namespace could not be seen. */
  blind: WatchLog["except"] = new Map();
  /** Those times, and when its changes could not be stored. */
  except: WatchLog["except"] = new Map();
  readonly #options: TermOptions;
  readonly #onJump: (from: Instant, to: Instant) => void;
  #beforeJumps: Intervals = [];
  #current: Interval;
  #readAt: number;
  #hasEnded = false;

  constructor(options: TermOptions, onJump: (from: Instant, to: Instant) => void) {
    this.#options = options;
    this.#onJump = onJump;
    this.#readAt = options.monotonic();
    const now = options.now();
    this.#current = [now, now];
  }

  /** Both clocks then stand still. A process that was paused past its term has not watched that time. */
  get hasEnded(): boolean {
    return this.#hasEnded || !this.#options.stillLeader();
  }

  end(): Instant {
    const now = this.now();
    this.#hasEnded = true;
    return now;
  }

  monotonic(): number {
    return this.hasEnded ? this.#readAt : this.#options.monotonic();
  }

  /** The time, which runs backward only in a jump. */
  now(): Instant {
    if (this.hasEnded) return this.#current[1];
    const [wall, monotonic] = [this.#options.now(), this.#options.monotonic()];
    const [start, last] = this.#current;
    const expected = last + Math.round(monotonic - this.#readAt);
    this.#readAt = monotonic;
    if (Math.abs(wall - expected) <= JUMP_MS) {
      this.#current = [start, Math.max(last, wall)];
    } else {
      this.#beforeJumps = shrunkTo(MAX_JUMPS, union(this.#beforeJumps, [[start, expected]]));
      this.#current = [wall, wall];
      this.#onJump(expected, wall);
    }
    return this.#current[1];
  }

  /** Up to the last reading of the clock. */
  get watched(): Intervals {
    return union(this.#beforeJumps, [this.#current]);
  }

  /** The last `ms` of it, as far as they came after the last jump. */
  last(ms: number): Intervals {
    const [start, end] = this.#current;
    return union([[Math.max(start, end - ms), end]]);
  }

  noteBlind(namespace: string | undefined, times: Intervals): void {
    this.blind = mergeExceptions([...this.blind, [namespaceKey(namespace), times]]);
    this.noteUnstored([[namespace, times]]);
  }

  noteUnstored(times: [namespace: string | undefined, Intervals][]): void {
    if (times.length === 0) return;
    this.except = mergeExceptions([...this.except, ...times.map(([name, set]) => [namespaceKey(name), set] as const)]);
  }
}
