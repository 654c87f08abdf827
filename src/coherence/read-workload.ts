// Reduces a Kubernetes object to a Workload. The admission policy repeats the rules for claims and replicas in CEL.
import { sortedSet } from "../license/terms.js";
import { amountsOf } from "./counts/quantity.js";
import {
  type App,
  appSchema,
  cronJobSchema,
  type JobSpec,
  jobSchema,
  type Marks,
  type Metadata,
  type PodSpec,
  podSchema,
  type Selector,
} from "./kubernetes-shapes.js";
import {
  ANNOTATIONS,
  type ContainerResources,
  LICENSE_LABEL,
  type Outdated,
  type Owner,
  VERSION_LABEL,
  type Workload,
} from "./workload.js";

const OUR_CONTAINERS = ["signet-sidecar", "signet-gate"];
/** For a Pod that has no managed fields to tell by, as one that was exported or restored. */
const MESH_CONTAINER = /^(istio|linkerd|kuma)-(proxy|sidecar|init|validation|network-validator)$/;
const JOB_ENDINGS = ["Complete", "Failed", "SuccessCriteriaMet", "FailureTarget"];

const READERS = {
  Deployment: readApp,
  StatefulSet: readApp,
  DaemonSet: readApp,
  Job: readJob,
  CronJob: readCronJob,
  Pod: readPod,
} satisfies Record<string, (object: unknown, kind: string) => Workload>;

export type WorkloadKind = keyof typeof READERS;

/** Throws a zod error if the object does not have the kind's shape. */
export function readWorkload(kind: WorkloadKind, object: unknown): Workload {
  return READERS[kind](object, kind);
}

function readApp(object: unknown, kind: string): Workload {
  const app = appSchema.parse(object);
  const { metadata, spec, status } = app;
  return {
    ...common(kind, metadata, [spec.template.metadata], spec.template.spec, spec.selector),
    replicas: kind === "DaemonSet" ? (status?.desiredNumberScheduled ?? undefined) : (spec.replicas ?? 1),
    outdated: outdatedPodsOf(app),
  };
}

function outdatedPodsOf({ metadata, status }: App): Outdated {
  const running = status?.replicas ?? status?.currentNumberScheduled ?? 0;
  const updated = status?.updatedReplicas ?? status?.updatedNumberScheduled ?? 0;
  // A rollout past its deadline is no longer in progress, and must not excuse its Pods for ever.
  const stalled = status?.conditions?.some((each) => each.type === "Progressing" && each.status === "False");
  if (updated < running && !stalled) return "any";
  return (status?.observedGeneration ?? 0) < (metadata.generation ?? 0) ? "otherImage" : "none";
}

function readJob(object: unknown, kind: string): Workload {
  const { metadata, spec, status } = jobSchema.parse(object);
  const job = common(kind, metadata, [spec.template.metadata], spec.template.spec, spec.selector);
  const ended = status?.conditions?.some((each) => each.status === "True" && JOB_ENDINGS.includes(each.type));
  return {
    ...job,
    active: job.active && !spec.suspend && !ended,
    replicas: podsAtOnce(spec),
    owners: ownersOf(metadata),
  };
}

function readCronJob(object: unknown, kind: string): Workload {
  const { metadata, spec, status } = cronJobSchema.parse(object);
  const { metadata: jobMarks, spec: job } = spec.jobTemplate;
  const values = status?.active?.map(({ uid }) => uid) ?? [];
  const ofRuns: Selector = {
    matchExpressions: [{ key: "batch.kubernetes.io/controller-uid", operator: "In", values }],
  };
  const selector = values.length > 0 ? ofRuns : undefined;
  const cronJob = common(kind, metadata, [jobMarks, job.template.metadata], job.template.spec, selector);
  // A run that began before an upgrade ends with the image that it had.
  return { ...cronJob, active: cronJob.active && !spec.suspend, replicas: podsAtOnce(job), outdated: "otherImage" };
}

function podsAtOnce({ parallelism, completions }: JobSpec): number {
  return Math.min(parallelism ?? 1, completions ?? Infinity);
}

function readPod(object: unknown, kind: string): Workload {
  const { metadata, spec, status } = podSchema.parse(object);
  const pod = common(kind, metadata, [], spec, undefined);
  const statuses = [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])];
  const wasInjected = injectedInto(metadata);
  return {
    ...pod,
    active: pod.active && status?.phase !== "Succeeded" && status?.phase !== "Failed",
    containers: pod.containers.map((container) => ({
      ...container,
      companion: container.companion || wasInjected(container.name),
      imageId: statuses.find(({ name }) => name === container.name)?.imageID || undefined,
      unedited: isUnedited(metadata, container.name),
    })),
    resources: pod.resources.map((each) => ({ ...each, companion: each.companion || wasInjected(each.name) })),
    node: spec.nodeName || undefined,
    owners: ownersOf(metadata),
    createdAt: metadata.creationTimestamp ?? undefined,
  };
}

/** The API server records who wrote each field before admission runs, so what admission adds has no writer. */
function injectedInto({ managedFields }: Metadata): (name: string) => boolean {
  const written = (managedFields ?? []).flatMap(({ fieldsV1 }) =>
    Object.keys({ ...fieldsV1?.["f:spec"]?.["f:containers"], ...fieldsV1?.["f:spec"]?.["f:initContainers"] }),
  );
  return (name) => MESH_CONTAINER.test(name) || (written.length > 0 && !written.includes(`k:{"name":"${name}"}`));
}

/** Whoever changes a container's image takes that field from the writer of its name. Admission does not. */
function isUnedited({ managedFields }: Metadata, name: string): boolean {
  const writers = (managedFields ?? [])
    .flatMap(({ fieldsV1 }) => Object.values(fieldsV1?.["f:spec"] ?? {}))
    .map((containers) => containers?.[`k:{"name":"${name}"}`] ?? {})
    .filter((fields) => "f:name" in fields);
  return writers.length > 0 && writers.every((fields) => "f:image" in fields);
}

/** ReplicaSets and Jobs are named after what made them, which spares a watch on each of them. */
function ownersOf({ ownerReferences, labels }: Metadata): Owner[] {
  const controller = ownerReferences?.find((each) => each.controller);
  if (!controller) return [];
  const { kind, name } = controller;
  const [, stem = "", suffix = ""] = /^(.+)-([^-]+)$/.exec(name) ?? [];
  const owners = [{ kind, name }];
  if (kind === "ReplicaSet" && suffix === labels?.["pod-template-hash"])
    owners.push({ kind: "Deployment", name: stem });
  if (kind === "Job" && /^\d{8,}$/.test(suffix)) owners.push({ kind: "CronJob", name: stem });
  return owners;
}

/** `templates` are the metadata of the nested templates, outermost first. */
function common(
  kind: string,
  metadata: Metadata,
  templates: readonly (Marks | null | undefined)[],
  podSpec: PodSpec,
  selector: Selector | null | undefined,
): Workload {
  const all = [metadata, ...templates];
  // Where only a template has the label, the operator sees only what is made from that template.
  const marks = all.slice(Math.max(0, all.findIndex(licenseOf)));
  const stated = (key: keyof NonNullable<Marks["annotations"]>): string | undefined =>
    marks.map((each) => each?.annotations?.[key]?.trim()).find(Boolean);
  const ignored = namesIn(stated(ANNOTATIONS.ignoreContainers));
  return {
    kind,
    namespace: metadata.namespace ?? "",
    name: metadata.name ?? metadata.generateName ?? "",
    license: licenseOf(marks[0]),
    active: !metadata.deletionTimestamp,
    replicas: 1,
    claims: {
      tier: stated(ANNOTATIONS.tier),
      features: namesIn(stated(ANNOTATIONS.features)),
      version: marks.map((each) => each?.labels?.[VERSION_LABEL]).find(Boolean) ?? stated(VERSION_LABEL),
      countsToward: namesIn(stated(ANNOTATIONS.countsToward)),
    },
    containers: [...(podSpec.initContainers ?? []), ...(podSpec.containers ?? [])]
      .map(({ name, image }) => ({ name, image: image?.trim() ?? "", companion: OUR_CONTAINERS.includes(name) }))
      .filter(({ name, image }) => image !== "" && !ignored.includes(name)),
    resources: resourcesOf(podSpec),
    podLimits: podSpec.resources?.limits ? amountsOf(podSpec.resources.limits) : undefined,
    outdated: "none",
    owners: [],
    podSelector: selector && !licenseOf(templates.at(-1)) ? selectorText(selector) : undefined,
  };
}

function resourcesOf({ initContainers, containers }: PodSpec): ContainerResources[] {
  return [...(initContainers ?? []), ...(containers ?? [])]
    .filter(({ name }) => !OUR_CONTAINERS.includes(name))
    .map((container) => ({
      name: container.name,
      limits: amountsOf(container.resources?.limits),
      ends: (initContainers ?? []).includes(container) && container.restartPolicy !== "Always",
      companion: false,
    }));
}

function licenseOf(marks: Marks | null | undefined): string | undefined {
  return marks?.labels?.[LICENSE_LABEL] || undefined;
}

function namesIn(text = ""): string[] {
  return sortedSet(text.split(",").flatMap((name) => name.trim() || []));
}

function selectorText({ matchLabels, matchExpressions }: Selector): string | undefined {
  const equalities = Object.entries(matchLabels ?? {}).map(([key, value]) => `${key}=${value}`);
  const expressions = (matchExpressions ?? []).map(({ key, operator, values }) => {
    if (operator === "Exists") return key;
    return operator === "DoesNotExist" ? `!${key}` : `${key} ${operator.toLowerCase()} (${values?.join(",")})`;
  });
  return [...equalities, ...expressions].join(",") || undefined;
}
