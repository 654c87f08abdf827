// Reads the history that operators have stored, as far as the user may see it.
import * as z from "zod/mini";
import { licenses } from "../api/license-resource.js";
import { type Instant, timeSchema } from "../api/time.js";
import { hasStatus } from "../kube/api-error.js";
import type { KubeClient } from "../kube/client.js";
import { readClusterId } from "../kube/cluster-id.js";
import { gunzipped } from "../kube/gzipped.js";
import { leaseSchema } from "../kube/lease-lock.js";
import { configMaps, leases, type ObjectRef, objectKey, secrets } from "../kube/resource.js";
import { buildReport, type LicenseHistory } from "../usage/history/build-report.js";
import { decodeRecord, MAX_RECORD_BYTES } from "../usage/history/record.js";
import { summaryOf, USAGE_ENTRY, USAGE_LABEL, usageSecretSchema } from "../usage/history/usage-secret.js";
import {
  decodeLogs,
  mergeLogs,
  WATCH_LOG_ANNOTATION,
  WATCH_LOG_ENTRY,
  WATCH_LOG_LABEL,
  type WatchLogs,
} from "../usage/history/watch-log.js";
import type { UsageReport } from "../usage/report.js";

export interface UsageQuery {
  /** Absent for all. */
  namespace?: string | undefined;
  /** By default, from the first record until now. */
  from?: Instant | undefined;
  to?: Instant | undefined;
  now: Instant;
}

const licenseSchema = z.object({
  metadata: z.object({ namespace: z.string(), name: z.string(), uid: z.string(), creationTimestamp: timeSchema }),
  spec: z.object({ product: z.string() }),
  status: z.optional(z.object({ clusterId: z.optional(z.string()) })),
});
const configMapSchema = z.object({ data: z.optional(z.record(z.string(), z.string())) });
const NAME = /^[a-z0-9][-a-z0-9]*$/;

/** Throws an ApiError for a user who may not list Secrets and Licenses there. */
export async function readUsage(client: KubeClient, query: UsageQuery): Promise<UsageReport> {
  const { namespace } = query;
  const problems: string[] = [];
  const histories = new Map<string, LicenseHistory>();
  const historyOf = (namespace: string, name: string, product: string): LicenseHistory => {
    const key = `${namespace}/${name}/${product}`;
    const history = histories.get(key) ?? { namespace, name, product, records: [] };
    histories.set(key, history);
    return history;
  };

  const operators = new Map<string, ObjectRef>();
  await client.scan(secrets, { namespace, labelSelector: USAGE_LABEL }, (object) => {
    const secret = usageSecretSchema.parse(object);
    const { metadata, data } = secret;
    const record = decodeRecord(gunzipped(data?.[USAGE_ENTRY], MAX_RECORD_BYTES));
    if (!record) {
      problems.push(`The Secret ${objectKey(metadata)} is damaged or from a later version of Signet, and is left out.`);
      return;
    }
    const { records } = historyOf(metadata.namespace, metadata.labels?.[USAGE_LABEL] ?? "", record.product);
    records.push({ ...record, restoredAt: summaryOf(secret)?.restoredAt });
    const log = record.open?.log;
    if (log && NAME.test(log.namespace) && NAME.test(log.name)) operators.set(objectKey(log), log);
  });

  let clusterId = await readClusterId(client);
  const listing = client.scan(licenses, { namespace }, (object) => {
    const { metadata, spec, status } = licenseSchema.parse(object);
    const history = historyOf(metadata.namespace, metadata.name, spec.product);
    history.live = { uid: metadata.uid, createdAt: metadata.creationTimestamp };
    clusterId ??= status?.clusterId;
    if (history.records.length === 0)
      problems.push(`No history is stored for the License ${objectKey(metadata)}. The operator's log may say why.`);
  });
  // History outlives the CRD too.
  await listing.catch(ignoring(404));

  const logs: WatchLogs[] = [];
  for (const operator of operators.values()) {
    const found = await readWatchLogs(client, operator);
    logs.push(found);
    if (found.size === 0)
      problems.push(
        `The Lease ${objectKey(operator)} is gone, or you may not get it. ` +
          "So the time since each License last changed shows as unobserved.",
      );
  }
  const allLogs = new Map(logs.flatMap((each) => [...each]));
  const report = buildReport([...histories.values()], allLogs, { ...query, clusterId });
  return problems.length > 0 ? { ...report, problems } : report;
}

async function readWatchLogs(client: KubeClient, { namespace, name }: ObjectRef): Promise<WatchLogs> {
  const copies: (string | undefined)[] = [];
  const take = (object: unknown): void => void copies.push(configMapSchema.parse(object).data?.[WATCH_LOG_ENTRY]);
  await client.scan(configMaps, { namespace, labelSelector: `${WATCH_LOG_LABEL}=${name}` }, take).catch(ignoring(403));
  const lease = await client.get(leases, { namespace, name }).catch(ignoring(403));
  if (lease) copies.push(leaseSchema.parse(lease).metadata.annotations?.[WATCH_LOG_ANNOTATION]);
  return mergeLogs(...copies.map(decodeLogs));
}

function ignoring(status: number): (error: unknown) => undefined {
  return (error) => {
    if (!hasStatus(error, status)) throw error;
  };
}
