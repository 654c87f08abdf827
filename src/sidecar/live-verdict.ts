// The verdict as time passes. Each request checks the clock, so no answer waits for a timer to be right.
import type { Instant } from "../api/time.js";
import { clockIsBehind } from "../license/decide/warnings.js";
import { Answers } from "./answers.js";
import { decideFrom, type Reading } from "./sources/source.js";

/** Timers run on a clock of their own, which neither jumps nor counts a suspend. This bounds how late an event is. */
const LONGEST_TIMER = 1000;

export class LiveVerdict {
  readonly #clock: () => Instant;
  readonly #onDecision: (answers: Answers) => void;
  #reading: Reading | undefined;
  #answers: Answers | undefined;
  #holdsUntil: Instant = Infinity;
  #seenAt: Instant = -Infinity;
  #latest: Instant = -Infinity;
  #timer: NodeJS.Timeout | undefined;

  constructor(clock: () => Instant, onDecision: (answers: Answers) => void) {
    this.#clock = clock;
    this.#onDecision = onDecision;
  }

  /** Undefined until there has been a reading. */
  current(): Answers | undefined {
    const now = this.#clock();
    if (now >= this.#holdsUntil || now < this.#seenAt) this.#decide(now);
    this.#seenAt = now;
    return this.#answers;
  }

  accept(reading: Reading): void {
    this.#reading = reading;
    this.#decide(this.#clock());
  }

  stop(): void {
    clearTimeout(this.#timer);
  }

  #decide(now: Instant): void {
    this.#latest = Math.max(this.#latest, this.#seenAt);
    this.#seenAt = now;
    if (!this.#reading) return;
    const evaluation = decideFrom(this.#withLatestTime(this.#reading, now), now);
    this.#answers = new Answers(this.#reading, evaluation, now);
    this.#holdsUntil = evaluation.nextChangeAt ?? Infinity;
    this.#setTimer();
    this.#onDecision(this.#answers);
  }

  #withLatestTime(reading: Reading, now: Instant): Reading {
    if ("refusal" in reading || !clockIsBehind(this.#latest, now)) return reading;
    const latestSeenAt = Math.max(this.#latest, reading.facts.latestSeenAt ?? -Infinity);
    return { ...reading, facts: { ...reading.facts, latestSeenAt } };
  }

  #setTimer(): void {
    clearTimeout(this.#timer);
    const tick = (): void => {
      this.current();
      this.#setTimer();
    };
    this.#timer = setTimeout(tick, Math.min(this.#holdsUntil - this.#seenAt, LONGEST_TIMER)).unref();
  }
}
