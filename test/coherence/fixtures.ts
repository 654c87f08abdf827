// One product, its license and its release, and workloads to run under them.
import { createHash, randomUUID } from "node:crypto";
import type { Vendor } from "../support/vendor.js";

export const digest = (seed: string) => `sha256:${createHash("sha256").update(seed).digest("hex")}`;

export const API = "registry.example.com/acme/api";
export const SIGNED_API = `${API}@${digest("api")}`;

export const PRODUCT = { limits: { workers: { counts: "Replicas" }, shards: { counts: "Replicas" } } };

/** The edition `enterprise` of versions 2.x, with `sso` and `ha`, and 5 `workers`. It grants no `shards`. */
export const license = (vendor: Vendor, changes: object = {}, limits: object = { workers: 5, users: 25 }) =>
  vendor.detached({ versions: ">=2.0.0 <3.0.0", entitlements: { features: ["sso", "ha"], limits }, ...changes });

export const release = (vendor: Vendor) =>
  vendor.manifests({
    editions: ["standard", "enterprise", "sovereign"],
    images: [
      { name: API, digests: [digest("api"), digest("api-arm64"), digest("api-config")] },
      { name: "registry.example.com/acme/proxy", digests: [digest("proxy")], editions: ["enterprise"] },
      { name: "registry.example.com/acme/vault", digests: [digest("vault")], editions: ["sovereign"] },
      { name: "registry.example.com/acme/audit", digests: [digest("audit")], features: ["audit"] },
    ],
  });

export const KINDS = ["Deployment", "StatefulSet", "DaemonSet", "Job", "CronJob", "Pod"] as const;
export type Kind = (typeof KINDS)[number];

type Strings = Record<string, string>;

export interface Shape {
  name?: string;
  namespace?: string;
  /** The label's value. Empty: no label. */
  license?: string;
  /** Annotations, without their prefix. */
  says?: Strings;
  templateSays?: Strings;
  labels?: Strings;
  templateLabels?: Strings;
  replicas?: number;
  /** By the container's name. */
  images?: Strings;
  initImages?: Strings;
  metadata?: object;
  spec?: object;
  status?: object;
}

const annotations = (says: Strings = {}) =>
  Object.fromEntries(Object.entries(says).map(([key, value]) => [`signet.dev/${key}`, value]));
const containers = (images: Strings) => Object.entries(images).map(([name, image]) => ({ name, image }));

export const LABELLED = { "signet.dev/license": "acme" };

export function workload(kind: Kind, shape: Shape = {}) {
  const { name = "api", namespace, license: label = "acme", replicas = 1, images = { app: SIGNED_API } } = shape;
  const podSpec = {
    containers: containers(images),
    ...(shape.initImages && { initContainers: containers(shape.initImages) }),
  };
  const marks = { labels: { app: name, ...shape.templateLabels }, annotations: annotations(shape.templateSays) };
  const app = { selector: { matchLabels: { app: name } }, template: { metadata: marks, spec: podSpec } };
  const job = { parallelism: replicas, template: { metadata: marks, spec: { ...podSpec, restartPolicy: "Never" } } };
  const [apiVersion, spec] = (
    {
      Deployment: ["apps/v1", { replicas, ...app }],
      StatefulSet: ["apps/v1", { replicas, ...app }],
      DaemonSet: ["apps/v1", app],
      Job: ["batch/v1", job],
      CronJob: ["batch/v1", { schedule: "0 0 29 2 *", jobTemplate: { spec: job } }],
      Pod: ["v1", podSpec],
    } as const
  )[kind];
  const labels = { ...(label && { "signet.dev/license": label }), ...shape.labels };
  return {
    apiVersion,
    kind,
    metadata: {
      name,
      ...(namespace && { namespace }),
      labels,
      annotations: annotations(shape.says),
      ...shape.metadata,
    },
    spec: { ...spec, ...shape.spec },
    ...(shape.status && { status: shape.status }),
  };
}

export const controlledBy = (kind: string, name: string) => ({
  ownerReferences: [
    { apiVersion: /Job/.test(kind) ? "batch/v1" : "apps/v1", kind, name, uid: randomUUID(), controller: true },
  ],
});

/** A Pod as the ReplicaSet `hash` of a Deployment makes it. */
export const podOf = (deployment: string, name: string, shape: Shape = {}, hash = "5d9c") =>
  workload("Pod", {
    ...shape,
    name,
    labels: { app: deployment, "pod-template-hash": hash, ...shape.labels },
    metadata: { ...controlledBy("ReplicaSet", `${deployment}-${hash}`), ...shape.metadata },
  });

/** What a kubelet reports of the container `app`. */
export const running = (imageID: string) => ({
  phase: "Running",
  containerStatuses: [{ name: "app", image: "unused", imageID, ready: true, restartCount: 0 }],
});

export const counted = (replicas: number, shape: Shape = {}): Shape => ({
  replicas,
  ...shape,
  says: { "counts-toward": "workers", ...shape.says },
});

/** The same workload, whose pod has these fields. */
export function withPod(object: ReturnType<typeof workload>, fields: object) {
  const copy = structuredClone(object);
  Object.assign((copy.spec.jobTemplate?.spec ?? copy.spec).template?.spec ?? copy.spec, fields);
  return copy;
}

export const limited = (name: string, limits?: object, fields: object = {}) => ({
  name,
  image: SIGNED_API,
  ...(limits && { resources: { limits } }),
  ...fields,
});
