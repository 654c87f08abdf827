// The latest ids of a meter's calls that were counted or still wait, in two generations so that forgetting costs nothing.
import type { Outcome } from "./grant.js";

const AT_LEAST = 10_000;

export class RecentIds {
  #young = new Map<string, Outcome | Promise<Outcome>>();
  #old = new Map<string, Outcome | Promise<Outcome>>();

  get(id: string): Outcome | Promise<Outcome> | undefined {
    return this.#young.get(id) ?? this.#old.get(id);
  }

  set(id: string, outcome: Outcome | Promise<Outcome>): void {
    if (this.#young.size >= AT_LEAST) {
      this.#old = this.#young;
      this.#young = new Map();
    }
    this.#young.set(id, outcome);
  }

  delete(id: string): void {
    this.#young.delete(id);
    this.#old.delete(id);
  }
}
