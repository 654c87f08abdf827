// Decides when each License's history is stored. A reconcile only tells it what it saw, and the writes happen apart from that.
// Memory goes to the Licenses that have changed since their last write. Of the others it keeps a digest.
import type { LicenseStatus } from "../../api/license-resource.js";
import { type Instant, SECOND } from "../../api/time.js";
import { hasStatus } from "../../kube/api-error.js";
import { pause } from "../../kube/backoff.js";
import { FailureLog } from "../../kube/failures/failure-log.js";
import { type Awaited, STALL_MS } from "../../kube/failures/stalls.js";
import { namespaceOf } from "../../kube/resource.js";
import { MAX_LAG_MS } from "../../usage/history/build-report.js";
import { subtract } from "../../usage/history/intervals.js";
import { Recording } from "../../usage/history/recording.js";
import { type Observation, observationOf, type PeakUse } from "../../usage/history/tally.js";
import { digestOf } from "../../usage/history/usage-secret.js";
import { type WatchLogs } from "../../usage/history/watch-log.js";
import { type Pending, runTo, takeWrite } from "./pending.js";
import { type TermOptions, TermWatch } from "./term-watch.js";
import { type HistoryKey, type Stored, UsageSecrets } from "./usage-secrets.js";
import { type WatchLogOptions, WatchLogStore } from "./watch-log-store.js";
import { Writers } from "./writers.js";

const WRITE_EVERY_MS = 60 * SECOND;
const TICK_MS = SECOND;
/** Few, to leave the API server to the reconciles. At a stop there are none. */
const WRITERS = { running: 4, stopping: 32 };
/** Without these watches, a verdict may be out of date. */
const ESSENTIAL = ["licenses", "licensedproducts", "secrets"];

export interface RecorderOptions extends WatchLogOptions, TermOptions {
  stalls: ReadonlySet<Awaited>;
  /** Whether every License that was there at the start has had its turn. */
  hasCaughtUp: () => boolean;
  /** Whether it is known that no License of this key names this product. */
  isGone: (licenseKey: string, product: string) => boolean;
  /** Has the License observed again. */
  wake: (licenseKey: string) => void;
}

export class UsageRecorder {
  /** Resolves once the stored records are listed, or that has been refused or has stalled. */
  readonly listed: Promise<unknown>;
  readonly #options: RecorderOptions;
  readonly #term: TermWatch;
  readonly #secrets: UsageSecrets;
  readonly #watchLog: WatchLogStore;
  readonly #failures: FailureLog;
  readonly #seen = new Map<string, { product: string; digest: string }>();
  readonly #pending = new Map<HistoryKey, Pending>();
  /** Whose records have come or gone. */
  readonly #toCheck = new Set<HistoryKey>();
  readonly #writers: Writers;
  #keepingLog: Promise<void> | undefined;
  #caughtUp = false;

  constructor(options: RecorderOptions) {
    this.#options = options;
    this.#term = new TermWatch(options, (from, to) => this.#jump(from, to));
    this.#secrets = new UsageSecrets({ ...options, onChange: (key) => this.#toCheck.add(key) });
    this.#watchLog = new WatchLogStore(options, () => this.#logOfTerm());
    this.#writers = new Writers((key) => this.#store(key), options.stillLeader);
    this.listed = Promise.all([this.#secrets.watches.settled, this.#watchLog.settled]);
    this.#failures = new FailureLog(options.log, "could not store the usage history, and will try again");
  }

  /** How many Licenses have history that could not be stored. */
  get unstored(): number {
    return [...this.#pending.values()].filter((each) => each.hasFailed || this.#isOverdue(each)).length;
  }

  observe(
    licenseKey: string,
    license: { uid: string; product: string },
    status: LicenseStatus,
    mayCreate = true,
    peaks: readonly PeakUse[] = [],
  ): void {
    const { uid, product } = license;
    const observation = observationOf(status);
    const digest = digestOf(uid, observation);
    if (this.#seen.get(licenseKey)?.product !== product) this.forget(licenseKey);
    const before = this.#seen.get(licenseKey);
    const key = `${licenseKey}/${product}`;
    if (before?.digest !== digest || peaks.length > 0) this.#note(key, uid, observation, before !== undefined);
    this.#seen.set(licenseKey, { product, digest });
    const pending = this.#pending.get(key);
    if (pending) pending.mayCreate = mayCreate;
    for (const peak of peaks) pending?.recording.notePeak(peak);
  }

  forget(licenseKey: string): void {
    const seen = this.#seen.get(licenseKey);
    this.#seen.delete(licenseKey);
    if (seen) this.#note(`${licenseKey}/${seen.product}`, "", undefined, true);
  }

  /** Until the signal. Then it stores what is left. */
  async run(): Promise<void> {
    const { signal } = this.#options;
    await this.listed;
    while (!signal.aborted) {
      void this.tick();
      await pause(TICK_MS, signal);
    }
    await this.stop();
  }

  /** Starts the writes that are due, and resolves when none is left. */
  async tick(): Promise<void> {
    const { stalls, hasCaughtUp } = this.#options;
    const now = this.#term.now();
    this.#caughtUp ||= hasCaughtUp();
    for (const { what, namespace } of stalls) {
      if (ESSENTIAL.includes(what)) this.#term.noteBlind(namespace, this.#term.last(STALL_MS + 2 * TICK_MS));
    }
    this.#keepingLog ??= this.#watchLog.keep(now).finally(() => (this.#keepingLog = undefined));
    if (this.#watchLog.id) {
      for (const key of this.#toCheck) if (this.#check(key)) this.#toCheck.delete(key);
      this.#startWrites((key, pending) => this.#isDue(key, pending, now), WRITERS.running);
    }
    await Promise.all([this.#keepingLog, this.#writers.done]);
  }

  async stop(): Promise<void> {
    const now = this.#term.end();
    this.#caughtUp ||= this.#options.hasCaughtUp();
    // A write that is under way, or has failed before, leaves what came after it to a second round.
    for (let round = 0; round < 2 && this.#watchLog.id; round += 1) {
      this.#startWrites(() => true, WRITERS.stopping);
      await this.#writers.done;
    }
    await this.#keepingLog;
    await this.#watchLog.close(now, this.#options.stillLeader());
  }

  #note(key: HistoryKey, licenseUid: string, observation: Observation | undefined, wasSeen: boolean): void {
    const now = this.#term.now();
    const pending = this.#pending.get(key);
    if (pending) {
      runTo(key, pending, this.#term, now);
      pending.recording.observe(observation);
      Object.assign(pending, { licenseUid, mayCreate: true });
      return;
    }
    const recording = new Recording(observation, now);
    const heldBefore = wasSeen ? this.#term.watched : [];
    const waitingSince = this.#term.monotonic();
    this.#pending.set(key, { recording, licenseUid, since: now, heldBefore, waitingSince, mayCreate: true });
  }

  #jump(from: Instant, to: Instant): void {
    for (const [key, pending] of this.#pending) {
      runTo(key, pending, this.#term, from);
      pending.recording.jumpTo(to);
    }
    if (to < from) for (const [licenseKey, { product }] of this.#seen) this.#toCheck.add(`${licenseKey}/${product}`);
  }

  /** Whether the latest record goes on speaking for the License as it is, with no write. */
  #isStored(key: HistoryKey, digest: string): boolean {
    const [{ open, through, restoredAt } = {} as Partial<Stored>] = this.#secrets.of(key);
    const isAhead = (through ?? 0) > this.#term.now() + WRITE_EVERY_MS;
    return open?.digest === digest && open.log === this.#watchLog.id && restoredAt === undefined && !isAhead;
  }

  /**
   * Has a record made again that was deleted, and ends one whose License went while nobody was watching.
   * False if it is too early to tell.
   */
  #check(key: HistoryKey): boolean {
    if (this.#pending.has(key)) return false;
    const [namespace, name, product = ""] = key.split("/");
    const licenseKey = `${namespace}/${name}`;
    const seen = this.#seen.get(licenseKey);
    if (seen?.product === product) {
      if (this.#isStored(key, seen.digest)) return true;
      // Only a reconcile has the whole observation.
      seen.digest = "";
      this.#options.wake(licenseKey);
    } else if (this.#secrets.of(key)[0]?.open?.log === this.#watchLog.id) {
      if (!this.#options.isGone(licenseKey, product)) return false;
      this.#note(key, "", undefined, false);
    }
    return true;
  }

  #isDue(key: HistoryKey, { triedAt }: Pending, now: Instant): boolean {
    if (triedAt !== undefined) return this.#term.monotonic() - triedAt >= WRITE_EVERY_MS;
    return Math.abs(now - (this.#secrets.of(key)[0]?.writtenAt ?? Infinity)) >= WRITE_EVERY_MS;
  }

  #isOverdue({ waitingSince }: Pending): boolean {
    return this.#term.monotonic() - waitingSince > MAX_LAG_MS;
  }

  #startWrites(isDue: (key: HistoryKey, pending: Pending) => boolean, writers: number): void {
    const due: HistoryKey[] = [];
    for (const [key, pending] of this.#pending) {
      const { recording, licenseUid, write, isWriting, mayCreate } = pending;
      if (isWriting || !this.#secrets.watches.hasListed(namespaceOf(key))) continue;
      const isFirstSight = !write && !recording.changed && recording.current;
      if (isFirstSight && this.#isStored(key, digestOf(licenseUid, isFirstSight))) this.#pending.delete(key);
      else if (isDue(key, pending) && (mayCreate || this.#secrets.of(key).length > 0)) due.push(key);
    }
    this.#writers.start(due, writers);
  }

  async #store(key: HistoryKey): Promise<void> {
    const pending = this.#pending.get(key);
    if (!pending) return;
    const triedAt = this.#term.monotonic();
    const isRetry = pending.write !== undefined;
    Object.assign(pending, { triedAt, isWriting: true });
    try {
      pending.write ??= takeWrite(key, pending, this.#term, this.#watchLog, this.#options);
      await this.#secrets.write(key, pending.write);
      this.#failures.worked(key);
      // A late write ends long ago, and the log no longer speaks for the time since.
      if (!pending.recording.changed && !isRetry) this.#pending.delete(key);
      pending.recording.changed = true;
      Object.assign(pending, { write: undefined, hasFailed: false, waitingSince: triedAt });
    } catch (error) {
      pending.hasFailed = true;
      if (this.#options.stillLeader())
        this.#failures.failed(error, key, { license: key.slice(0, key.lastIndexOf("/")) });
      // Its namespace is probably gone, and nobody is left to read it.
      const isRefused = hasStatus(error, 403) || hasStatus(error, 404);
      if (isRefused && !pending.recording.current && this.#secrets.of(key).length === 0) {
        this.#pending.delete(key);
        this.#failures.worked(key);
      }
    }
    pending.isWriting = false;
  }

  /** It ends at the oldest change that is not stored, so that a crash shows. One that waits too long is excepted. */
  #logOfTerm(): WatchLogs {
    const { id, liveMs } = this.#watchLog;
    if (!id || !this.#caughtUp) return new Map();
    const hasEnded = this.#term.hasEnded;
    const now = this.#term.now();
    const monotonic = this.#term.monotonic();
    let lagMs = 0;
    const overdueMs = new Map<string, number>();
    for (const [key, pending] of this.#pending) {
      const namespace = namespaceOf(key);
      // The log misleads only about a record that is open.
      if (this.#secrets.watches.hasListed(namespace) && !this.#secrets.of(key).some(({ open }) => open)) continue;
      const ms = Math.ceil(monotonic - pending.waitingSince);
      if (this.#isOverdue(pending)) overdueMs.set(namespace, Math.max(ms, overdueMs.get(namespace) ?? 0));
      else lagMs = Math.max(lagMs, ms);
    }
    this.#term.noteUnstored([...overdueMs].map(([namespace, ms]) => [namespace, this.#term.last(ms)]));
    const watched = subtract(this.#term.watched, this.#term.last(lagMs));
    return new Map([[id, { watched, except: this.#term.except, liveUntil: hasEnded ? 0 : now + liveMs }]]);
  }
}
