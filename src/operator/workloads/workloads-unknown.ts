// What is left of a check when a list that it rests on is not known.
import type { CheckResult, ConditionResult } from "../../coherence/check-result.js";
import { countsWorkloads } from "../../coherence/limits.js";
import { quoteList } from "../../text/wording.js";

/** Takes a check that was given no workloads, and leaves of it only what would hold whatever they are. */
export function withWorkloadsUnknown(result: CheckResult): CheckResult {
  const condition = unknown("The operator cannot list every kind of workload here.");
  return {
    workloads: [],
    limits: result.limits.map((limit) => (countsWorkloads(limit) ? { ...limit, used: undefined } : limit)),
    coherent: result.coherent.status === "False" ? result.coherent : condition,
    withinLimits: moreReplicasMatter(result) ? condition : result.withinLimits,
  };
}

/** These namespaces may run the same license, so each count of replicas is only the least that it can be. */
export function withNamespacesUncounted(result: CheckResult, namespaces: readonly (string | undefined)[]): CheckResult {
  if (namespaces.length === 0 || !moreReplicasMatter(result)) return result;
  const names = quoteList(namespaces.filter((name) => name !== undefined));
  const cause = `The replicas that are counted fit, but the operator cannot list ${names}, where the same license may run too.`;
  return { ...result, withinLimits: unknown(cause) };
}

function moreReplicasMatter({ limits, withinLimits }: CheckResult): boolean {
  return withinLimits.status !== "False" && limits.some((limit) => countsWorkloads(limit) && !limit.unlimited);
}

function unknown(cause: string): ConditionResult {
  const message = `${cause} Its log says why. Check its RBAC and watchNamespaces.`;
  return { status: "Unknown", reason: "WorkloadsUnknown", message };
}
