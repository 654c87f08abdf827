// The operator's remembered state: one ConfigMap for each record, so that no tenant can crowd out another's.
// They have no owner, and so outlive a License, a namespace and the operator's own release.
import * as z from "zod/mini";
import { hasStatus } from "../kube/api-error.js";
import type { KubeClient } from "../kube/client.js";
import { configMaps } from "../kube/resource.js";
import { listWatch, type WatchSource } from "../kube/watch/list-watch.js";
import type { RecordStore } from "../state/state-store.js";

const LABEL = "signet.dev/remembered-by";
const ENTRY = "record.json";

/** Records are written one at a time. After one write has hung, those behind it fail at once for a while. */
const WRITE_MS = 5_000;
const REST_MS = 10_000;

const recordSchema = z.object({
  metadata: z.object({ name: z.string() }),
  data: z.optional(z.record(z.string(), z.string())),
});

export interface ConfigMapStore extends RecordStore {
  /** Tells of every record, and from then on of each change, such as a restore brings. */
  follow(source: Pick<WatchSource, "log" | "signal" | "stalls">, onRecord: (name: string, text: string) => void): void;
}

/** `owner` is the operator's name, which has its class in it. */
export function configMapStore(client: KubeClient, namespace: string, owner: string): ConfigMapStore {
  // A class has no dot, so no two classes can arrive at one name.
  const prefix = `${owner}.`;
  const selection = { namespace, labelSelector: `${LABEL}=${owner}` };
  const recordOf = (object: unknown): [name: string, text: string] => {
    const { metadata, data } = recordSchema.parse(object);
    return [metadata.name.slice(prefix.length), data?.[ENTRY] ?? ""];
  };
  const writer = client.withTimeout(WRITE_MS);
  let hung: { error: unknown; until: number } | undefined;
  return {
    async readAll() {
      const records = new Map<string, string>();
      for await (const object of client.list(configMaps, selection)) records.set(...recordOf(object));
      return records;
    },
    follow({ log, signal, stalls }, onRecord) {
      const ignore = (): void => {};
      const upsert = (object: unknown): void => onRecord(...recordOf(object));
      const handler = { upsert, remove: ignore, listStarted: ignore, listEnded: ignore };
      listWatch({ client, log, signal, stalls, resource: configMaps, ...selection, handler });
    },
    async write(name, text) {
      const labels = { [LABEL]: owner, "app.kubernetes.io/managed-by": "signet" };
      const record = { metadata: { namespace, name: prefix + name, labels }, data: { [ENTRY]: text } };
      if (hung && performance.now() < hung.until) throw hung.error;
      try {
        await writer.create(configMaps, record).catch((error: unknown) => {
          if (!hasStatus(error, 409)) throw error;
          return writer.update(configMaps, record);
        });
      } catch (error) {
        if (hasStatus(error, 0) && error.reason === "Timeout") hung = { error, until: performance.now() + REST_MS };
        throw error;
      }
    },
  };
}
