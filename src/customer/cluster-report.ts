// A cluster's licenses as a report that may leave the building. No Secret is read to make it.
import * as z from "zod/mini";
import {
  type LicenseSpec,
  type LicenseStatus,
  licenseSpecSchema,
  licenseStatusSchema,
  licenses,
} from "../api/license-resource.js";
import { formatTime, type Instant } from "../api/time.js";
import { hasStatus } from "../kube/api-error.js";
import type { KubeClient } from "../kube/client.js";
import { readClusterId } from "../kube/cluster-id.js";

// Parsing keeps only the fields that are named here, so annotations, which may hold anything, stay behind.
const licenseSchema = z.object({
  metadata: z.object({ name: z.string(), namespace: z.string(), generation: z.optional(z.number()) }),
  spec: licenseSpecSchema,
  status: z.catch(z.optional(licenseStatusSchema), undefined),
});

export interface ReportedLicense {
  namespace: string;
  name: string;
  spec: LicenseSpec;
  /** Whether an operator has evaluated the present spec. */
  current: boolean;
  /** A vendor may put anything in `values`, a registry's password too, so only their names are reported. */
  status: Omit<LicenseStatus, "values"> & { valueNames: string[] };
}

export interface ClusterReport {
  version: 1;
  generatedAt: string;
  clusterId?: string | undefined;
  /** Absent: the report covers every namespace. */
  namespace?: string | undefined;
  licenses: ReportedLicense[];
}

export interface Scope {
  namespace?: string | undefined;
  /** Where to look if no namespace was named, and the user may not list them all. */
  ownNamespace: string;
}

export async function reportCluster(client: KubeClient, scope: Scope, now: Instant): Promise<ClusterReport> {
  const found = await listLicenses(client, scope.namespace).catch((error: unknown) => {
    if (scope.namespace !== undefined || !hasStatus(error, 403)) throw error;
    return listLicenses(client, scope.ownNamespace);
  });
  const clusterId =
    (await readClusterId(client)) ?? found.licenses.find(({ status }) => status.clusterId)?.status.clusterId;
  return { version: 1, generatedAt: formatTime(now), clusterId, ...found };
}

async function listLicenses(
  client: KubeClient,
  namespace: string | undefined,
): Promise<Pick<ClusterReport, "namespace" | "licenses">> {
  const reported: ReportedLicense[] = [];
  for await (const item of client.list(licenses, { namespace })) {
    const { metadata, spec, status: { values = {}, ...status } = {} } = licenseSchema.parse(item);
    reported.push({
      namespace: metadata.namespace,
      name: metadata.name,
      spec,
      current: status.observedGeneration === metadata.generation,
      status: { ...status, valueNames: Object.keys(values) },
    });
  }
  return { namespace, licenses: reported };
}
