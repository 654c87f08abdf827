// The replicas of all Licenses that hold the same license, as running totals: no question walks over the holders.
import type { Usage } from "../../coherence/limits.js";
import { SetMap } from "../../coherence/set-map.js";

interface Share {
  /** Of the license that it holds. */
  identity: string;
  usage: Usage;
  /** The totals that it last read. */
  read: readonly string[];
}

export class ReplicaTotals {
  readonly #replicaTotals = new Map<string, Share>();
  readonly #totals = new Map<string, number>();
  /** Who has read a total since it last changed. Each is told once, so a burst of changes costs no more than one. */
  readonly #readers = new SetMap<string>();
  readonly #onStale: (licenseKey: string) => void;

  constructor(onStale: (licenseKey: string) => void) {
    this.#onStale = onStale;
  }

  /** With no identity, the License shares nothing. */
  set(licenseKey: string, identity: string | undefined, usage: Usage): void {
    const before = this.#replicaTotals.get(licenseKey);
    const read = before && before.identity === identity ? before.read : [];
    if (before && read !== before.read) this.#stopReading(licenseKey, before);
    const after = identity === undefined ? undefined : { identity, usage, read };
    if (after) this.#replicaTotals.set(licenseKey, after);
    else this.#replicaTotals.delete(licenseKey);

    const changes = new Map(amountsOf(after));
    for (const [total, amount] of amountsOf(before)) changes.set(total, (changes.get(total) ?? 0) - amount);
    for (const [total, change] of changes) if (change !== 0) this.#add(total, change, licenseKey);
  }

  /** What the other holders use of these limits. The License is told when that next changes. */
  elsewhere(licenseKey: string, limits: readonly string[]): Usage {
    const share = this.#replicaTotals.get(licenseKey);
    if (!share) return new Map();
    this.#stopReading(licenseKey, share);
    share.read = limits.map((limit) => totalKey(share, limit));
    for (const total of share.read) this.#readers.add(total, licenseKey);
    return new Map(
      limits.map((limit) => [limit, (this.#totals.get(totalKey(share, limit)) ?? 0) - (share.usage.get(limit) ?? 0)]),
    );
  }

  #add(total: string, change: number, cause: string): void {
    const sum = (this.#totals.get(total) ?? 0) + change;
    if (sum === 0) this.#totals.delete(total);
    else this.#totals.set(total, sum);
    for (const reader of this.#readers.take(total)) {
      if (reader === cause) this.#readers.add(total, reader);
      else this.#onStale(reader);
    }
  }

  #stopReading(licenseKey: string, { read }: Share): void {
    for (const total of read) this.#readers.delete(total, licenseKey);
  }
}

function amountsOf(share: Share | undefined): [total: string, amount: number][] {
  return share ? [...share.usage].map(([limit, amount]) => [totalKey(share, limit), amount]) : [];
}

function totalKey({ identity }: Share, limit: string): string {
  return JSON.stringify([identity, limit]);
}
