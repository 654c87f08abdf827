// How much of one limit is used.
import { isInLedger } from "../../api/product-spec.js";
import type { LedgerUse } from "../../usage/ledger/use.js";
import type { LimitRule } from "../../usage/units.js";
import type { Subject } from "../workload.js";
import { type Nodes, selectedNodes } from "./nodes.js";
import { podLimit, type Usage, usageByNode } from "./pod-usage.js";
import { inUnits } from "./quantity.js";

export interface Counted {
  subjects: readonly Subject[];
  own: Usage;
  /** Of the other Licenses that hold the same license. */
  elsewhere: Usage;
  /** Undefined if they cannot be seen. */
  nodes: Nodes | undefined;
  /** Seats and meters. Undefined where no ledger is asked, and empty if it cannot be read. */
  ledger?: ReadonlyMap<string, LedgerUse> | undefined;
  /** Nothing runs yet, so resources are added up from the templates. */
  fromTemplates: boolean;
}

/** With no `used`, it cannot be counted. */
export interface Count extends LedgerUse {
  /** Some use is not in it. */
  isPartial?: boolean;
}

export function countOf(name: string, rule: LimitRule, counted: Counted): Count {
  if (isInLedger(rule)) return counted.ledger?.get(name) ?? {};
  const { subjects, own, elsewhere, nodes, fromTemplates } = counted;
  const counting = subjects.map(({ workload }) => workload).filter(({ claims }) => claims.countsToward.includes(name));
  const lacksReplicas = counting.some(({ replicas }) => replicas === undefined);
  const { counts, resource = "" } = rule;
  if (counts === "Replicas")
    return { used: (own.get(name) ?? 0) + (elsewhere.get(name) ?? 0), isPartial: lacksReplicas };
  if (counts === "NodesUsed") return fromTemplates ? {} : { used: usageByNode(name, [own, elsewhere]).size };
  if (counts === "Resource") {
    const amounts = fromTemplates
      ? counting.map((each) => (each.replicas ? each.replicas * podLimit(each, each, resource) : 0))
      : amountsOnNodes(name, resource, counted);
    const isPartial = amounts.includes(Infinity) || (fromTemplates && lacksReplicas);
    return { used: inUnits(sumOf(amounts.filter(Number.isFinite)), resource), isPartial };
  }
  const selected = nodes && selectedNodes(nodes, rule);
  if (!selected) return {};
  return {
    used:
      counts === "Nodes" ? selected.length : inUnits(sumOf(selected.map(({ capacity }) => capacity.cpu ?? 0)), "cpu"),
  };
}

/** Each at most its node's capacity. Infinite where a Pod may use a whole node that cannot be seen. */
function amountsOnNodes(name: string, resource: string, { own, elsewhere, nodes }: Counted): number[] {
  return [...usageByNode(name, [own, elsewhere])].map(([node, { amount, unlimited }]) => {
    const capacity = nodes?.get(node)?.capacity[resource];
    // The Pods of a node that was deleted linger for a while.
    if (nodes && capacity === undefined) return amount;
    return Math.min(unlimited > 0 ? Infinity : amount, capacity ?? Infinity);
  });
}

function sumOf(amounts: readonly number[]): number {
  return amounts.reduce((sum, amount) => sum + amount, 0);
}
