// The limits that are counted from the cluster, rather than reported by the app.

import { isInLedger } from "../api/product-spec.js";
import type { LimitStatus } from "../api/workload-status.js";
import { grantedLimit } from "../license/entitlements.js";
import type { Product } from "../license/product/product.js";
import { sortedSet } from "../license/terms.js";
import type { Verdict } from "../license/verdict.js";
import { plural, quote, quoteList } from "../text/wording.js";
import { type LimitRule, unitOf } from "../usage/units.js";
import type { ConditionResult } from "./check-result.js";
import { type Count, type Counted, countOf } from "./counts/count.js";
import { countsPods, limitOfKey, type Usage } from "./counts/pod-usage.js";
import type { Subject } from "./workload.js";

const EXCESSES_SHOWN = 5;

export function countedLimits(product: Product | undefined): ReadonlyMap<string, LimitRule> {
  return new Map(Object.entries(product?.spec.limits ?? {}).filter(([, rule]) => unitOf(rule) !== undefined));
}

/** Whether signet.dev/counts-toward has a say in it. */
export function countsWorkloads(rule: LimitRule): boolean {
  return rule.counts === "Replicas" || countsPods(rule);
}

/** It does not ask the product: a second copy of the product that counts nothing must not hide replicas. */
export function replicasOf(subjects: readonly Subject[]): Usage {
  const usage = new Map<string, number>();
  for (const { workload } of subjects) {
    for (const name of workload.claims.countsToward) usage.set(name, (usage.get(name) ?? 0) + (workload.replicas ?? 0));
  }
  return usage;
}

/** Every limit that is granted or counted, by name, and whether the counted ones hold. */
export function checkLimits(
  verdict: Verdict,
  rules: ReadonlyMap<string, LimitRule>,
  counted: Counted,
): { limits: LimitStatus[]; withinLimits: ConditionResult } {
  const partial: string[] = [];
  const limits = sortedSet([...Object.keys(verdict.limits), ...rules.keys()]).map((name): LimitStatus => {
    const [limit, rule] = [grantedLimit(verdict, name), rules.get(name)];
    const { used, isPartial, ...ofLedger }: Count = rule ? countOf(name, rule, counted) : {};
    if (isPartial) partial.push(name);
    // In a cluster, a part must not go into the history as the whole, unless it is too much already.
    const isHidden =
      isPartial &&
      rule?.counts === "Resource" &&
      !counted.fromTemplates &&
      !isExceeded({ used, limit: limit ?? undefined });
    return {
      name,
      ...(limit !== null && { limit }),
      unlimited: limit === null,
      ...(used !== undefined && !isHidden && { used }),
      ...(rule && { counts: rule.counts, unit: unitOf(rule) }),
      ...ofLedger,
    };
  });
  return {
    limits,
    withinLimits: conditionOf(
      limits.filter((limit) => limit.counts && (counted.ledger || !isInLedger(limit))),
      partial,
      verdict,
      counted,
    ),
  };
}

export function isExceeded({ used, limit }: Pick<LimitStatus, "used" | "limit">): boolean {
  return used !== undefined && limit !== undefined && used > limit;
}

function conditionOf(
  limits: readonly LimitStatus[],
  partial: readonly string[],
  verdict: Verdict,
  counted: Counted,
): ConditionResult {
  const exceeded = limits.filter(isExceeded);
  if (exceeded.length > 0) {
    const causes = exceeded.slice(0, EXCESSES_SHOWN).map((limit) => excessOf(limit, counted));
    const remedy = excessRemedy(verdict, exceeded.every(isInLedger) ? "Wait for the use to fall" : undefined);
    return { status: "False", reason: "LimitExceeded", message: `${causes.join(" ")} ${remedy}` };
  }
  const unknown = limits.filter(
    ({ name, used, unlimited }) => !unlimited && (used === undefined || partial.includes(name)),
  );
  if (unknown.some(isInLedger)) {
    const names = quoteList(unknown.filter(isInLedger).map(({ name }) => name));
    const message = `The use of ${names} is in the ledger, which the operator does not keep or cannot read. See its log, and the chart's ledger.enabled.`;
    return { status: "Unknown", reason: "LedgerUnavailable", message };
  }
  if (unknown.length > 0) {
    const names = quoteList(unknown.map(({ name }) => name));
    const message = `The use of ${names} depends on the cluster's nodes. Only an operator that watches every namespace, and may list and watch nodes, can count it.`;
    return { status: "Unknown", reason: "NodesUnknown", message };
  }
  return limits.length > 0
    ? { status: "True", reason: "WithinLimits", message: "Every counted limit holds." }
    : { status: "True", reason: "NothingCounted", message: "The product has no limit that is counted in the cluster." };
}

/** With no license in force, it is the license that is wrong and not the replicas. */
export function excessRemedy({ mode, reason }: Verdict, useLess = "Scale down"): string {
  if (mode === "Licensed") return `${useLess}, or get a license with a higher limit.`;
  return `No license is in force (${reason}). Supply one${mode === "Fallback" ? ", or keep to the fallback's limit" : ""}.`;
}

export function amountText(amount: number, unit = ""): string {
  return /^(replica|node|core|seat)s$/.test(unit) ? plural(amount, unit.slice(0, -1)) : `${amount} ${unit}`;
}

function excessOf(
  { name, limit, used = 0, counts, unit }: LimitStatus,
  { elsewhere, nodes, fromTemplates }: Counted,
): string {
  const [start, amount] = [`The limit ${quote(name)} is ${limit}, but`, amountText(used, unit)];
  if (counts === "Nodes" || counts === "CPU") return `${start} the cluster has ${amount}.`;
  if (counts === "Seats") return `${start} holders have ${amount}.`;
  if (counts === "Meter") return `${start} this period's count is ${used}.`;
  const others = "under other Licenses that hold the same license";
  if (counts === "Replicas") {
    const shared = elsewhere.get(name) ? `, ${elsewhere.get(name)} of them ${others}` : "";
    return `${start} the workloads ask for ${amount}${shared}.`;
  }
  const shared = [...elsewhere].some(([key, value]) => value > 0 && limitOfKey(key) === name)
    ? `, with those ${others}`
    : "";
  if (counts === "NodesUsed") return `${start} the Pods run on ${amount}${shared}.`;
  const uncapped = nodes || fromTemplates ? "" : " The nodes cannot be seen, so that is not capped at their capacity.";
  return `${start} the Pods may use ${amount}${shared}.${uncapped}`;
}
