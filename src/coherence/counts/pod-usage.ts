// What a License's Pods use of the limits that count resources or nodes.
import { compareText } from "../../text/order.js";
import type { LimitRule } from "../../usage/units.js";
import { type Subject, type Workload } from "../workload.js";
import { isNodeWide } from "./quantity.js";

/** Whole numbers that add up across Licenses. A key is a limit's name, alone for replicas, or else from `keyOf`. */
export type Usage = ReadonlyMap<string, number>;

export interface OnNode {
  amount: number;
  /** Pods that may use the whole node. */
  unlimited: number;
}

export function countsPods({ counts }: LimitRule): boolean {
  return counts === "Resource" || counts === "NodesUsed";
}

function keyOf(limit: string, node: string, part: keyof OnNode): string {
  return `${limit},${node},${part}`;
}

/** No name in signet.dev/counts-toward has a comma. */
export function limitOfKey(key: string): string {
  return key.split(",", 1).join("");
}

export function usageByNode(limit: string, usages: readonly Usage[]): Map<string, OnNode> {
  const nodes = new Map<string, OnNode>();
  for (const [key, value] of usages.flatMap((usage) => [...usage])) {
    const [name, node, part] = key.split(",");
    if (name !== limit || node === undefined || value === 0) continue;
    const onNode = nodes.get(node) ?? { amount: 0, unlimited: 0 };
    onNode[part === "amount" ? part : "unlimited"] += value;
    nodes.set(node, onNode);
  }
  return nodes;
}

/** For NodesUsed, the amount is the number of Pods. */
export function podUsageOf(subjects: readonly Subject[], rules: ReadonlyMap<string, LimitRule>): Usage {
  const usage = new Map<string, number>();
  for (const subject of subjects) {
    for (const limit of subject.workload.claims.countsToward) {
      const rule = rules.get(limit);
      if (!rule || !countsPods(rule)) continue;
      for (const { node, amount } of countedPods(subject, rule)) {
        const key = keyOf(limit, node, amount === Infinity ? "unlimited" : "amount");
        usage.set(key, (usage.get(key) ?? 0) + (amount === Infinity ? 1 : amount));
      }
    }
  }
  return usage;
}

interface CountedPod {
  node: string;
  amount: number;
}

/** No more than the desired replicas. Of a rolling update's, the old or the new ones, whichever use less. */
function countedPods({ workload, pods }: Subject, { counts, resource = "" }: LimitRule): CountedPod[] {
  const byAge = pods
    .toSorted((one, other) => compareText(`${one.createdAt} ${one.name}`, `${other.createdAt} ${other.name}`))
    .flatMap((pod) =>
      pod.node ? { node: pod.node, amount: counts === "Resource" ? podLimit(pod, workload, resource) : 1 } : [],
    );
  const desired = workload.replicas ?? byAge.length;
  const [oldest, newest] = [byAge.slice(0, desired), byAge.toReversed().slice(0, desired)];
  const nodesOf = (some: readonly CountedPod[]): number => new Set(some.map(({ node }) => node)).size;
  const sumOf = (some: readonly CountedPod[]): number => some.reduce((sum, { amount }) => sum + amount, 0);
  const isOlderLess =
    sumOf(oldest) === sumOf(newest) ? nodesOf(oldest) < nodesOf(newest) : sumOf(oldest) < sumOf(newest);
  return isOlderLess ? oldest : newest;
}

/**
 * The most that the template's containers in a Pod may use at once, as the scheduler adds them up. Infinite if that is the
 * whole node. An init container that ends, and has no limit, adds nothing.
 */
export function podLimit(pod: Workload, template: Workload, resource: string): number {
  const isTemplates = (name: string): boolean =>
    template.resources.some((each) => each.name === name && !each.companion);
  // A Pod from before a rollout may have a container that the template has lost.
  const counted = pod.resources.filter(
    ({ name, companion }) => isTemplates(name) || (!companion && template.outdated !== "none"),
  );
  let [running, most] = [0, 0];
  for (const { limits, ends } of counted) {
    const limit = Object.hasOwn(limits, resource) ? limits[resource] : undefined;
    if (ends) most = Math.max(most, running + (limit ?? 0));
    else running += limit ?? (isNodeWide(resource) ? Infinity : 0);
  }
  return Math.min(Math.max(running, most), pod.podLimits?.[resource] ?? Infinity);
}
