// The rules of meters. A sidecar draws a block, spends it by itself, and reports its running total.
import type { Instant } from "../../api/time.js";
import {
  BOUNDS,
  KEPT_MS,
  type Ledger,
  type Meter,
  notePeak,
  type Period,
  type Share,
  type SidecarId,
  Store,
  type Urgency,
} from "./ledger.js";
import type { MeterAnswer, MeterReport } from "./messages.js";

/** A crash can leave one block uncounted, so a block is small beside the limit. */
const BLOCKS_IN_LIMIT = 50;
/** And beside what is left, so that the last calls need not wait for blocks to come back. */
const BLOCKS_LEFT_FOR_EACH = 4;

export interface MeterResult {
  answer: MeterAnswer;
  urgency: Urgency;
  /** The other sidecars whose blocks stand in the way. */
  toRecall: SidecarId[];
}

export function meterOf({ meters }: Ledger, name: string, { from, to }: Period): Meter | undefined {
  return meters.find((meter) => meter.name === name && meter.from === from && meter.to === to);
}

export function applyMeter(ledger: Ledger, sidecar: SidecarId, report: MeterReport, now: Instant): MeterResult {
  const { name, limit, seconds, total, confirmed, want } = report;
  const known = meterOf(ledger, name, report);
  const before = known?.shares.get(sidecar);
  if (!before && !want && total <= confirmed) {
    return { answer: { used: known?.used ?? 0, ceiling: total }, urgency: Store.never, toRecall: [] };
  }
  const meter = known ?? openMeter(ledger, report, now);
  const share = { ...(before ?? { total: confirmed, ceiling: confirmed }), seconds };
  const wasBeyondBlock = limit !== null && total > share.ceiling;
  if (total > share.total) {
    add(meter, total - share.total);
    share.total = total;
    notePeak(ledger, { name, used: meter.used, limit, at: Math.min(Math.max(now, meter.from), meter.to - 1) });
  }
  share.ceiling = Math.max(share.total, Math.min(share.ceiling, report.ceiling));

  const others = [...meter.shares].filter(([id, each]) => id !== sidecar && blockOf(each) > 0);
  const free = Math.floor(limit ?? 0) - others.reduce((sum, [, each]) => sum + blockOf(each), meter.used);
  const isDrawn = limit !== null && want !== undefined && free >= want.least;
  if (isDrawn) {
    const spare = Math.min(limit / BLOCKS_IN_LIMIT, (free - want.all) / BLOCKS_LEFT_FOR_EACH / (others.length + 1));
    share.ceiling = share.total + Math.min(free, want.all + Math.max(0, Math.floor(spare)));
  }
  if (!before) makeRoomForShare(ledger);
  meter.shares.set(sidecar, share);

  // What lies within a stored block can wait: the sidecar will say it again.
  const isSame = before?.total === share.total && before.ceiling === share.ceiling && before.seconds === seconds;
  return {
    answer: { used: meter.used, ceiling: share.ceiling },
    urgency: isDrawn || wasBeyondBlock || !before ? Store.now : isSame ? Store.never : Store.soon,
    toRecall: want && free < want.all ? others.map(([id]) => id) : [],
  };
}

export function blockOf({ total, ceiling }: Share): number {
  return ceiling - total;
}

/** Adds what another ledger of the same license has counted. Doing so again adds only what is new. */
export function addMeters(ledger: Ledger, otherName: string, meters: readonly Meter[], now: Instant): void {
  for (const { name, from, to, used: total } of meters) {
    applyMeter(ledger, otherName, { name, from, to, total, confirmed: 0, ceiling: 0, limit: null, seconds: 1 }, now);
  }
}

function add(meter: Meter, amount: number): void {
  meter.used = Math.min(meter.used + amount, Number.MAX_SAFE_INTEGER);
}

function openMeter(ledger: Ledger, { name, from, to }: MeterReport, now: Instant): Meter {
  const meter = { name, from, to, used: 0, shares: new Map<SidecarId, Share>() };
  ledger.meters = [...ledger.meters.filter((each) => each.to > now - KEPT_MS), meter].slice(-BOUNDS.meters);
  return meter;
}

/** A share without a block only guards against counting its last report twice, so the oldest of those goes first. */
function makeRoomForShare({ meters }: Ledger): void {
  if (meters.reduce((sum, { shares }) => sum + shares.size, 0) < BOUNDS.shares) return;
  const all = meters.flatMap(({ shares }) => [...shares].map(([id, share]) => ({ shares, id, share })));
  const oldest = all.find(({ share }) => blockOf(share) === 0) ?? all[0];
  oldest?.shares.delete(oldest.id);
}
