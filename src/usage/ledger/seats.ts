// The rules of seats.
import type { Instant } from "../../api/time.js";
import { BOUNDS, type Claims, type Ledger, notePeak, type Seats, type SidecarId } from "./ledger.js";
import type { SeatsAnswer, SeatsReport } from "./messages.js";
import { splitHashes } from "./wire.js";

export interface Claimant {
  sidecar: SidecarId;
  pod: string;
  /** Its claims that the report does not keep have ended. */
  isWhole: boolean;
}

export interface SeatsResult {
  answer: SeatsAnswer;
  changed: boolean;
  /** The other sidecars that have lost a holder. */
  toTell: SidecarId[];
}

/** Releases come first, and what was granted already before what is asked for. */
export function applySeats(ledger: Ledger, claimant: Claimant, report: SeatsReport, now: Instant): SeatsResult {
  const { sidecar, pod, isWhole } = claimant;
  const { name, limit, seconds } = report;
  const seats: Seats = ledger.seats.get(name) ?? { holders: new Map(), claims: new Map() };
  const own: Claims = seats.claims.get(sidecar) ?? { pod, seconds, held: new Set(), released: new Set() };
  const isNew = !seats.claims.has(sidecar);
  const kept = new Set(splitHashes(report.keep));
  const toTell = new Set<SidecarId>();
  let changed = own.seconds !== seconds;
  own.seconds = seconds;

  const released = splitHashes(report.release);
  const taken = new Set(splitHashes(report.take));
  // What is asked for again, because its answer was lost, stays granted.
  const isAskedAgain = (holder: string): boolean => taken.has(holder) && own.held.has(holder);
  const claimed = isWhole ? [...own.held, ...own.released] : [];
  const unkept = claimed.filter((holder) => !kept.has(holder) && !isAskedAgain(holder));
  for (const holder of [...splitHashes(report.letGo), ...unkept, ...released]) {
    if (own.released.delete(holder) || endClaim(seats, own, holder)) changed = true;
  }
  for (const holder of released.filter((each) => seats.holders.has(each))) {
    for (const [other, claims] of seats.claims) {
      if (!endClaim(seats, claims, holder)) continue;
      claims.released.add(holder);
      toTell.add(other);
      changed = true;
    }
  }

  let room = roomIn(ledger, isNew);
  const claim = (holder: string): boolean => {
    if (own.held.has(holder)) return true;
    if (!own.released.delete(holder) && room-- <= 0) return false;
    own.held.add(holder);
    seats.holders.set(holder, (seats.holders.get(holder) ?? 0) + 1);
    changed = true;
    return true;
  };
  for (const holder of kept) if (!own.released.has(holder)) claim(holder);
  const outcomes = splitHashes(report.take).map((holder) => {
    const fits = seats.holders.has(holder) || limit === null || seats.holders.size + 1 <= limit;
    return fits ? (claim(holder) ? "granted" : "full") : "refused";
  });

  ledger.seats.set(name, seats);
  seats.claims.set(sidecar, own);
  if (own.held.size + own.released.size === 0) endClaims(ledger, name, sidecar);
  const used = seats.holders.size;
  if (changed) notePeak(ledger, { name, used, limit, at: now });
  return { answer: { used, outcomes }, changed, toTell: [...toTell] };
}

/** Returns whether the sidecar had any. */
export function endClaims(ledger: Ledger, name: string, sidecar: SidecarId): boolean {
  const seats = ledger.seats.get(name);
  const claims = seats?.claims.get(sidecar);
  if (!seats || !claims) return false;
  for (const holder of claims.held) endClaim(seats, claims, holder);
  seats.claims.delete(sidecar);
  if (seats.claims.size === 0) ledger.seats.delete(name);
  return true;
}

function endClaim({ holders }: Seats, claims: Claims, holder: string): boolean {
  if (!claims.held.delete(holder)) return false;
  const others = (holders.get(holder) ?? 1) - 1;
  if (others > 0) holders.set(holder, others);
  else holders.delete(holder);
  return true;
}

function roomIn({ seats }: Ledger, isNewClaimant: boolean): number {
  const all = [...seats.values()].flatMap(({ claims }) => [...claims.values()]);
  if (isNewClaimant && all.length >= BOUNDS.claimants) return 0;
  return all.reduce<number>((room, { held, released }) => room - held.size - released.size, BOUNDS.claims);
}
