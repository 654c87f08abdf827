import type { Logger } from "pino";
import { jitter, pause } from "./backoff.js";
import type { KubeClient } from "./client.js";
import { LeaseLock } from "./lease-lock.js";

export interface ElectionTiming {
  /** How long rivals wait for a Lease that has stopped changing. */
  readonly leaseDurationMs: number;
  /** How long a leader goes on without a renewal. Shorter than the above, so that it stops before a rival starts. */
  readonly renewDeadlineMs: number;
  readonly retryPeriodMs: number;
}

/** Those of Kubernetes' own controllers. */
const DEFAULT_TIMING: ElectionTiming = { leaseDurationMs: 15_000, renewDeadlineMs: 10_000, retryPeriodMs: 2_000 };

export interface ElectionOptions {
  readonly client: KubeClient;
  readonly namespace: string;
  readonly name: string;
  /** Must differ between candidates. */
  readonly identity: string;
  readonly log: Logger;
  readonly signal: AbortSignal;
  readonly timing?: Partial<ElectionTiming> | undefined;
  /**
   * Runs until its signal. Ask `stillLeader` before each write: in a process that was paused it is false before any
   * timer has had the chance to abort the signal.
   */
  lead(signal: AbortSignal, stillLeader: () => boolean): Promise<void>;
}

/**
 * Campaigns until the signal, and runs `lead` during each term. If `lead` ends or fails by itself, so does the term.
 * This is no fence: a write already on its way may still arrive after the term.
 */
export async function runAsLeader(options: ElectionOptions): Promise<void> {
  const { client, namespace, name, identity, signal } = options;
  const timing = { ...DEFAULT_TIMING, ...options.timing };
  const log = options.log.child({ lease: `${namespace}/${name}`, identity });
  // One request that hangs must leave time for another.
  const lockClient = client.withTimeout(timing.renewDeadlineMs / 2);
  const lock = new LeaseLock(lockClient, { namespace, name }, identity, timing.leaseDurationMs);
  const election = { lock, timing, log };
  while (!signal.aborted) {
    const askedAt = performance.now();
    if (await tryToHold(election)) await serveAsLeader(election, new Term(askedAt, timing.renewDeadlineMs), options);
    await pause(jitter(timing.retryPeriodMs, 0.2), signal);
  }
}

interface Election {
  readonly lock: LeaseLock;
  readonly timing: ElectionTiming;
  readonly log: Logger;
}

async function serveAsLeader(election: Election, term: Term, options: ElectionOptions): Promise<void> {
  const { lock, log } = election;
  const work = new AbortController();
  const stopWork = (): void => work.abort();
  options.signal.addEventListener("abort", stopWork);
  term.signal.addEventListener("abort", stopWork);
  // Renewal goes on through a shutdown, until the work has drained.
  const renewing = keepRenewing(election, term);
  try {
    log.info("leading");
    if (!options.signal.aborted && term.isCurrent()) await options.lead(work.signal, () => term.isCurrent());
  } catch (error) {
    log.error({ err: error }, "failed while leading");
  }
  if (!term.isCurrent()) log.warn("lost the lead");
  term.end();
  options.signal.removeEventListener("abort", stopWork);
  await renewing;
  await lock.release().catch((error: unknown) => log.warn({ error: String(error) }, "could not release the Lease"));
}

async function keepRenewing(election: Election, term: Term): Promise<void> {
  for (;;) {
    await pause(election.timing.retryPeriodMs, term.signal);
    if (!term.isCurrent()) return;
    const askedAt = performance.now();
    const held = await tryToHold(election);
    if (held) term.extend(askedAt);
    else if (held === false) term.end();
  }
}

/** Undefined if the API server gave no answer either way. */
async function tryToHold({ lock, log }: Election): Promise<boolean | undefined> {
  try {
    return await lock.hold();
  } catch (error) {
    log.warn({ error: String(error) }, "could not take or renew the Lease");
    return undefined;
  }
}

/** A spell of leadership, timed from when each renewal was sent. Once over, it stays over. */
class Term {
  readonly #controller = new AbortController();
  readonly signal = this.#controller.signal;
  readonly #lengthMs: number;
  #endsAt = Infinity;
  #timer: NodeJS.Timeout | undefined;

  constructor(startedAt: number, lengthMs: number) {
    this.#lengthMs = lengthMs;
    this.extend(startedAt);
  }

  isCurrent(): boolean {
    return !this.signal.aborted && performance.now() < this.#endsAt;
  }

  extend(renewedAt: number): void {
    if (!this.isCurrent()) return;
    this.#endsAt = renewedAt + this.#lengthMs;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.end(), Math.max(0, this.#endsAt - performance.now()));
  }

  end(): void {
    clearTimeout(this.#timer);
    this.#controller.abort();
  }
}
