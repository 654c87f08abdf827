// A cluster's licenses as a report that may leave the building. No Secret is read to make it.
import * as z from "zod/mini";
import {
  type LicenseSpec,
  type LicenseStatus,
  licenseSpecSchema,
  licenseStatusSchema,
  licenses,
} from "../api/license-resource.js";
import { DAY, formatTime, type Instant } from "../api/time.js";
import { hasStatus } from "../kube/api-error.js";
import type { KubeClient } from "../kube/client.js";
import { readClusterId } from "../kube/cluster-id.js";
import { type ByClock, byClock } from "./cluster-report-clock.js";
import { type OperatorState, Operators } from "./cluster-report-operators.js";

/** A running operator rightly keeps a status past its dates for the product's clockSkewSeconds, which is at most this. */
const MAX_SKEW_MS = DAY;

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
  operator: OperatorState;
  /** Whether an operator has evaluated the present spec and has not stopped, and no date in the status has overtaken it. */
  current: boolean;
  /** Present once a date in the status has overtaken it. */
  byClock?: ByClock | undefined;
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
  const found = await listLicenses(client, scope.namespace, now).catch((error: unknown) => {
    if (scope.namespace !== undefined || !hasStatus(error, 403)) throw error;
    return listLicenses(client, scope.ownNamespace, now);
  });
  const clusterId =
    (await readClusterId(client)) ?? found.licenses.find(({ status }) => status.clusterId)?.status.clusterId;
  return { version: 1, generatedAt: formatTime(now), clusterId, ...found };
}

async function listLicenses(
  client: KubeClient,
  namespace: string | undefined,
  now: Instant,
): Promise<Pick<ClusterReport, "namespace" | "licenses">> {
  const operators = new Operators(client, now);
  const reported: ReportedLicense[] = [];
  for await (const item of client.list(licenses, { namespace })) {
    const { metadata, spec, status: { values = {}, ...status } = {} } = licenseSchema.parse(item);
    const operator = await operators.stateOf(metadata.namespace, spec.operatorClass);
    const overtaken = byClock(status, operator === "Running" ? now - MAX_SKEW_MS : now) && byClock(status, now);
    reported.push({
      namespace: metadata.namespace,
      name: metadata.name,
      spec,
      operator,
      current: status.observedGeneration === metadata.generation && operator !== "Stopped" && !overtaken,
      byClock: overtaken,
      status: { ...status, valueNames: Object.keys(values) },
    });
  }
  return { namespace, licenses: reported };
}
