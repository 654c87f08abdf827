// The fields of Kubernetes objects that are read. A rendered chart may have null wherever the API server has nothing.
import * as z from "zod/mini";
import { ANNOTATIONS, LICENSE_LABEL, VERSION_LABEL } from "./workload.js";

const text = z.nullish(z.string());
const count = z.nullish(z.int().check(z.minimum(0)));
const flag = z.nullish(z.boolean());
const list = <T extends z.ZodMiniType>(item: T): z.ZodMiniOptional<z.ZodMiniNullable<z.ZodMiniArray<T>>> =>
  z.nullish(z.array(item));

const marksSchema = z.object({
  labels: z.nullish(z.object({ [LICENSE_LABEL]: text, [VERSION_LABEL]: text, "pod-template-hash": text })),
  annotations: z.nullish(
    z.object({
      [ANNOTATIONS.tier]: text,
      [ANNOTATIONS.features]: text,
      [ANNOTATIONS.countsToward]: text,
      [ANNOTATIONS.ignoreContainers]: text,
      [VERSION_LABEL]: text,
    }),
  ),
});

const fieldSet = z.optional(z.record(z.string(), z.record(z.string(), z.unknown())));
const writtenSpec = z.object({ "f:containers": fieldSet, "f:initContainers": fieldSet });

const metadataSchema = z.extend(marksSchema, {
  name: text,
  generateName: text,
  namespace: text,
  generation: count,
  creationTimestamp: text,
  deletionTimestamp: text,
  ownerReferences: list(z.object({ kind: z.string(), name: z.string(), controller: flag })),
  managedFields: list(z.object({ fieldsV1: z.nullish(z.object({ "f:spec": z.optional(writtenSpec) })) })),
});

const resources = z.catch(z.nullish(z.object({ limits: z.nullish(z.record(z.string(), z.unknown())) })), undefined);
const containers = list(z.object({ name: z.string(), image: text, restartPolicy: text, resources }));
const podSpecSchema = z.object({ containers, initContainers: containers, resources, nodeName: text });
const templateSchema = z.object({ metadata: z.nullish(marksSchema), spec: podSpecSchema });

const selectorSchema = z.object({
  matchLabels: z.nullish(z.record(z.string(), z.string())),
  matchExpressions: list(
    z.object({
      key: z.string(),
      operator: z.enum(["In", "NotIn", "Exists", "DoesNotExist"]),
      values: list(z.string()),
    }),
  ),
});

const conditions = list(z.object({ type: z.string(), status: z.string() }));
const containerStatuses = list(z.object({ name: z.string(), imageID: text }));

export const podSchema = z.object({
  metadata: metadataSchema,
  spec: podSpecSchema,
  status: z.nullish(z.object({ phase: text, containerStatuses, initContainerStatuses: containerStatuses })),
});

/** A Deployment, a StatefulSet or a DaemonSet. */
export const appSchema = z.object({
  metadata: metadataSchema,
  spec: z.object({ replicas: count, selector: z.nullish(selectorSchema), template: templateSchema }),
  status: z.nullish(
    z.object({
      observedGeneration: count,
      replicas: count,
      updatedReplicas: count,
      desiredNumberScheduled: count,
      currentNumberScheduled: count,
      updatedNumberScheduled: count,
      conditions,
    }),
  ),
});

const jobSpecSchema = z.object({
  parallelism: count,
  completions: count,
  suspend: flag,
  selector: z.nullish(selectorSchema),
  template: templateSchema,
});

export const jobSchema = z.object({
  metadata: metadataSchema,
  spec: jobSpecSchema,
  status: z.nullish(z.object({ conditions })),
});

export const cronJobSchema = z.object({
  metadata: metadataSchema,
  spec: z.object({ suspend: flag, jobTemplate: z.object({ metadata: z.nullish(marksSchema), spec: jobSpecSchema }) }),
  status: z.nullish(z.object({ active: list(z.object({ uid: z.string() })) })),
});

export type Marks = z.infer<typeof marksSchema>;
export type Metadata = z.infer<typeof metadataSchema>;
export type PodSpec = z.infer<typeof podSpecSchema>;
export type Selector = z.infer<typeof selectorSchema>;
export type App = z.infer<typeof appSchema>;
export type JobSpec = z.infer<typeof jobSpecSchema>;
