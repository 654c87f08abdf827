// What a sidecar's message does to a ledger, and what its silence does.
import type { Instant } from "../../api/time.js";
import { type Ledger, mostUrgent, type SidecarId, Store, type Urgency } from "./ledger.js";
import type { MeterAnswer, SeatsAnswer, Sync } from "./messages.js";
import { applyMeter, blockOf } from "./meters.js";
import { applySeats, endClaims } from "./seats.js";

export interface Applied {
  seats: SeatsAnswer[];
  meters: MeterAnswer[];
  urgency: Urgency;
  toTell: SidecarId[];
  toRecall: SidecarId[];
}

export type SyncContent = Pick<Sync, "pod" | "after" | "seats" | "meters" | "isLast">;

export function applySync(ledger: Ledger, sidecar: SidecarId, sync: SyncContent, now: Instant): Applied {
  const claimant = { sidecar, pod: sync.pod, isWhole: sync.after === undefined };
  const unnamed = [...ledger.seats.keys()].filter((name) => !sync.seats.some((report) => report.name === name));
  const ended = claimant.isWhole ? unnamed.filter((name) => endClaims(ledger, name, sidecar)) : [];
  const seats = sync.seats.map((report) => applySeats(ledger, claimant, report, now));
  const meters = sync.meters.map((report) => applyMeter(ledger, sidecar, report, now));
  // Its seats stay, since their holders may go on through another pod. So do its totals, in case it says this again.
  const left = sync.isLast ? ledger.meters.flatMap(({ shares }) => shares.get(sidecar) ?? []) : [];
  for (const share of left) share.ceiling = share.total;
  const mustStore = ended.length + left.length > 0 || seats.some(({ changed }) => changed);
  return {
    seats: seats.map(({ answer }) => answer),
    meters: meters.map(({ answer }) => answer),
    urgency: mustStore ? Store.now : mostUrgent(meters.map(({ urgency }) => urgency)),
    toTell: seats.flatMap(({ toTell }) => toTell),
    toRecall: meters.flatMap(({ toRecall }) => toRecall),
  };
}

export type IsSilent = (sidecar: SidecarId, seconds: number) => boolean;

/** For each claim or block of a silent sidecar, the function that takes it back. What it spent unreported is not counted. */
export function* reclaimable(
  ledger: Ledger,
  isSilent: IsSilent,
): Generator<{ sidecar: SidecarId; reclaim: () => void }> {
  for (const [name, { claims }] of ledger.seats) {
    for (const [sidecar, { seconds }] of claims) {
      if (isSilent(sidecar, seconds)) yield { sidecar, reclaim: () => endClaims(ledger, name, sidecar) };
    }
  }
  for (const { shares } of ledger.meters) {
    for (const [sidecar, share] of shares) {
      if (blockOf(share) > 0 && isSilent(sidecar, share.seconds))
        yield { sidecar, reclaim: () => (share.ceiling = share.total) };
    }
  }
}

/** The holders that were released elsewhere, and that this sidecar must let go of. */
export function releasedFor({ seats }: Ledger, sidecar: SidecarId): { name: string; holders: string }[] {
  return [...seats]
    .map(([name, { claims }]) => ({ name, holders: [...(claims.get(sidecar)?.released ?? [])].join("") }))
    .filter(({ holders }) => holders !== "");
}
