// The seats and meters of one license, as every pod under it shares them.
import { DAY, type Instant } from "../../api/time.js";
import type { Member } from "./members.js";

/** They keep a compressed ledger within the 1 MiB of a Secret. A holder has one claim for each pod that it asks. */
export const BOUNDS = { claims: 40_000, claimants: 1_000, meters: 320, shares: 2_000, members: 32 } as const;
/** For how long ended periods and peaks are kept, so that what is settled late is still recorded. */
export const KEPT_MS = 7 * DAY;

/** "namespace/license/random": one run of one sidecar. The ledger adds the License, so none can speak for another's. */
export type SidecarId = string;

/** What one sidecar has of one limit's seats. Holders are keyed hashes. */
export interface Claims {
  pod: string;
  /** How long they outlast the sidecar's silence. */
  seconds: number;
  held: Set<string>;
  /** Released through another sidecar, which this one has yet to confirm. */
  released: Set<string>;
}

export interface Seats {
  /** Each is one seat, with the number of sidecars that claim it. */
  holders: Map<string, number>;
  claims: Map<SidecarId, Claims>;
}

/** A sidecar's running totals in one period, which it can repeat without harm. Its block is what lies between the two. */
export interface Share {
  total: number;
  ceiling: number;
  seconds: number;
}

export interface Period {
  from: Instant;
  to: Instant;
}

/** One limit in one period. */
export interface Meter extends Period {
  name: string;
  used: number;
  shares: Map<SidecarId, Share>;
}

/** The most that was used of one limit on one UTC day. Each value of the limit has its own, so a renewal hides no excess. */
export interface Peak {
  name: string;
  used: number;
  limit: number | null;
  at: Instant;
}

export interface Ledger {
  holderKey: string;
  members: Member[];
  seats: Map<string, Seats>;
  meters: Meter[];
  peaks: Peak[];
}

/** When a change must be stored. Nothing that is granted may wait. */
export const Store = { never: 0, soon: 1, now: 2 } as const;
export type Urgency = (typeof Store)[keyof typeof Store];

export function mostUrgent(urgencies: readonly Urgency[]): Urgency {
  return urgencies.reduce((most, each) => (each > most ? each : most), Store.never);
}

export function emptyLedger(holderKey: string): Ledger {
  return { holderKey, members: [], seats: new Map(), meters: [], peaks: [] };
}

export function periodAt(length: "Month" | "Day", now: Instant): Period {
  const day = Math.floor(now / DAY) * DAY;
  if (length === "Day") return { from: day, to: day + DAY };
  const date = new Date(now);
  const [year, month] = [date.getUTCFullYear(), date.getUTCMonth()];
  return { from: Date.UTC(year, month), to: Date.UTC(year, month + 1) };
}

export function notePeak(ledger: Ledger, peak: Peak, now: Instant = peak.at): void {
  const isSameDay = ({ name, limit, at }: Peak): boolean =>
    name === peak.name && limit === peak.limit && Math.floor(at / DAY) === Math.floor(peak.at / DAY);
  if (ledger.peaks.some((each) => isSameDay(each) && each.used >= peak.used)) return;
  const others = ledger.peaks.filter((each) => !isSameDay(each) && each.at > now - KEPT_MS);
  ledger.peaks = [...others, peak].slice(-BOUNDS.meters);
}
