// What differs between two renderings of a chart, apart from what Signet adds and what the chart makes at random.
import { isRecord } from "../../license/verify/input/json.js";
import type { RenderedObject } from "./render.js";
import { at, podOf } from "./workloads.js";

const OUR_ITEMS = ["signet-sidecar", "signet-gate", "signet-published", "SIGNET_URL"];

/** Each difference, as the object and the field's path. `again` is a second rendering of the chart before. */
export function differences(
  before: readonly RenderedObject[],
  again: readonly RenderedObject[],
  after: readonly RenderedObject[],
): string[] {
  const [first, second, last] = [before, again, after].map(withoutOurs);
  const random = differingPaths(first, second, []);
  const isRandom = (path: string[]): boolean =>
    random.some((other) => other.every((step, index) => step === path[index]));
  return differingPaths(first, last, [])
    .filter((path) => !isRandom(path))
    .map(([object, ...field]) => `${object}${field.length > 0 ? `: ${field.join(".")}` : ""}`);
}

/** Keyed by source, kind and position, since a name may be random too. */
function withoutOurs(objects: readonly RenderedObject[]): Record<string, unknown> {
  const counts = new Map<string, number>();
  const entries = objects.map(({ source, value }): [string, unknown] => {
    const group = `${source}, ${String(value.kind)}`;
    counts.set(group, (counts.get(group) ?? 0) + 1);
    return [`${group} ${counts.get(group)}`, withoutAdditions(structuredClone(value))];
  });
  return Object.fromEntries(entries);
}

function withoutAdditions(object: Record<string, unknown>): unknown {
  const pod = podOf(object);
  const spec = at(pod, "spec");
  if (!pod || !spec) return object;
  const containers = [spec.initContainers, spec.containers].flat().filter(isRecord);
  for (const container of containers) container.env = theirItems(container.env);
  spec.initContainers = theirItems(spec.initContainers);
  spec.volumes = theirItems(spec.volumes);
  for (const owner of [object, pod]) {
    const { "signet.dev/license": _, ...labels } = at(owner, "metadata", "labels") ?? {};
    const { "signet.dev/counts-toward": __, ...annotations } = at(owner, "metadata", "annotations") ?? {};
    owner.metadata = { ...at(owner, "metadata"), labels, annotations };
  }
  return object;
}

function theirItems(list: unknown): unknown {
  if (!Array.isArray(list)) return list ?? [];
  return list.filter((item) => !(isRecord(item) && OUR_ITEMS.includes(String(item.name))));
}

function differingPaths(one: unknown, other: unknown, path: string[]): string[][] {
  const areMaps = isRecord(one) && isRecord(other);
  const areLists = Array.isArray(one) && Array.isArray(other) && one.length === other.length;
  if (!areMaps && !areLists) return one === other ? [] : [path];
  const [left, right] = [
    new Map<string, unknown>(Object.entries(one)),
    new Map<string, unknown>(Object.entries(other)),
  ];
  return [...new Set([...left.keys(), ...right.keys()])].flatMap((key) =>
    differingPaths(left.get(key), right.get(key), [...path, key]),
  );
}
