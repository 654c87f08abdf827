// The limits that are counted from the cluster, rather than reported by the app.

import type { COUNTS } from "../api/product-spec.js";
import type { LimitStatus } from "../api/workload-status.js";
import { grantedLimit } from "../license/entitlements.js";
import { own, type Product } from "../license/product/product.js";
import { sortedSet } from "../license/terms.js";
import type { Verdict } from "../license/verdict.js";
import { plural, quote, quoteList } from "../text/wording.js";
import { unitOf } from "../usage/units.js";
import type { ConditionResult } from "./check-result.js";
import type { Subject } from "./workload.js";

const EXCESSES_SHOWN = 5;

export type Counts = Exclude<(typeof COUNTS)[number], "Reported">;

/** Replicas by the name of the limit that they count toward. */
export type Usage = ReadonlyMap<string, number>;

export interface ClusterSize {
  nodes: number;
  cores: number;
}

export interface Counted {
  own: Usage;
  /** Of the other Licenses that hold the same license. */
  elsewhere: Usage;
  /** Undefined if the nodes cannot be seen. */
  cluster: ClusterSize | undefined;
}

export function countedLimits(product: Product | undefined): ReadonlyMap<string, Counts> {
  const counted = new Map<string, Counts>();
  for (const [name, { counts }] of Object.entries(product?.spec.limits ?? {})) {
    if (counts !== undefined && counts !== "Reported") counted.set(name, counts);
  }
  return counted;
}

/** It does not ask the product: a second copy of the product that counts nothing must not hide replicas. */
export function usageOf(subjects: readonly Subject[]): Usage {
  const usage = new Map<string, number>();
  for (const { workload } of subjects) {
    for (const name of workload.claims.countsToward) usage.set(name, (usage.get(name) ?? 0) + (workload.replicas ?? 0));
  }
  return usage;
}

/** Every limit that is granted or counted, by name. */
export function limitStatuses(verdict: Verdict, product: Product | undefined, counted: Counted): LimitStatus[] {
  const kinds = countedLimits(product);
  return sortedSet([...Object.keys(verdict.limits), ...kinds.keys()]).map((name) => {
    const limit = grantedLimit(verdict, name);
    const counts = kinds.get(name);
    const used = counts && usedOf(name, counts, counted);
    return {
      name,
      ...(limit !== null && { limit }),
      unlimited: limit === null,
      ...(used !== undefined && { used }),
      ...(counts && { counts, unit: unitOf(own(product?.spec.limits, name) ?? {}) }),
    };
  });
}

function usedOf(name: string, counts: Counts, { own: here, elsewhere, cluster }: Counted): number | undefined {
  if (counts === "Replicas") return (here.get(name) ?? 0) + (elsewhere.get(name) ?? 0);
  return counts === "Nodes" ? cluster?.nodes : cluster?.cores;
}

export function isExceeded({ used, limit }: LimitStatus): boolean {
  return used !== undefined && limit !== undefined && used > limit;
}

/** `partial` names the limits toward which a workload counts whose replicas are not known. */
export function checkLimits(
  limits: readonly LimitStatus[],
  elsewhere: Usage,
  partial: readonly string[],
  verdict: Verdict,
): ConditionResult {
  const counted = limits.filter(({ counts }) => counts !== undefined);
  const exceeded = counted.filter(isExceeded);
  if (exceeded.length > 0) {
    const causes = exceeded.slice(0, EXCESSES_SHOWN).map((limit) => excessOf(limit, elsewhere.get(limit.name) ?? 0));
    const message = `${causes.join(" ")} ${excessRemedy(verdict)}`;
    return { status: "False", reason: "LimitExceeded", message };
  }
  const unknown = counted.filter(
    ({ name, used, unlimited }) => !unlimited && (used === undefined || partial.includes(name)),
  );
  if (unknown.length > 0) {
    const names = quoteList(unknown.map(({ name }) => name));
    const message = `The use of ${names} depends on the cluster's nodes. Only an operator that watches every namespace, and may list and watch nodes, can count it.`;
    return { status: "Unknown", reason: "NodesUnknown", message };
  }
  return counted.length > 0
    ? { status: "True", reason: "WithinLimits", message: "Every counted limit holds." }
    : { status: "True", reason: "NothingCounted", message: "The product has no limit that is counted in the cluster." };
}

/** With no license in force, it is the license that is wrong and not the replicas. */
export function excessRemedy({ mode, reason }: Verdict): string {
  if (mode === "Licensed") return "Scale down, or get a license with a higher limit.";
  return `No license is in force (${reason}). Supply one${mode === "Fallback" ? ", or keep to the fallback's limit" : ""}.`;
}

function excessOf({ name, limit, used = 0, counts }: LimitStatus, elsewhere: number): string {
  const start = `The limit ${quote(name)} is ${limit}, but`;
  if (counts !== "Replicas") return `${start} the cluster has ${plural(used, counts === "CPU" ? "core" : "node")}.`;
  const shared = elsewhere > 0 ? `, ${elsewhere} of them under other Licenses that hold the same license` : "";
  return `${start} the workloads ask for ${plural(used, "replica")}${shared}.`;
}
