// Whether the autoscalers in the input can keep to the limits.
import * as z from "zod/mini";
import type { LimitStatus } from "../../api/workload-status.js";
import { own } from "../../license/product/product.js";
import { quote } from "../../text/wording.js";
import type { CheckedWorkload } from "../check-workloads.js";
import { amountText, isExceeded } from "../limits.js";
import { mayShareNamespace, type PlacedObject } from "./documents.js";
import type { Mistake } from "./mistake.js";

const count = z.nullish(z.int());
const autoscalerSchema = z.object({
  metadata: z.object({ namespace: z.nullish(z.string()) }),
  spec: z.object({
    scaleTargetRef: z.object({ kind: z.nullish(z.string()), name: z.string() }),
    minReplicas: count,
    maxReplicas: count,
    minReplicaCount: count,
    maxReplicaCount: count,
  }),
});

type End = "least" | "most";

interface Autoscaler {
  object: PlacedObject;
  target: CheckedWorkload;
  least: number;
  most: number;
}

/** Kubernetes' own, and KEDA's. */
export function isAutoscaler({ apiVersion, kind }: PlacedObject): boolean {
  return /^(autoscaling\/\S+ HorizontalPodAutoscaler|keda\.sh\/\S+ ScaledObject)$/.test(`${apiVersion} ${kind}`);
}

export function autoscalerMistakes(
  objects: readonly PlacedObject[],
  workloads: readonly CheckedWorkload[],
  limits: readonly LimitStatus[],
): [PlacedObject, Mistake][] {
  const autoscalers = objects.flatMap((object) => readAutoscaler(object, workloads) ?? []);
  const byTarget = [...new Map(autoscalers.map((each) => [each.target, each])).values()];
  return limits
    .filter((status) => status.used !== undefined && !isExceeded(status))
    .flatMap(({ name, counts, unit, limit = Infinity, used = 0 }) => {
      const scaling = byTarget.filter(({ target }) => target.countsToward.includes(name));
      const perReplica = ({ target }: Autoscaler): number =>
        counts === "Replicas" ? 1 : (own(target.perReplica, name) ?? 0);
      const added = (each: Autoscaler, end: End): number =>
        (each[end] - (each.target.workload.replicas ?? 0)) * perReplica(each);
      const total = (end: End): number =>
        Number(scaling.reduce((sum, each) => sum + added(each, end), used).toFixed(3));
      const end = total("least") > limit ? "least" : "most";
      if (total(end) <= limit) return [];
      const [verb, bound] = end === "least" ? ["will", "minimum"] : ["may", "maximum"];
      return scaling.map(({ object, ...autoscaler }): [PlacedObject, Mistake] => {
        const text = `with its ${bound} of ${autoscaler[end]} replicas, ${quote(name)} ${verb} reach ${amountText(total(end), unit)}, but the limit is ${limit}. Lower the ${bound}, or get a license with a higher limit.`;
        const [found, expected] = [String(total(end)), String(limit)];
        return [object, { code: "AutoscalerOverLimit", certain: end === "least", found, expected, text }];
      });
    });
}

function readAutoscaler(object: PlacedObject, workloads: readonly CheckedWorkload[]): Autoscaler | undefined {
  const { metadata, spec } = autoscalerSchema.safeParse(object.value).data ?? {};
  if (!metadata || !spec) return undefined;
  const target = workloads.find(
    ({ workload: { kind, name, namespace } }) =>
      kind === (spec.scaleTargetRef.kind ?? "Deployment") &&
      name === spec.scaleTargetRef.name &&
      mayShareNamespace(namespace, metadata.namespace),
  );
  const isKeda = object.kind === "ScaledObject";
  const least = isKeda ? (spec.minReplicaCount ?? 0) : (spec.minReplicas ?? 1);
  return (
    target && { object, target, least, most: isKeda ? (spec.maxReplicaCount ?? 100) : (spec.maxReplicas ?? least) }
  );
}
