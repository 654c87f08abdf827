// Lists the names of each namespace's Licenses in a ConfigMap, for the admission policy that warns of a label naming none.
// The chart makes the ConfigMap along with that policy. Without it, nothing is watched or written here.
import { isDeepStrictEqual } from "node:util";
import * as z from "zod/mini";
import { licenses } from "../api/license-resource.js";
import { hasStatus } from "../kube/api-error.js";
import { FailureLog } from "../kube/failures/failure-log.js";
import { configMaps, identify, type ObjectRef, objectKey } from "../kube/resource.js";
import type { WatchSource } from "../kube/watch/list-watch.js";
import { Mirror } from "../kube/watch/mirror.js";
import { WorkQueue } from "../kube/work-queue.js";

const LABEL = "signet.dev/license-index-of";
/** The policy says nothing without this entry, nor of a namespace whose entry is ANY. */
const LISTED = { _listed: "true" };
const ANY = "*";
/** A ConfigMap holds 1 MiB. */
const MAX_BYTES = 900 * 1024;

const indexSchema = z.object({
  metadata: z.looseObject({ name: z.string(), namespace: z.string() }),
  data: z.optional(z.record(z.string(), z.string())),
});

export interface IndexOptions extends Pick<WatchSource, "client" | "log" | "signal"> {
  /** The operator's own namespace, and its name there. */
  namespace: string;
  name: string;
  namespaces: readonly string[] | undefined;
}

export function keepLicenseIndex({ client, log, signal, namespace, name, namespaces }: IndexOptions): void {
  const key = objectKey({ namespace, name: `${name}.license-index` });
  const source = { client, log, signal };
  const failures = new FailureLog(log, "could not write the index of Licenses, and will try again");
  /** Of every class, since a label may name another operator's License. */
  let all: Mirror<ObjectRef> | undefined;
  // The whole is written each time, so a larger one waits longer for more changes.
  const onChange = (): void => queue.addAfter(key, all?.size ?? 0);

  const queue = new WorkQueue({
    workers: 1,
    signal,
    async process() {
      const index = indexes.get(key);
      if (!index) return;
      const watched = { resource: licenses, namespaces, metadataOnly: true, onListState: onChange, onChange };
      all ??= new Mirror({ ...source, ...watched, project: refOf });
      await all.watches.settled;
      const data = entriesOf(all, namespaces);
      if (!isDeepStrictEqual(data, index.data ?? {})) await client.update(configMaps, { ...index, data });
      failures.worked();
    },
    onError(_, error) {
      // Our last write has not come back through the watch yet.
      if (!signal.aborted && !hasStatus(error, 409)) failures.failed(error);
    },
  });
  const selection = { resource: configMaps, namespaces: [namespace], labelSelector: `${LABEL}=${name}` };
  const indexes = new Mirror({ ...source, ...selection, project: (object) => indexSchema.parse(object), onChange });
  queue.start();
}

function refOf(object: unknown): ObjectRef {
  const { namespace, name } = identify(object);
  return { namespace, name };
}

function entriesOf(all: Mirror<ObjectRef>, namespaces: readonly string[] | undefined): Record<string, string> {
  const isCurrent = (namespace?: string): boolean => all.watches.stateOf(namespace) === "current";
  if (!namespaces && !isCurrent()) return {};
  const names = new Map<string, string[]>(
    (namespaces ?? []).filter((each) => !isCurrent(each)).map((each) => [each, [ANY]]),
  );
  for (const { namespace = "", name } of all.values()) {
    if (!names.get(namespace)?.push(name)) names.set(namespace, [name]);
  }
  const entries = Object.fromEntries([...names].map(([namespace, list]) => [namespace, list.sort().join(" ")]));
  return JSON.stringify(entries).length > MAX_BYTES ? {} : { ...entries, ...LISTED };
}
