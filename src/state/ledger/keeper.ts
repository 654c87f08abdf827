// Serves one ledger to its sidecars: in the leading operator, or outside a cluster in the sidecar itself.
import { randomBytes } from "node:crypto";
import { type Instant, SECOND } from "../../api/time.js";
import { sha256Hex } from "../../license/digest.js";
import { type Ledger, type SidecarId, Store } from "../../usage/ledger/ledger.js";
import type { LedgerAnswer, LedgerRequest, Listen, Sync } from "../../usage/ledger/messages.js";
import { type Applied, applySync, reclaimable, releasedFor } from "../../usage/ledger/rules.js";
import { Timelines } from "../../usage/ledger/timeline.js";
import { Attendance, type Attendee } from "./attendance.js";
import { type Change, type LedgerStore, StoredLedger } from "./stored-ledger.js";

/** How long what can wait does, and how long a store that has failed is left in peace. */
const STORE_EVERY_MS = 5 * SECOND;

export interface KeeperOptions {
  store: LedgerStore;
  now: () => Instant;
  monotonic: () => number;
  /** How long a sidecar may take to find a new keeper. */
  findMs: number;
}

export class LedgerKeeper {
  readonly stored: StoredLedger;
  readonly #options: KeeperOptions;
  readonly #attendance: Attendance;
  readonly #timelines = new Timelines();
  readonly #id = randomBytes(8).toString("hex");
  #storedAt = -Infinity;
  #isTidying = false;

  constructor(options: KeeperOptions) {
    this.#options = options;
    this.#attendance = new Attendance(options.findMs);
    this.stored = new StoredLedger(options.store, () => {
      this.#attendance.restart();
      this.#attendance.wakeAll();
    });
  }

  /** Rejects if the store fails. A request that is stale or replayed changes nothing, and is answered as a hello. */
  async answer(licenseKey: string, request: LedgerRequest): Promise<LedgerAnswer> {
    const answer =
      request.kind === "hello" ? undefined : await this.#answerIfFresh(`${licenseKey}/${request.sidecar}`, request);
    // Holders must not be hashed under a key that a rival may yet replace.
    return answer ?? this.stored.edit((ledger, isStored) => this.#hello(ledger, isStored));
  }

  /** Call it every TICK_MS. It takes back what silent sidecars have, and stores what has waited. */
  async tick(): Promise<void> {
    const now = this.#options.monotonic();
    this.#attendance.tick(now);
    const { latest, isAhead } = this.stored;
    const isDue = (isAhead || !latest) && now - this.#storedAt >= STORE_EVERY_MS;
    if (this.#isTidying || (!isDue && (!latest || this.#reclaimable(latest).next().done))) return;
    this.#isTidying = true;
    this.#storedAt = now;
    await this.stored.edit((ledger) => this.#tidy(ledger)).finally(() => (this.#isTidying = false));
  }

  async close(): Promise<void> {
    this.#attendance.wakeAll();
    if (this.stored.isAhead) await this.stored.edit(() => ({ result: undefined, urgency: Store.now }));
  }

  #hello(ledger: Ledger, isStored: boolean): Change<LedgerAnswer> {
    const time = this.#options.monotonic();
    const result = { kind: "hello", epoch: this.#epochOf(ledger), time, holderKey: ledger.holderKey } as const;
    return { result, urgency: isStored ? Store.never : Store.now };
  }

  #epochOf({ holderKey }: Ledger): string {
    return sha256Hex(this.#id + holderKey).slice(0, 16);
  }

  #isFresh({ epoch, expires }: Sync | Listen, ledger: Ledger): boolean {
    return epoch === this.#epochOf(ledger) && this.#options.monotonic() <= expires;
  }

  /** Otherwise the ledger may lack what the sidecar holds: it was taken back, or someone else wrote this version. */
  #isInStep({ inStep }: Attendee): boolean {
    return inStep?.reads === this.stored.reads;
  }

  async #answerIfFresh(sidecar: SidecarId, request: Sync | Listen): Promise<LedgerAnswer | undefined> {
    const ledger = this.stored.latest ?? (await this.stored.edit((read) => ({ result: read, urgency: Store.never })));
    if (!this.#isFresh(request, ledger)) return undefined;
    const waitMs = request.kind === "listen" ? request.waitMs : 0;
    const attendee = this.#attendance.hear(sidecar, request.kind, request.sequence, waitMs);
    if (!attendee) return undefined;
    attendee.expires = Math.max(attendee.expires, request.expires);
    return request.kind === "sync" ? this.#sync(sidecar, attendee, request) : this.#listen(sidecar, attendee, waitMs);
  }

  async #sync(sidecar: SidecarId, attendee: Attendee, sync: Sync): Promise<LedgerAnswer | undefined> {
    const { after, sequence, seats, meters } = sync;
    // A sync that adds to another need not name every limit.
    attendee.seconds = Math.max(attendee.seconds, ...[...seats, ...meters].map(({ seconds }) => seconds));
    const applied = await this.stored.edit((ledger): Change<Applied | undefined> => {
      const follows = after === undefined || (this.#isInStep(attendee) && attendee.inStep?.sequence === after);
      // It may have waited behind a slow write, until its sidecar gave up on it.
      if (!follows || !this.#isFresh(sync, ledger) || attendee.sequences.sync !== sequence)
        return { result: undefined, urgency: Store.never };
      const now = this.#options.now();
      const result = this.#timelines.around(ledger, sync, now, () => applySync(ledger, sidecar, sync, now));
      attendee.inStep = { sequence, reads: this.stored.reads };
      const decides = seats.some(({ take, release }) => take || release) || meters.some(({ want }) => want);
      return { result, urgency: result.urgency, decides };
    });
    if (!applied) return undefined;
    for (const other of applied.toRecall.flatMap((id) => this.#attendance.get(id) ?? [])) other.isRecalled = true;
    for (const id of [...applied.toTell, ...applied.toRecall]) this.#attendance.get(id)?.wake?.();
    return { kind: "synced", time: this.#options.monotonic(), seats: applied.seats, meters: applied.meters };
  }

  /** Waits until there is something to tell. That lets a release or a recall reach a sidecar, which accepts no connection. */
  async #listen(sidecar: SidecarId, attendee: Attendee, waitMs: number): Promise<LedgerAnswer | undefined> {
    const released = (): ReturnType<typeof releasedFor> =>
      this.stored.latest ? releasedFor(this.stored.latest, sidecar) : [];
    attendee.wake?.();
    if (this.#isInStep(attendee) && !attendee.isRecalled && released().length === 0) {
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, waitMs).unref();
        attendee.wake = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    }
    if (!this.#isInStep(attendee)) return undefined;
    const recall = attendee.isRecalled;
    attendee.isRecalled = false;
    return { kind: "news", released: released(), recall };
  }

  #reclaimable(ledger: Ledger): ReturnType<typeof reclaimable> {
    return reclaimable(ledger, (sidecar, seconds) => this.#attendance.isSilent(sidecar, seconds));
  }

  #tidy(ledger: Ledger): Change<undefined> {
    const found = [...this.#reclaimable(ledger)];
    for (const { sidecar, reclaim } of found) {
      reclaim();
      const attendee = this.#attendance.get(sidecar);
      if (attendee) attendee.inStep = undefined;
    }
    return { result: undefined, urgency: found.length > 0 || this.stored.isAhead ? Store.now : Store.never };
  }
}
