// What a ledger shows to one of its Licenses.

import { formatTime, type Instant } from "../../api/time.js";
import type { LimitStatus } from "../../api/workload-status.js";
import { compareText } from "../../text/order.js";
import type { LimitRule } from "../units.js";
import { type Ledger, periodAt, type Seats } from "./ledger.js";
import { meterOf } from "./meters.js";

const PODS_SHOWN = 50;

export type LedgerUse = Pick<LimitStatus, "used" | "resetsAt" | "pods">;

/** With no ledger yet, nothing is used. */
export function useOf(
  ledger: Ledger | undefined,
  licenseKey: string,
  rules: ReadonlyMap<string, LimitRule>,
  now: Instant,
): Map<string, LedgerUse> {
  return new Map(
    [...rules].map(([name, rule]): [string, LedgerUse] => {
      if (rule.counts === "Seats") return [name, seatsUse(ledger?.seats.get(name), licenseKey)];
      const period = periodAt(rule.period ?? "Month", now);
      return [name, { used: (ledger && meterOf(ledger, name, period)?.used) ?? 0, resetsAt: formatTime(period.to) }];
    }),
  );
}

/** The pods of another License may be another tenant's. One pod may have had several sidecars in turn. */
function seatsUse(seats: Seats | undefined, licenseKey: string): LedgerUse {
  const byPod = new Map<string, Set<string>>();
  for (const [sidecar, { pod, held }] of seats?.claims ?? []) {
    const earlier = byPod.get(pod);
    if (sidecar.startsWith(`${licenseKey}/`) && held.size > 0)
      byPod.set(pod, earlier ? new Set([...earlier, ...held]) : held);
  }
  const pods = [...byPod]
    .map(([name, held]) => ({ name, seats: held.size }))
    .sort((one, other) => other.seats - one.seats || compareText(one.name, other.name));
  return { used: seats?.holders.size ?? 0, ...(pods.length > 0 && { pods: pods.slice(0, PODS_SHOWN) }) };
}
