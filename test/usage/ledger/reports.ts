// What sidecars say to a ledger, for tests.
import { emptyLedger, type Ledger, periodAt } from "../../../src/usage/ledger/ledger.js";
import type { MeterReport, SeatsReport } from "../../../src/usage/ledger/messages.js";
import { applySync, type SyncContent } from "../../../src/usage/ledger/rules.js";

export const SEEDED = { seed: 17, numRuns: 200 };
export const NOW = Date.parse("2026-03-10T12:00:00Z");

export const newLedger = () => emptyLedger("sample");
export const hash = (holder: string | number) => String(holder).padStart(12, "_");
export const hashes = (holders: Iterable<string | number> = []) => [...holders].map(hash).join("");

export type Holders = Partial<Record<"keep" | "letGo" | "release" | "take", Iterable<string | number>>>;

export function seats(limit: number | null, { keep, letGo, release, take }: Holders, name = "users"): SeatsReport {
  const holders = { keep: hashes(keep), letGo: hashes(letGo), release: hashes(release), take: hashes(take) };
  return { name, limit, seconds: 300, ...holders };
}

export function meter(limit: number | null, report: Partial<MeterReport> = {}): MeterReport {
  return {
    name: "calls",
    limit,
    seconds: 300,
    ...periodAt("Month", NOW),
    total: 0,
    confirmed: 0,
    ceiling: 0,
    ...report,
  };
}

export const wanting = (amount: number) => ({ want: { least: amount, all: amount } });

/** It adds to an earlier one, unless `after` is given as undefined. */
export function sync(ledger: Ledger, sidecar: string, content: Partial<SyncContent>, now = NOW) {
  return applySync(ledger, sidecar, { pod: `pod-${sidecar}`, after: 1, seats: [], meters: [], ...content }, now);
}
