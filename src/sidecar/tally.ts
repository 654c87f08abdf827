// What apps have asked. A name that neither product nor license knows is counted with all others, under "".
import type { Answers } from "./answers.js";

export type Kind = "feature" | "limit";

export class Tally {
  readonly checks: Record<Kind, number> = { feature: 0, limit: 0 };
  readonly refusals: Record<Kind, Map<string, number>> = { feature: new Map(), limit: new Map() };
  /** The usage that was last reported for each limit. */
  readonly usage = new Map<string, number>();

  feature({ features }: Answers, name: string, allowed: boolean): void {
    this.checks.feature++;
    if (!allowed) this.#refused("feature", features.has(name) ? name : "");
  }

  limit({ limits }: Answers, name: string, allowed: boolean, usage?: number): void {
    this.checks.limit++;
    if (usage !== undefined && limits.has(name)) this.usage.set(name, usage);
    if (!allowed) this.#refused("limit", limits.has(name) ? name : "");
  }

  #refused(kind: Kind, name: string): void {
    this.refusals[kind].set(name, (this.refusals[kind].get(name) ?? 0) + 1);
  }
}
