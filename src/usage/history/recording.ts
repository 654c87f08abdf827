// Turns what is observed of one License, from some instant on, into a tally.
import type { Instant } from "../../api/time.js";
import { applyBounds, MAX_SPELLS } from "./bounds.js";
import { type Intervals, subtract, union } from "./intervals.js";
import { addPeak, addSpell, addUses, emptyTally, type Observation, type PeakUse } from "./tally.js";

export class Recording {
  readonly tally = emptyTally();
  /** Undefined while there is no such License. */
  current: Observation | undefined;
  /** Whether anything was observed after the start. */
  changed = false;
  #at: Instant;

  constructor(first: Observation | undefined, at: Instant) {
    this.current = first;
    this.#at = at;
    this.#mark();
  }

  /** What was last observed has lasted until now. Nothing is counted for the times in `blind`. */
  runTo(now: Instant, blind: Intervals = []): void {
    const [from, to] = [this.#at, Math.max(this.#at, now)];
    this.#at = to;
    if (!this.current) {
      this.tally.absent = union(this.tally.absent, [[from, to]]);
      return;
    }
    addUses(this.tally, this.current.uses, subtract([[from, to]], blind));
    addSpell(this.tally, { from, to, outcome: this.current.outcome, omitted: 0 });
  }

  /** Call `runTo` first. */
  observe(next: Observation | undefined): void {
    this.current = next;
    this.changed = true;
    // It grows for as long as it cannot be stored.
    if (this.tally.spells.length > 2 * MAX_SPELLS) applyBounds(this.tally);
    this.#mark();
  }

  /** A use that was not observed, but is known to have been. */
  notePeak(peak: PeakUse): void {
    addPeak(this.tally, peak);
    this.changed = true;
  }

  /** The clock has jumped, and no time has passed. */
  jumpTo(now: Instant): void {
    this.#at = now;
    this.#mark();
  }

  /** What lasts less than a millisecond has still happened. */
  #mark(): void {
    if (!this.current) return;
    addUses(this.tally, this.current.uses, [[this.#at, this.#at]]);
    addSpell(this.tally, { from: this.#at, to: this.#at, outcome: this.current.outcome, omitted: 0 });
  }
}
