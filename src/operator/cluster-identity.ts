// The cluster's id, also for an operator that could once read it and no longer can.
import * as z from "zod/mini";
import type { KubeClient } from "../kube/client.js";
import { readClusterId } from "../kube/cluster-id.js";
import { configMaps, type ObjectRef } from "../kube/resource.js";
import { type RetryOptions, retry } from "./retry.js";

const recordSchema = z.object({
  metadata: z.object({ uid: z.string() }),
  data: z.optional(z.object({ clusterId: z.optional(z.string()), writtenUnder: z.optional(z.string()) })),
});
type ClusterRecord = z.infer<typeof recordSchema>;

const OPTIONAL_REQUEST_MS = 5_000;

export interface IdentityOptions extends RetryOptions {
  client: KubeClient;
  /** The operator's own namespace, and its name there. */
  namespace: string;
  name: string;
  /** From --cluster-id. */
  clusterId: string | undefined;
}

/** What the cluster says or said of itself comes first, or the flag would undo every binding. */
export async function findClusterId(options: IdentityOptions, signal: AbortSignal): Promise<string | undefined> {
  const { client, log, namespace, name, clusterId: given } = options;
  const ref = { namespace, name: `${name}.cluster-id-v1` };
  const record = await retry("read the remembered cluster id", () => findRecord(client, ref), options, signal);
  // A restore gives the record a new uid, and it is then of another cluster.
  const remembered = record?.data?.writtenUnder === record?.metadata.uid ? record?.data?.clusterId : undefined;
  const hurried = client.withTimeout(OPTIONAL_REQUEST_MS);
  const doWithout = (error: unknown): undefined => {
    log.info({ error: String(error) }, "could not read the cluster's id");
  };
  // With none remembered there is no doing without an answer: every bound license would be refused.
  const read = remembered
    ? await readClusterId(hurried, doWithout).catch(doWithout)
    : await retry("read the cluster's id", () => readClusterId(client, doWithout), options, signal);
  if (read && read !== remembered && !signal.aborted) {
    await remember(hurried, ref, read, record).catch((error: unknown) =>
      log.warn({ error: String(error) }, "could not store the cluster's id"),
    );
  }
  const own = read ?? remembered;
  if (own && given && own !== given)
    log.warn({ clusterId: own }, "--cluster-id is ignored: the cluster's own id is known");
  if (!own && !given) log.info("the cluster's id is unknown: a license bound to a cluster needs --cluster-id");
  return own ?? given;
}

/** The operator may list the ConfigMaps of its own namespace, but not get them. */
async function findRecord(client: KubeClient, { namespace, name }: ObjectRef): Promise<ClusterRecord | undefined> {
  for await (const object of client.list(configMaps, { namespace, fieldSelector: `metadata.name=${name}` })) {
    return recordSchema.parse(object);
  }
  return undefined;
}

async function remember(
  client: KubeClient,
  ref: ObjectRef,
  clusterId: string,
  record: ClusterRecord | undefined,
): Promise<void> {
  const metadata = { ...ref, labels: { "app.kubernetes.io/managed-by": "signet" } };
  const { uid } = (record ?? recordSchema.parse(await client.create(configMaps, { metadata }))).metadata;
  await client.update(configMaps, { metadata: { ...metadata, uid }, data: { clusterId, writtenUnder: uid } });
}
