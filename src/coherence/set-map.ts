const NONE: ReadonlySet<never> = new Set();

/** Sets by key. An empty set takes no room. */
export class SetMap<T> {
  readonly #sets = new Map<string, Set<T>>();

  get(key: string): ReadonlySet<T> {
    return this.#sets.get(key) ?? NONE;
  }

  add(key: string, member: T): void {
    this.#sets.set(key, (this.#sets.get(key) ?? new Set<T>()).add(member));
  }

  delete(key: string, member: T): void {
    const set = this.#sets.get(key);
    if (set?.delete(member) && set.size === 0) this.#sets.delete(key);
  }

  /** Removes a whole set, and returns it. */
  take(key: string): ReadonlySet<T> {
    const set = this.get(key);
    this.#sets.delete(key);
    return set;
  }

  entries(): [key: string, members: T[]][] {
    return [...this.#sets].map(([key, set]) => [key, [...set]]);
  }

  values(): IterableIterator<ReadonlySet<T>> {
    return this.#sets.values();
  }
}
