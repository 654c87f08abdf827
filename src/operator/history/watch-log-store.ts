// Where the watch log is kept: on the Lease, which is written anyway, with a daily copy in a ConfigMap.
// The copy outlives the Lease, and a backup carries it. With no Lease, the copy is written every half minute.
import * as z from "zod/mini";
import { DAY, type Instant, SECOND } from "../../api/time.js";
import { hasStatus } from "../../kube/api-error.js";
import { FailureLog } from "../../kube/failures/failure-log.js";
import { configMaps } from "../../kube/resource.js";
import type { WatchSource } from "../../kube/watch/list-watch.js";
import { Mirror } from "../../kube/watch/mirror.js";
import { sha256Hex } from "../../license/digest.js";
import {
  decodeLogs,
  encodeLogs,
  mergeLogs,
  WATCH_LOG_ANNOTATION,
  WATCH_LOG_ENTRY,
  WATCH_LOG_LABEL,
  type WatchLogs,
} from "../../usage/history/watch-log.js";
import { randomId } from "./usage-secrets.js";

const HEARTBEAT_MS = 30 * SECOND;
const RETRY_MS = 60 * SECOND;
/** How long after it was last heard of an operator is taken to be at work. */
const LEASE_MS = 15 * SECOND;

const copySchema = z.object({
  metadata: z.object({ name: z.string(), uid: z.string() }),
  data: z.optional(z.record(z.string(), z.string())),
});

/** What the Lease carries. It lasts through every term of this process. */
export class LeaseLogs {
  logs: WatchLogs = new Map();
  /** The log of the latest term, as it stands. */
  ofTerm: (() => WatchLogs) | undefined;

  /** Called for each write of the Lease, with what that has now. */
  annotate(annotations: Readonly<Record<string, string>>): Record<string, string> {
    this.logs = mergeLogs(this.logs, decodeLogs(annotations[WATCH_LOG_ANNOTATION]), this.ofTerm?.());
    return this.logs.size > 0 ? { [WATCH_LOG_ANNOTATION]: encodeLogs(this.logs) } : {};
  }
}

export interface WatchLogOptions extends Pick<WatchSource, "client" | "log" | "signal"> {
  /** The operator's own namespace, and its name there. */
  namespace: string;
  name: string;
  namespaces: readonly string[] | undefined;
  /** Undefined without leader election. */
  lease: LeaseLogs | undefined;
}

export class WatchLogStore {
  /** Of the log that this operator writes. Undefined until that is known. */
  id: string | undefined;
  readonly liveMs: number;
  readonly #options: WatchLogOptions;
  readonly #shared: LeaseLogs;
  readonly #copies: Mirror<z.infer<typeof copySchema>>;
  readonly #failures: FailureLog;
  #own: { name: string; uid: string } | undefined;
  #copiedAt: Instant | undefined;
  #failedAt = -Infinity;

  constructor(options: WatchLogOptions, ofTerm: () => WatchLogs) {
    const { client, log, signal, namespace, name, lease } = options;
    this.#options = options;
    this.#shared = lease ?? new LeaseLogs();
    this.#shared.ofTerm = ofTerm;
    this.liveMs = LEASE_MS + (lease ? 0 : HEARTBEAT_MS);
    this.#failures = new FailureLog(log, "could not store the watch log, and will try again");
    this.#copies = new Mirror({
      client,
      log,
      signal,
      resource: configMaps,
      namespaces: [namespace],
      labelSelector: `${WATCH_LOG_LABEL}=${name}`,
      project: (object) => copySchema.parse(object),
      onChange: (_, copy, previous) => {
        if (!copy && previous?.metadata.uid === this.#own?.uid) this.#own = undefined;
        const logs = decodeLogs(copy?.data?.[WATCH_LOG_ENTRY]);
        if (copy?.data && !logs)
          log.warn({ configMap: copy.metadata.name }, "a watch log is unreadable, and is ignored");
        this.#shared.logs = mergeLogs(logs, this.#shared.logs);
      },
    });
  }

  get logs(): WatchLogs {
    return this.#shared.logs;
  }

  get settled(): Promise<void> {
    return this.#copies.watches.settled;
  }

  /** Finds the log's id, and writes the copy if that is due. Call it once `settled`. Never throws. */
  async keep(now: Instant): Promise<void> {
    const { lease, namespaces } = this.#options;
    this.id ??= [this.#adopt() ?? randomId(), sha256Hex(namespaces?.toSorted().join() ?? "").slice(0, 6)].join("-");
    const isDue = !this.#own || Math.abs(now - (this.#copiedAt ?? Infinity)) >= (lease ? DAY : HEARTBEAT_MS);
    if (isDue && Math.abs(now - this.#failedAt) >= RETRY_MS) await this.#tryToCopy(now);
  }

  /** Leaves the term's last word for the release of the Lease, and lets go of the term. */
  async close(now: Instant, mayWrite: boolean): Promise<void> {
    this.#shared.annotate({});
    this.#shared.ofTerm = undefined;
    if (mayWrite && this.id && !this.#options.lease) await this.#tryToCopy(now);
  }

  async #tryToCopy(now: Instant): Promise<void> {
    try {
      await this.#copy(now);
      this.#failures.worked();
    } catch (error) {
      this.#failedAt = now;
      this.#failures.failed(error);
    }
  }

  /** A restore gives a copy a new uid. Its log is then another cluster's, and is read but not carried on. */
  #adopt(): string | undefined {
    const isOwn = ({ metadata, data }: z.infer<typeof copySchema>): boolean => data?.writtenUnder === metadata.uid;
    const own = [...this.#copies.values()].find(isOwn);
    this.#own = own?.metadata;
    this.#copiedAt = Number(own?.data?.writtenAt) || undefined;
    return own?.data?.id;
  }

  async #copy(now: Instant): Promise<void> {
    const { client, namespace, name, lease } = this.#options;
    const labels = { [WATCH_LOG_LABEL]: name, "app.kubernetes.io/managed-by": "signet" };
    const fresh = { namespace, labels, name: `${name}.watch-log-v1-${randomId()}` };
    this.#own ??= copySchema.parse(await client.create(configMaps, { metadata: fresh })).metadata;
    this.#shared.annotate({});
    // Only the Lease says who is at work, where there is one.
    const logs = lease ? new Map([...this.logs].map(([id, log]) => [id, { ...log, liveUntil: 0 }])) : this.logs;
    const id = this.id?.split("-")[0];
    const data = { [WATCH_LOG_ENTRY]: encodeLogs(logs), id, writtenUnder: this.#own.uid, writtenAt: String(now) };
    await client.update(configMaps, { metadata: { ...fresh, ...this.#own }, data }).catch((error: unknown) => {
      if (hasStatus(error, 404) || hasStatus(error, 409)) this.#own = undefined;
      throw error;
    });
    this.#copiedAt = now;
  }
}
