// Which sidecars the keeper of a ledger has heard, and when. None of it is stored: each leader starts afresh.
import { SECOND } from "../../api/time.js";
import type { SidecarId } from "../../usage/ledger/ledger.js";

export const TICK_MS = 500;
const MAX_SIDECARS = 5_000;
/** Time enough to have taken back what a silent sidecar had. */
const FORGET_AFTER_MS = 60 * SECOND;

export interface Attendee {
  /** The latest of each kind of request. */
  sequences: { sync: number; listen: number };
  /** The last sync that was applied, and to which reading of the ledger. */
  inStep?: { sequence: number; reads: number } | undefined;
  heardUntil: number;
  /** When the last of its requests expires. Until then it is remembered, so that none can be replayed. */
  expires: number;
  /** The longest that any of its limits waits for it. */
  seconds: number;
  isRecalled: boolean;
  /** Ends the `listen` that waits. */
  wake?: (() => void) | undefined;
}

export class Attendance {
  readonly #attendees = new Map<SidecarId, Attendee>();
  readonly #findMs: number;
  /** The time for which this process was running. While it is paused it hears nobody, and that is not their silence. */
  #awakeMs = 0;
  #tickedAt: number | undefined;
  #since = 0;

  /** `findMs` is how long a sidecar may take to find a new keeper. */
  constructor(findMs: number) {
    this.#findMs = findMs;
  }

  get(sidecar: SidecarId): Attendee | undefined {
    return this.#attendees.get(sidecar);
  }

  /** Undefined for a request that is not the latest of its kind. A sidecar that listens is heard for as long as it may wait. */
  hear(sidecar: SidecarId, kind: "sync" | "listen", sequence: number, waitMs = 0): Attendee | undefined {
    const attendee = this.#attendees.get(sidecar) ?? this.#admit(sidecar);
    if (sequence <= attendee.sequences[kind]) return undefined;
    attendee.sequences[kind] = sequence;
    attendee.heardUntil = Math.max(attendee.heardUntil, this.#awakeMs + TICK_MS + waitMs);
    return attendee;
  }

  isSilent(sidecar: SidecarId, seconds: number): boolean {
    const heardUntil = this.#attendees.get(sidecar)?.heardUntil ?? -Infinity;
    const allowedMs = seconds * SECOND;
    return this.#awakeMs > Math.max(heardUntil + allowedMs, this.#since + Math.max(allowedMs, this.#findMs));
  }

  /** Nobody could be heard until now. */
  restart(): void {
    this.#since = this.#awakeMs + TICK_MS;
  }

  tick(monotonic: number): void {
    this.#awakeMs += Math.min(monotonic - (this.#tickedAt ?? monotonic), 2 * TICK_MS);
    this.#tickedAt = monotonic;
    for (const [sidecar, { heardUntil, expires, seconds }] of this.#attendees) {
      const isGone = this.#awakeMs > heardUntil + seconds * SECOND + FORGET_AFTER_MS;
      if (isGone && monotonic > expires) this.#attendees.delete(sidecar);
    }
  }

  wakeAll(): void {
    for (const { wake } of this.#attendees.values()) wake?.();
  }

  #admit(sidecar: SidecarId): Attendee {
    if (this.#attendees.size >= MAX_SIDECARS) throw new Error(`A ledger serves at most ${MAX_SIDECARS} sidecars.`);
    const attendee = { sequences: { sync: 0, listen: 0 }, heardUntil: 0, expires: 0, seconds: 0, isRecalled: false };
    this.#attendees.set(sidecar, attendee);
    return attendee;
  }
}
