// The stored history of one License: a tally up to its last write, and what was observed then.
import * as z from "zod/mini";
import { DAY, END_OF_TIME, type Instant } from "../../api/time.js";
import { applyBounds, MAX_DAYS } from "./bounds.js";
import { type Intervals, subtract, within } from "./intervals.js";
import { encodeIntervals, instantSchema, intervalsSchema, parseJson } from "./stored-times.js";
import {
  addSpell,
  addUses,
  emptyTally,
  type Observation,
  type Outcome,
  outcomeKey,
  separateExcess,
  seriesOf,
  type Tally,
} from "./tally.js";

/** Of its JSON. Compressed, it is smaller still, and a Secret holds 1 MiB. */
export const MAX_RECORD_BYTES = 768 * 1024;

export interface UsageRecord {
  product: string;
  tally: Tally;
  /** When the tally ends. */
  through: Instant;
  /** Absent once the License is gone. */
  open?: Open | undefined;
}

export interface Open {
  licenseUid: string;
  observation: Observation;
  /** The watch log that says how long the observation held, and the Lease that has it. */
  log: { id: string; namespace: string; name: string };
}

const count = z.int().check(z.gte(0));
const text = z.optional(z.string());
export const outcomeSchema = z.object({
  state: z.string(),
  mode: z.string(),
  reason: z.string(),
  licenseId: text,
  coherent: text,
  coherentReason: text,
});
const amount = z.nullable(z.number());
const useSchema = z.object({ name: z.string(), unit: z.string(), used: amount, limit: amount });
/** Days since the epoch, the peak, its milliseconds after midnight, its limit, the milliseconds over, and any separate excess. */
const daySchema = z.tuple([
  count.check(z.lt(END_OF_TIME / DAY)),
  z.number(),
  count.check(z.lt(DAY)),
  amount,
  count,
  z.optional(z.object({ used: z.number(), limit: z.number() })),
]);

const recordSchema = z.object({
  version: z.literal(1),
  product: z.string(),
  through: instantSchema,
  open: z.optional(
    z.object({
      licenseUid: z.string(),
      observation: z.object({ outcome: outcomeSchema, uses: z.array(useSchema) }),
      log: z.object({ id: z.string(), namespace: z.string(), name: z.string() }),
    }),
  ),
  watched: intervalsSchema,
  absent: intervalsSchema,
  limits: z.array(
    z.object({ name: z.string(), unit: z.string(), days: z.array(daySchema), uncounted: intervalsSchema }),
  ),
  outcomes: z.array(outcomeSchema),
  /** Its start, its length, its index in `outcomes`, and how many were omitted after it. */
  spells: z.array(z.tuple([instantSchema, count, count, count])),
});

/** Adds to the tally that the last observation held through those of these times that come after it. */
export function settle({ tally, through, open }: UsageRecord, watched: Intervals): void {
  if (!open) return;
  // After a jump back, what the tally already has can lie after `through`.
  const times = subtract(within(watched, through, Infinity), tally.watched);
  // Older days would give way at once, and a damaged log could name millions.
  addUses(
    tally,
    open.observation.uses,
    times.flatMap(([from, to]) => within([[from, to]], to - MAX_DAYS * DAY, to)),
  );
  for (const [from, to] of times) addSpell(tally, { from, to, outcome: open.observation.outcome, omitted: 0 });
}

/** Applies the bounds to its tally first. If it is still too large, the oldest days give way. */
export function encodeRecord(record: UsageRecord): string {
  for (let days = MAX_DAYS; days >= 1; days = Math.floor(days * 0.8)) {
    applyBounds(record.tally, days);
    const json = JSON.stringify(storedFormOf(record));
    if (Buffer.byteLength(json) <= MAX_RECORD_BYTES) return json;
  }
  throw new Error(`One day of this License's history is larger than ${MAX_RECORD_BYTES} bytes.`);
}

function storedFormOf({ product, through, open, tally }: UsageRecord): z.input<typeof recordSchema> {
  const outcomes: Outcome[] = [];
  const indexes = new Map<string, number>();
  const indexOf = (outcome: Outcome): number => {
    const key = outcomeKey(outcome);
    const index = indexes.get(key) ?? outcomes.push(outcome) - 1;
    indexes.set(key, index);
    return index;
  };
  return {
    version: 1,
    product,
    through,
    open,
    watched: encodeIntervals(tally.watched),
    absent: encodeIntervals(tally.absent),
    limits: [...tally.series.values()].map(({ name, unit, days, uncounted }) => ({
      name,
      unit,
      days: [...days].map(([day, figures]) => {
        const [{ peak, peakAt, limit, overMs }, excess] = [figures, separateExcess(figures)];
        const at = peakAt - day * DAY;
        return excess ? [day, peak, at, limit, overMs, excess] : [day, peak, at, limit, overMs];
      }),
      uncounted: encodeIntervals(uncounted),
    })),
    outcomes,
    spells: tally.spells.map(({ from, to, outcome, omitted }) => [from, to - from, indexOf(outcome), omitted]),
  };
}

/** Undefined if it is damaged, or of a later version. */
export function decodeRecord(json: string | undefined): UsageRecord | undefined {
  const stored = parseJson(recordSchema, json);
  if (!stored) return undefined;
  const { product, through, open, watched, absent } = stored;
  const tally = { ...emptyTally(), watched, absent };
  for (const { name, unit, days, uncounted } of stored.limits) {
    const series = Object.assign(seriesOf(tally, name, unit), { uncounted });
    for (const [day, peak, at, limit, overMs, separate] of days) {
      const excess = separate ?? (limit !== null && peak > limit ? { used: peak, limit } : undefined);
      series.days.set(day, { peak, peakAt: day * DAY + at, limit, excess, overMs });
    }
  }
  for (const [from, length, index, omitted] of stored.spells) {
    const outcome = stored.outcomes[index];
    if (!outcome) return undefined;
    tally.spells.push({ from, to: from + length, outcome, omitted });
  }
  return { product, through, open, tally };
}
