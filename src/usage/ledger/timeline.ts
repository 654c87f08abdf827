// Who held seats lately. It finds an excess that had ended before the ledger could be told of it.
import type { Instant } from "../../api/time.js";
import { type Interval, union } from "../history/intervals.js";
import { BOUNDS, type Ledger, notePeak, Store } from "./ledger.js";
import type { SeatsReport } from "./messages.js";
import type { Applied, SyncContent } from "./rules.js";
import { MAX_SPELLS, splitHashes } from "./wire.js";

interface Spell {
  holder: string;
  times: Interval;
  isProvisional: boolean;
}

type Holders = ReadonlyMap<string, unknown>;

class Timeline {
  /** When the present holders came. One that is missing was there before this timeline began. */
  readonly #since = new Map<string, Instant>();
  #spells: Spell[] = [];

  /** Call it before the report is applied. */
  note({ keep, take, spells = [] }: SeatsReport, holders: Holders, now: Instant): void {
    if (this.#since.size > 2 * BOUNDS.claims) {
      for (const holder of this.#since.keys()) if (!holders.has(holder)) this.#since.delete(holder);
    }
    for (const holder of splitHashes(keep + take)) if (!holders.has(holder)) this.#since.set(holder, now);
    for (const [holder, fromAgo, toAgo, isProvisional] of spells) {
      this.#spells.push({ holder, times: [now - fromAgo, now - toAgo], isProvisional });
    }
    if (this.#spells.length > 8 * MAX_SPELLS) this.#spells = this.#spells.slice(-4 * MAX_SPELLS);
  }

  /** The most holders at one time while any seat was provisional. At other times the ledger's own count is right. */
  peak(holders: Holders, now: Instant): { used: number; at: Instant } | undefined {
    const provisional = union(this.#spells.flatMap(({ times, isProvisional }) => (isProvisional ? [times] : [])));
    if (provisional.length === 0) return undefined;
    const byHolder = new Map(
      [...holders.keys()].map((each): [string, Interval[]] => [each, [[this.#since.get(each) ?? 0, now]]]),
    );
    for (const { holder, times } of this.#spells) byHolder.set(holder, [...(byHolder.get(holder) ?? []), times]);
    const steps = [...byHolder.values()]
      .flatMap((times) => union(times))
      .flatMap(([from, to]) =>
        from < to
          ? [
              { at: from, by: 1 },
              { at: to, by: -1 },
            ]
          : [],
      )
      .concat(provisional.map(([at]) => ({ at, by: 0 })))
      .sort((one, other) => one.at - other.at || one.by - other.by);
    let [used, next] = [0, 0];
    let peak: { used: number; at: Instant } | undefined;
    for (const { at, by } of steps) {
      used += by;
      while (at >= (provisional[next]?.[1] ?? Infinity)) next += 1;
      if (by >= 0 && at >= (provisional[next]?.[0] ?? Infinity) && used > (peak?.used ?? 0)) peak = { used, at };
    }
    return peak;
  }
}

/** A ledger's timelines. They are not stored: the peaks that they find are. */
export class Timelines {
  readonly #byName = new Map<string, Timeline>();

  /** Applies a sync by way of `apply`, and notes the excess that it brings to light. */
  around(ledger: Ledger, { after, seats }: SyncContent, now: Instant, apply: () => Applied): Applied {
    const holdersOf = (name: string): Holders => ledger.seats.get(name)?.holders ?? new Map<string, number>();
    const followed = seats
      .filter(({ spells }) => spells)
      .map((report) => ({ report, timeline: this.#of(report.name) }));
    for (const { report, timeline } of followed) timeline.note(report, holdersOf(report.name), now);
    const applied = apply();
    const peaksBefore = ledger.peaks;
    // A sidecar that was out of reach comes back with a whole sync.
    for (const { report, timeline } of after === undefined ? followed : []) {
      const { name, limit, spells } = report;
      const peak = spells?.length ? timeline.peak(holdersOf(name), now) : undefined;
      if (peak) notePeak(ledger, { name, limit, ...peak }, now);
    }
    return ledger.peaks === peaksBefore ? applied : { ...applied, urgency: Store.now };
  }

  #of(name: string): Timeline {
    if (this.#byName.size > BOUNDS.meters) this.#byName.clear();
    const timeline = this.#byName.get(name) ?? new Timeline();
    this.#byName.set(name, timeline);
    return timeline;
  }
}
