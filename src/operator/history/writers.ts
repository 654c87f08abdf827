// Works through the histories that are due, a few at a time.
import type { HistoryKey } from "./usage-secrets.js";

export class Writers {
  readonly #write: (key: HistoryKey) => Promise<void>;
  readonly #mayWrite: () => boolean;
  readonly #running = new Set<Promise<void>>();
  /** The next is the last. */
  #due: HistoryKey[] = [];

  constructor(write: (key: HistoryKey) => Promise<void>, mayWrite: () => boolean) {
    this.#write = write;
    this.#mayWrite = mayWrite;
  }

  /** Resolves when those that run now have found nothing left. */
  get done(): Promise<unknown> {
    return Promise.all(this.#running);
  }

  /** `due` replaces what was waiting. The writers that still run count toward `most`. */
  start(due: readonly HistoryKey[], most: number): void {
    this.#due = [...due].reverse();
    for (let count = Math.min(due.length, most - this.#running.size); count > 0; count -= 1) {
      const writer: Promise<void> = this.#work().finally(() => this.#running.delete(writer));
      this.#running.add(writer);
    }
  }

  async #work(): Promise<void> {
    for (let key = this.#due.pop(); key && this.#mayWrite(); key = this.#due.pop()) await this.#write(key);
  }
}
