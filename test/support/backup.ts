// A backup and a restore as Velero does them.
import { licensedProducts, licenses } from "../../src/api/license-resource.js";
import { hasStatus } from "../../src/kube/api-error.js";
import { configMaps, namespaces, type Resource, secrets } from "../../src/kube/resource.js";
import type { TestCluster } from "./cluster.js";

export interface BackedUp {
  resource: Resource;
  object: { metadata: { namespace: string; name: string; labels?: Record<string, string> } };
}

/** With no uid, status or owner. The Licenses come first, and what they depend on last. */
export async function backUp(cluster: TestCluster, namespace: string) {
  const backup: BackedUp[] = [];
  for (const resource of [licenses, licensedProducts, secrets, configMaps]) {
    for await (const stored of cluster.client.list(resource, { namespace })) {
      const { metadata, status, ...content } = stored as ReturnType<typeof JSON.parse>;
      const { name, labels, annotations } = metadata;
      backup.push({ resource, object: { ...content, metadata: { namespace, name, labels, annotations } } });
    }
  }
  return backup;
}

/** In the given order. An object whose name is taken is skipped. */
export async function restore(cluster: TestCluster, backup: BackedUp[]) {
  const skipIfTaken = (error: unknown) => {
    if (!hasStatus(error, 409)) throw error;
  };
  for (const { resource, object } of backup) {
    await cluster.client.create(namespaces, { metadata: { name: object.metadata.namespace } }).catch(skipIfTaken);
    await cluster.client.create(resource, object).catch(skipIfTaken);
  }
}
