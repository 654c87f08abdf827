import * as z from "zod/mini";

/** A kind of object, with what it takes to build its URL. */
export interface Resource {
  readonly apiVersion: string;
  readonly kind: string;
  readonly plural: string;
}

export interface ObjectRef {
  readonly namespace?: string | undefined;
  readonly name: string;
}

export const secrets: Resource = { apiVersion: "v1", kind: "Secret", plural: "secrets" };
export const configMaps: Resource = { apiVersion: "v1", kind: "ConfigMap", plural: "configmaps" };
export const pods: Resource = { apiVersion: "v1", kind: "Pod", plural: "pods" };
export const nodes: Resource = { apiVersion: "v1", kind: "Node", plural: "nodes" };
export const namespaces: Resource = { apiVersion: "v1", kind: "Namespace", plural: "namespaces" };
export const events: Resource = { apiVersion: "events.k8s.io/v1", kind: "Event", plural: "events" };
export const leases: Resource = { apiVersion: "coordination.k8s.io/v1", kind: "Lease", plural: "leases" };
export const deployments: Resource = { apiVersion: "apps/v1", kind: "Deployment", plural: "deployments" };
export const statefulSets: Resource = { apiVersion: "apps/v1", kind: "StatefulSet", plural: "statefulsets" };
export const daemonSets: Resource = { apiVersion: "apps/v1", kind: "DaemonSet", plural: "daemonsets" };
export const jobs: Resource = { apiVersion: "batch/v1", kind: "Job", plural: "jobs" };
export const cronJobs: Resource = { apiVersion: "batch/v1", kind: "CronJob", plural: "cronjobs" };

const identitySchema = z.object({
  metadata: z.object({ name: z.string(), namespace: z.optional(z.string()), resourceVersion: z.string() }),
});

/** Which version of which object the API server sent. */
export function identify(object: unknown): ObjectRef & { readonly resourceVersion: string } {
  return identitySchema.parse(object).metadata;
}

/** "namespace/name", or the name alone for an object outside any namespace. */
export function objectKey({ namespace, name }: ObjectRef): string {
  return namespace ? `${namespace}/${name}` : name;
}

/** Empty for the key of an object outside any namespace. */
export function namespaceOf(key: string): string {
  return key.slice(0, Math.max(0, key.indexOf("/")));
}

/** The API server refuses a Lease's or an Event's time unless it has six fractional digits. */
export function microTime(epochMs: number): string {
  return new Date(epochMs).toISOString().replace("Z", "000Z");
}
