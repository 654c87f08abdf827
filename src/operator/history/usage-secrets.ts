// The Secrets that keep each License's history, in its namespace. They have no owner, and so outlive it.
// A restore skips a name that is taken, so each has a random name, and a report adds up all with one License's label.
import { randomBytes } from "node:crypto";
import type { Instant } from "../../api/time.js";
import { FailureLog } from "../../kube/failures/failure-log.js";
import { gunzipped, gzipped } from "../../kube/gzipped.js";
import { objectKey, secrets } from "../../kube/resource.js";
import type { Watches, WatchSource } from "../../kube/watch/list-watch.js";
import { Mirror } from "../../kube/watch/mirror.js";
import { decodeRecord, encodeRecord, MAX_RECORD_BYTES, type UsageRecord } from "../../usage/history/record.js";
import {
  encodeSummary,
  SUMMARY_ANNOTATION,
  type Summary,
  summaryOf,
  USAGE_ENTRY,
  USAGE_LABEL,
  type UsageSecret,
  usageSecretSchema,
} from "../../usage/history/usage-secret.js";

/** "namespace/license/product": a License that names another product starts another history. */
export type HistoryKey = string;

export interface Stored extends Summary {
  secretName: string;
}

/** One write, which may be tried any number of times and counts once. */
export interface Write {
  /** Tells it from every other, and names the Secret if it makes one. */
  id: string;
  /** Whether a record may be carried on. */
  continues(stored: Stored): boolean;
  apply(record: UsageRecord | undefined, restoredAt: Instant | undefined): UsageRecord;
}

export interface UsageSecretsOptions extends Pick<WatchSource, "client" | "log" | "signal"> {
  namespaces: readonly string[] | undefined;
  now: () => Instant;
  /** A record was made or deleted. */
  onChange(key: HistoryKey): void;
}

const LAST_WRITE = "signet.dev/usage-write";

export const randomId = (): string => randomBytes(4).toString("hex");

export class UsageSecrets {
  readonly watches: Watches;
  readonly #options: UsageSecretsOptions;
  readonly #byKey = new Map<HistoryKey, Stored[]>();
  /** By uid. */
  readonly #unreadable = new Set<string>();
  readonly #warnings: FailureLog;

  constructor(options: UsageSecretsOptions) {
    this.#options = options;
    this.#warnings = new FailureLog(options.log, "a usage record is unreadable, and is left alone");
    const { client, log, signal, namespaces } = options;
    this.watches = new Mirror({
      client,
      log,
      signal,
      namespaces,
      resource: secrets,
      labelSelector: USAGE_LABEL,
      metadataOnly: true,
      project: (object) => this.#note(usageSecretSchema.parse(object)),
      onChange: (secretKey, next, previous) => {
        if (previous) this.#drop(previous, secretKey.slice(secretKey.indexOf("/") + 1));
        for (const key of [previous, next]) if (key) options.onChange(key);
      },
    }).watches;
  }

  /** The latest first. */
  of(key: HistoryKey): readonly Stored[] {
    return this.#byKey.get(key) ?? [];
  }

  async write(key: HistoryKey, write: Write): Promise<void> {
    const { client, now } = this.#options;
    const [namespace = "", license = ""] = key.split("/");
    const contentOf = (record: UsageRecord, uid?: string): Record<"annotations" | "data", object> => ({
      annotations: { [SUMMARY_ANNOTATION]: encodeSummary(record, now(), uid), [LAST_WRITE]: write.id },
      data: { [USAGE_ENTRY]: gzipped(encodeRecord(record)) },
    });
    const newName = `${license}-signet-usage-${write.id}`;
    for (const { secretName: name } of this.of(key).filter(
      (each) => each.secretName === newName || write.continues(each),
    )) {
      const object = await client.get(secrets, { namespace, name });
      if (object === undefined) continue;
      const secret = usageSecretSchema.parse(object);
      // An earlier try got no answer, but has landed.
      if (secret.metadata.annotations?.[LAST_WRITE] === write.id) return void this.#note(secret);
      const record = decodeRecord(gunzipped(secret.data?.[USAGE_ENTRY], MAX_RECORD_BYTES));
      if (!record) {
        this.#unreadable.add(secret.metadata.uid);
        this.#note(secret);
        this.#drop(key, name);
        continue;
      }
      const { annotations, data } = contentOf(write.apply(record, summaryOf(secret)?.restoredAt), secret.metadata.uid);
      const metadata = { ...secret.metadata, annotations: { ...secret.metadata.annotations, ...annotations } };
      const updated = await client.update(secrets, { ...secret, metadata, data: { ...secret.data, ...data } });
      return void this.#note(usageSecretSchema.parse(updated));
    }
    const { annotations, data } = contentOf(write.apply(undefined, undefined));
    const labels = { [USAGE_LABEL]: license, "app.kubernetes.io/managed-by": "signet" };
    const created = await client.create(
      secrets,
      { metadata: { namespace, name: newName, labels, annotations }, data },
      { metadataOnly: true },
    );
    this.#note(usageSecretSchema.parse(created));
  }

  /** Undefined for a record that cannot be read. */
  #note(secret: UsageSecret): HistoryKey | undefined {
    const { namespace, name, uid, labels } = secret.metadata;
    const summary = this.#unreadable.has(uid) ? undefined : summaryOf(secret);
    if (!summary) {
      this.#warnings.failed("It is damaged, or from a later version.", uid, { secret: objectKey(secret.metadata) });
      return undefined;
    }
    const key = `${namespace}/${labels?.[USAGE_LABEL]}/${summary.product}`;
    const others = this.of(key).filter(({ secretName }) => secretName !== name);
    // Spelled out, because V8 gave each object that was spread here a hidden class of its own.
    const { product, through, writtenAt, open, restoredAt } = summary;
    this.#byKey.set(
      key,
      others
        .concat({ product, through, writtenAt, open, restoredAt, secretName: name })
        .sort((a, b) => b.through - a.through),
    );
    return key;
  }

  #drop(key: HistoryKey, name: string): void {
    const others = this.of(key).filter(({ secretName }) => secretName !== name);
    if (others.length > 0) this.#byKey.set(key, others);
    else this.#byKey.delete(key);
  }
}
