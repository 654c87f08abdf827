// The little that is kept of a workload or a Pod, in one shape for every kind.

import type { Amounts } from "./counts/quantity.js";

export const LICENSE_LABEL = "signet.dev/license";
export const VERSION_LABEL = "app.kubernetes.io/version";
export const ANNOTATIONS = {
  tier: "signet.dev/tier",
  features: "signet.dev/features",
  countsToward: "signet.dev/counts-toward",
  ignoreContainers: "signet.dev/ignore-containers",
} as const;

export interface Claims {
  tier: string | undefined;
  features: readonly string[];
  version: string | undefined;
  countsToward: readonly string[];
}

export interface Container {
  name: string;
  image: string;
  /** Ours, or injected. It need not be in the product manifest, but is checked if it runs one of the product's images. */
  companion: boolean;
  /** What the kubelet says that it runs. Only a Pod's container has one. */
  imageId?: string | undefined;
  /** Whether the Pod is known to have had this image since it was admitted. */
  unedited?: boolean;
}

/** What one container may use. */
export interface ContainerResources {
  name: string;
  limits: Amounts;
  /** An init container that is no native sidecar. */
  ends: boolean;
  companion: boolean;
}

/**
 * Which Pods may still come from an earlier template:
 * none, those with another image than the template's, or any (a tag can be pushed again).
 */
export type Outdated = "none" | "otherImage" | "any";

export interface Workload {
  kind: string;
  namespace: string;
  name: string;
  /** The License that its label names. */
  license: string | undefined;
  /** False once it is finished, suspended or terminating. */
  active: boolean;
  /** Undefined for a DaemonSet that no cluster has seen. */
  replicas: number | undefined;
  claims: Claims;
  containers: readonly Container[];
  /** Init containers first, in their order. */
  resources: readonly ContainerResources[];
  /** The limits of the Pod as a whole. */
  podLimits?: Amounts | undefined;
  /** Where a Pod is scheduled. */
  node?: string | undefined;
  outdated: Outdated;
  /** For a Pod or a Job: its controller, then what presumably made that. */
  owners: readonly Owner[];
  /** Finds its Pods. Present only if they lack the License's label. */
  podSelector?: string | undefined;
  createdAt?: string | undefined;
}

export interface Owner {
  kind: string;
  name: string;
}

/** A workload to check, with its live Pods. */
export interface Subject {
  workload: Workload;
  pods: readonly Workload[];
}

export function idOf(namespace: string, { kind, name }: Owner): string {
  return `${namespace}/${kind}/${name}`;
}
