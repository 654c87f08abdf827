import { once } from "node:events";
import type { Logger } from "pino";
import { hasStatus } from "./api-error.js";
import { jitter, pause, retryDelay } from "./backoff.js";
import type { KubeClient } from "./client.js";
import { FailureLog } from "./failures/failure-log.js";
import { LeaseLock, type LockOptions } from "./lease-lock.js";

export interface ElectionTiming {
  /** How long rivals wait for a Lease that has stopped changing. */
  readonly leaseDurationMs: number;
  /** How long a leader goes on without a renewal. Shorter than the above, so that it stops before a rival starts. */
  readonly renewDeadlineMs: number;
  readonly retryPeriodMs: number;
  /** How long the work has to end after the signal, and then how long the release is tried for. */
  readonly drainMs: number;
  readonly releaseMs: number;
}

/** The first three are those of Kubernetes' own controllers. */
const DEFAULT_TIMING: ElectionTiming = {
  leaseDurationMs: 15_000,
  renewDeadlineMs: 10_000,
  retryPeriodMs: 2_000,
  drainMs: 4_000,
  releaseMs: 8_000,
};
const RELEASE_BACKOFF = { firstMs: 100, maxMs: 1_000 };

export interface ElectionOptions extends Pick<LockOptions, "annotate" | "onAnnotations"> {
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
   * timer has had the chance to abort the signal. The requests of `client` end with the term.
   */
  lead(signal: AbortSignal, stillLeader: () => boolean, client: KubeClient): Promise<void>;
}

/**
 * Campaigns until the signal, and runs `lead` during each term. If `lead` ends or fails by itself, so does the term.
 * This is no fence: a write already on its way may still arrive after the term.
 */
export async function runAsLeader(options: ElectionOptions): Promise<void> {
  const { client, namespace, name, identity, signal } = options;
  const timing = { ...DEFAULT_TIMING, ...options.timing };
  const log = options.log.child({ lease: `${namespace}/${name}`, identity });
  const lock = new LeaseLock({ ...options, ref: { namespace, name }, durationMs: timing.leaseDurationMs });
  const election = { client, lock, timing, log, failures: new FailureLog(log, "could not take or renew the Lease") };
  while (!signal.aborted) {
    const askedAt = performance.now();
    if (await tryToHold(election, signal)) {
      await serveAsLeader(election, new Term(askedAt, timing.renewDeadlineMs), options);
      if (!signal.aborted) await release(election, signal);
    }
    await pause(jitter(timing.retryPeriodMs, 0.2), signal);
  }
  // Also with no term: a claim that was cut short may have landed.
  await release(election);
}

interface Election {
  readonly client: KubeClient;
  readonly lock: LeaseLock;
  readonly timing: ElectionTiming;
  readonly log: Logger;
  readonly failures: FailureLog;
}

async function serveAsLeader(election: Election, term: Term, options: ElectionOptions): Promise<void> {
  const { client, timing, log } = election;
  const work = new AbortController();
  const stopWork = (): void => work.abort();
  options.signal.addEventListener("abort", stopWork);
  term.signal.addEventListener("abort", stopWork);
  // Renewal goes on through a shutdown, until the work has drained.
  const renewing = keepRenewing(election, term);
  const overdue = once(work.signal, "abort").then(() => pause(timing.drainMs, term.signal));
  try {
    log.info("leading");
    if (!options.signal.aborted && term.isCurrent()) {
      const working = options.lead(work.signal, () => term.isCurrent(), client.until(term.signal));
      // Work that is past its term can send nothing more. Only a stop cannot afford to wait for it.
      await Promise.race([working, overdue.then(() => (options.signal.aborted ? undefined : working))]);
    }
  } catch (error) {
    log.error({ err: error }, "failed while leading");
  }
  if (!term.isCurrent()) log.warn("lost the lead");
  term.end();
  options.signal.removeEventListener("abort", stopWork);
  await renewing;
}

async function keepRenewing(election: Election, term: Term): Promise<void> {
  for (;;) {
    await pause(election.timing.retryPeriodMs, term.signal);
    if (!term.isCurrent()) return;
    const askedAt = performance.now();
    const held = await tryToHold(election, term.signal);
    if (held) term.extend(askedAt);
    else if (held === false) term.end();
  }
}

/** Undefined if the API server gave no answer either way before the signal. */
async function tryToHold(
  { client, lock, timing, failures }: Election,
  signal: AbortSignal,
): Promise<boolean | undefined> {
  try {
    // One request that hangs must leave time for another.
    const held = await lock.hold(client.withTimeout(timing.renewDeadlineMs / 2).until(signal));
    failures.worked();
    return held;
  } catch (error) {
    if (!signal.aborted) failures.failed(error);
    return undefined;
  }
}

/** Tries until it has worked, its time is up, or the signal comes. */
async function release({ client, lock, timing, log }: Election, signal?: AbortSignal): Promise<void> {
  const endsAt = performance.now() + timing.releaseMs;
  const hurried = (signal ? client.until(signal) : client).withTimeout(timing.releaseMs / 3);
  for (let failures = 0; !signal?.aborted; failures += 1) {
    try {
      return await lock.release(hurried);
    } catch (error) {
      // An uninstall takes the role away with the pods.
      const isHopeless = hasStatus(error, 401) || hasStatus(error, 403) || performance.now() >= endsAt;
      if (isHopeless) return log.warn({ error: String(error) }, "could not release the Lease");
      await pause(retryDelay(RELEASE_BACKOFF, failures, error), signal);
    }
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
