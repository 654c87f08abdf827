const FIRST_SWEEP = 64;

/** Finds a value for as long as someone else holds it, and keeps none alive itself. */
export class WeakCache<T extends object> {
  readonly #entries = new Map<string, WeakRef<T>>();
  #sweepAt = FIRST_SWEEP;

  /** How many keys it has. That is at most twice as many as had a value at the last sweep, or FIRST_SWEEP. */
  get size(): number {
    return this.#entries.size;
  }

  get(key: string): T | undefined {
    return this.#entries.get(key)?.deref();
  }

  /** Returns the value to use: one that came first stays. */
  add(key: string, value: T): T {
    const first = this.get(key);
    if (first) return first;
    if (this.#entries.size >= this.#sweepAt) this.#sweep();
    this.#entries.set(key, new WeakRef(value));
    return value;
  }

  #sweep(): void {
    for (const [key, entry] of this.#entries) if (!entry.deref()) this.#entries.delete(key);
    this.#sweepAt = Math.max(FIRST_SWEEP, 2 * this.#entries.size);
  }
}
