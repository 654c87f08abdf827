// What each count is measured in.
import type { ProductSpec } from "../api/product-spec.js";

export type LimitRule = NonNullable<ProductSpec["limits"]>[string];

const OF_RESOURCE: Readonly<Record<string, string>> = { cpu: "cores", memory: "GiB" };

/** Undefined for a limit that the app counts. An extended resource, such as a GPU, is its own unit. */
export function unitOf({ counts, resource = "", period = "Month" }: LimitRule): string | undefined {
  if (counts === undefined || counts === "Reported") return undefined;
  if (counts === "Resource") return Object.hasOwn(OF_RESOURCE, resource) ? OF_RESOURCE[resource] : resource;
  if (counts === "Meter") return period === "Day" ? "a day" : "a month";
  return { Replicas: "replicas", Nodes: "nodes", NodesUsed: "nodes", CPU: "cores", Seats: "seats" }[counts];
}
