// Where a sidecar or a gate gets the inputs of its verdict.
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import type { Instant } from "../../api/time.js";
import { decide } from "../../license/decide/decide.js";
import type { Fault } from "../../license/reasons.js";
import type { LedgerAccess } from "../../license/snapshot.js";
import { type Evaluation, type Facts, refusal } from "../../license/verdict.js";
import type { VerifiedArtifacts } from "../../license/verify/verify-artifacts.js";
import { messageOf, quote, quoteList } from "../../text/wording.js";

/** Polling follows the kubelet's symlink swap, a folder that appears late and a bind mount alike. A file watch does not. */
export const POLL_INTERVAL = 400;

/** Everything that a verdict depends on, but the time. */
export type Reading =
  | { verified: VerifiedArtifacts; facts: Facts; ledger?: LedgerAccess | undefined }
  | { productName: string; refusal: Fault; pinned: boolean };

export interface Source {
  /** The same object for as long as nothing has changed. Throws when there is nothing usable to read. */
  read(now: Instant): Promise<Reading>;
}

export function decideFrom(reading: Reading, now: Instant): Evaluation {
  if ("refusal" in reading) return refusal(reading.productName, reading.refusal, reading.pinned);
  return decide(reading.verified, reading.facts, now);
}

export function notPinned(name: string, pinned: Iterable<string>): Reading {
  const message = `The product ${quote(name)} is not among those pinned here (${quoteList([...pinned])}). Use one of them.`;
  return { productName: name, refusal: { reason: "ProductNotFound", message }, pinned: true };
}

/** Hands on what a source reads. While it cannot be read the last reading stays, and each new cause is logged once. */
export class Follower {
  readonly #source: Source;
  readonly #accept: (reading: Reading) => void;
  readonly #clock: () => Instant;
  readonly #log: Logger;
  #last: Reading | undefined;
  #problem: string | undefined;

  constructor(source: Source, accept: (reading: Reading) => void, clock: () => Instant, log: Logger) {
    this.#source = source;
    this.#accept = accept;
    this.#clock = clock;
    this.#log = log;
  }

  get isReadable(): boolean {
    return this.#problem === undefined;
  }

  async poll(): Promise<void> {
    try {
      const reading = await this.#source.read(this.#clock());
      if (this.#last && !this.isReadable) this.#log.info("the source is readable again");
      if (reading !== this.#last) this.#accept(reading);
      this.#last = reading;
      this.#problem = undefined;
    } catch (error) {
      this.#report(messageOf(error));
    }
  }

  async follow(stop: AbortSignal): Promise<void> {
    while (await pause(POLL_INTERVAL, stop)) await this.poll();
  }

  #report(problem: string): void {
    if (problem === this.#problem) return;
    this.#problem = problem;
    if (this.#last) this.#log.warn({ detail: problem }, "the source is not readable, so the last state is kept");
    else this.#log.info({ detail: problem }, "waiting for the first snapshot");
  }
}

/** Whether the time passed without a stop. */
export function pause(milliseconds: number, signal: AbortSignal): Promise<boolean> {
  return sleep(milliseconds, true, { signal }).catch(() => false);
}
