// The cluster's nodes, as far as a limit counts them.
import * as z from "zod/mini";
import type { LimitRule } from "../../usage/units.js";
import { type Amounts, amountsOf } from "./quantity.js";

const nodeSchema = z.object({
  metadata: z.object({ labels: z.optional(z.record(z.string(), z.string())) }),
  status: z.optional(
    z.object({
      capacity: z.optional(z.record(z.string(), z.unknown())),
      conditions: z.optional(z.array(z.object({ type: z.string(), status: z.string() }))),
    }),
  ),
});

export interface Node {
  labels: Readonly<Record<string, string>>;
  ready: boolean;
  capacity: Amounts;
}

/** By name. */
export interface Nodes {
  get(name: string): Node | undefined;
  values(): Iterable<Node>;
}

export function readNode(object: unknown): Node {
  const { metadata, status } = nodeSchema.parse(object);
  const ready = status?.conditions?.some((each) => each.type === "Ready" && each.status === "True") ?? false;
  return { labels: metadata.labels ?? {}, ready, capacity: amountsOf(status?.capacity) };
}

export function selectedNodes(nodes: Nodes, { nodeSelector = {}, readyNodesOnly }: LimitRule): Node[] {
  const wanted = Object.entries(nodeSelector);
  return [...nodes.values()].filter(
    ({ labels, ready }) => (ready || !readyNodesOnly) && wanted.every(([key, value]) => labels[key] === value),
  );
}
