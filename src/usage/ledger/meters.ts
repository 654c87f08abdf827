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
/** The `seconds` of a share that stands for another ledger. No sidecar can report it. */
const OF_ANOTHER_LEDGER = 0;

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
    notePeak(ledger, { name, used: meter.used, limit, at: Math.max(meter.from, Math.min(now, meter.to - 1)) }, now);
  }
  share.ceiling = Math.max(share.total, Math.min(share.ceiling, report.ceiling));

  const others = [...meter.shares].filter(([id, each]) => id !== sidecar && blockOf(each) > 0);
  const free = Math.floor(limit ?? 0) - others.reduce((sum, [, each]) => sum + blockOf(each), meter.used);
  const isDrawn = limit !== null && want !== undefined && free >= want.least;
  if (isDrawn) {
    const spare = Math.min(limit / BLOCKS_IN_LIMIT, (free - want.all) / BLOCKS_LEFT_FOR_EACH / (others.length + 1));
    const block = Math.min(free, want.all + Math.max(0, Math.floor(spare)));
    // The sidecar may be spending the block that it has, so a new one is never smaller.
    share.ceiling = Math.max(share.ceiling, Math.min(share.total + block, Number.MAX_SAFE_INTEGER));
  }
  if (!before) makeRoomForShare(ledger);
  meter.shares.set(sidecar, share);

  // What lies within a stored block can wait: the sidecar will say it again, unless the period has ended.
  const isSame = before?.total === share.total && before.ceiling === share.ceiling && before.seconds === seconds;
  const mustStore = isDrawn || wasBeyondBlock || !before || (!isSame && now >= meter.to);
  return {
    answer: { used: meter.used, ceiling: share.ceiling },
    urgency: mustStore ? Store.now : isSame ? Store.never : Store.soon,
    toRecall: want && free < want.all ? others.map(([id]) => id) : [],
  };
}

export function blockOf({ total, ceiling }: Share): number {
  return ceiling - total;
}

/** Adds what another ledger of the same license has counted. Doing so again adds only what is new. */
export function addMeters(ledger: Ledger, otherName: string, meters: readonly Meter[], now: Instant): void {
  for (const { name, from, to, used: total } of meters) {
    const report = { name, from, to, total, confirmed: 0, ceiling: 0, limit: null, seconds: OF_ANOTHER_LEDGER };
    applyMeter(ledger, otherName, report, now);
  }
}

function add(meter: Meter, amount: number): void {
  meter.used = Math.min(meter.used + amount, Number.MAX_SAFE_INTEGER);
}

function openMeter(ledger: Ledger, { name, from, to }: MeterReport, now: Instant): Meter {
  const meter = { name, from, to, used: 0, shares: new Map<SidecarId, Share>() };
  const kept = ledger.meters.filter((each) => each.to > now - KEPT_MS);
  // The oldest may be this month's, which would then start again from nothing.
  const spare =
    kept.length < BOUNDS.meters ? undefined : (kept.find((each) => now < each.from || now >= each.to) ?? kept[0]);
  ledger.meters = [...kept.filter((each) => each !== spare), meter];
  return meter;
}

/**
 * A share without a block only guards against counting its last report twice, so the oldest of those goes first.
 * Another ledger's stays, since all of its total would be counted again.
 */
function makeRoomForShare({ meters }: Ledger): void {
  if (meters.reduce((sum, { shares }) => sum + shares.size, 0) < BOUNDS.shares) return;
  const all = meters.flatMap(({ shares }) => [...shares].map(([id, share]) => ({ shares, id, share })));
  const oldest = all.find(({ share }) => blockOf(share) === 0 && share.seconds !== OF_ANOTHER_LEDGER) ?? all[0];
  oldest?.shares.delete(oldest.id);
}
