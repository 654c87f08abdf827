// The Secrets that keep the ledgers, in the operator's own namespace. They have no owner, and so outlive every License.
import { constants } from "node:zlib";
import * as z from "zod/mini";
import { SECOND } from "../../api/time.js";
import { SetMap } from "../../coherence/set-map.js";
import { hasStatus } from "../../kube/api-error.js";
import { gunzipped, gzipped } from "../../kube/gzipped.js";
import { secrets } from "../../kube/resource.js";
import type { Watches, WatchSource } from "../../kube/watch/list-watch.js";
import { Mirror } from "../../kube/watch/mirror.js";
import type { LedgerStore } from "../../state/ledger/stored-ledger.js";
import { compareText } from "../../text/order.js";
import { parseJson } from "../../usage/history/stored-times.js";
import type { Ledger } from "../../usage/ledger/ledger.js";
import { lookupKeysOf, type Member, memberSchema, sharesWith } from "../../usage/ledger/members.js";
import { decodeLedger, encodeLedger, MAX_LEDGER_BYTES } from "../../usage/ledger/record.js";
import type { LedgerActivity } from "../metrics.js";

/** Its value is the operator's name, since classes may share a namespace. */
const LEDGER_LABEL = "signet.dev/ledger";
/** A copy of the members, so that a License finds its ledger by metadata alone. */
const MEMBERS_ANNOTATION = "signet.dev/ledger-members";
const ENTRY = "ledger.json.gz";
/** A sidecar has given up by then, and others wait behind it. */
const TIMEOUT_MS = 5 * SECOND;
const MAX_SECRET_BYTES = 1024 * 1024;

const strings = z.optional(z.record(z.string(), z.string()));
const secretSchema = z.object({
  metadata: z.looseObject({
    name: z.string(),
    resourceVersion: z.string(),
    creationTimestamp: z.string(),
    labels: strings,
    annotations: strings,
  }),
  data: strings,
});
type Secret = z.infer<typeof secretSchema>;

interface Listed {
  name: string;
  createdAt: string;
  version: string;
  members: Member[];
}

export interface SecretStore extends LedgerStore {
  /** Whether the watch has seen a later version than this store last read or wrote. */
  isBehind(): boolean;
}

export interface LedgerSecretsOptions extends Pick<WatchSource, "client" | "log" | "signal"> {
  /** The operator's own namespace, and its name there. */
  namespace: string;
  name: string;
  stillLeader: () => boolean;
  writes: LedgerActivity["writes"];
  onDeleted: (secretName: string) => void;
}

export class LedgerSecrets {
  readonly #options: LedgerSecretsOptions;
  readonly #watches: Watches;
  readonly #byName = new Map<string, Listed>();
  readonly #byLookupKey = new SetMap<Listed>();

  constructor(options: LedgerSecretsOptions) {
    const { client, log, signal, namespace, name } = options;
    this.#options = options;
    this.#watches = new Mirror({
      client,
      log,
      signal,
      namespaces: [namespace],
      resource: secrets,
      labelSelector: `${LEDGER_LABEL}=${name}`,
      metadataOnly: true,
      project: (object) => this.#note(secretSchema.parse(object)),
      onChange: (_, next, previous) => {
        if (next || !previous) return;
        this.#drop(previous);
        options.onDeleted(previous);
      },
    }).watches;
  }

  /** Resolves once they are listed, or that has been refused or has stalled. */
  get settled(): Promise<unknown> {
    return this.#watches.settled;
  }

  get isListed(): boolean {
    return this.#watches.hasListed(this.#options.namespace);
  }

  /** The oldest first. There are several after a restore, or when a renewal has joined two lineages. */
  namesFor(member: Member): string[] {
    return [...new Set(lookupKeysOf(member).flatMap((key) => [...this.#byLookupKey.get(key)]))]
      .filter(({ members }) => members.some((other) => sharesWith(member, other)))
      .sort((one, other) => compareText(one.createdAt, other.createdAt) || compareText(one.name, other.name))
      .map(({ name }) => name);
  }

  store(name: string): SecretStore {
    const { namespace, stillLeader, writes } = this.#options;
    const client = this.#options.client.withTimeout(TIMEOUT_MS);
    let known: Secret["metadata"] | undefined;
    const get = async (): Promise<Secret | undefined> =>
      z.optional(secretSchema).parse(await client.get(secrets, { namespace, name }));
    return {
      isBehind: () => Number(this.#byName.get(name)?.version) > Number(known?.resourceVersion),
      version: async () => (await get())?.metadata.resourceVersion,
      async read() {
        const secret = await get();
        known = secret?.metadata;
        if (!secret) return undefined;
        const ledger = decodeLedger(gunzipped(secret.data?.[ENTRY], MAX_LEDGER_BYTES));
        if (ledger) return { ledger, version: secret.metadata.resourceVersion };
        throw new Error(
          `The Secret ${namespace}/${name} is damaged, or from a later version. Restore it, or delete it to count afresh.`,
        );
      },
      write: async (ledger, resourceVersion) => {
        if (!stillLeader()) throw new Error("This replica no longer holds the Lease.");
        // Labels and annotations that others added stay.
        const labels = {
          ...known?.labels,
          [LEDGER_LABEL]: this.#options.name,
          "app.kubernetes.io/managed-by": "signet",
        };
        const annotations = { ...known?.annotations, [MEMBERS_ANNOTATION]: gzipped(JSON.stringify(ledger.members)) };
        const metadata = { ...known, namespace, name, resourceVersion, labels, annotations };
        try {
          const secret = { metadata, data: { [ENTRY]: entryOf(ledger, `${namespace}/${name}`) } };
          const written = secretSchema.parse(
            await (resourceVersion
              ? client.update(secrets, secret, { metadataOnly: true })
              : client.create(secrets, secret)),
          );
          writes.success += 1;
          known = written.metadata;
          this.#note(written);
          return written.metadata.resourceVersion;
        } catch (error) {
          const hasLost = hasStatus(error, 409) || (resourceVersion !== undefined && hasStatus(error, 404));
          writes[hasLost ? "conflict" : "error"] += 1;
          if (hasLost) return undefined;
          throw error;
        }
      },
    };
  }

  #note({ metadata: { name, creationTimestamp: createdAt, resourceVersion: version, annotations } }: Secret): string {
    const members = parseJson(z.array(memberSchema), gunzipped(annotations?.[MEMBERS_ANNOTATION], MAX_LEDGER_BYTES));
    const listed = { name, createdAt, version, members: members ?? [] };
    this.#drop(name);
    this.#byName.set(name, listed);
    for (const key of listed.members.flatMap(lookupKeysOf)) this.#byLookupKey.add(key, listed);
    return name;
  }

  #drop(name: string): void {
    const listed = this.#byName.get(name);
    this.#byName.delete(name);
    if (listed) for (const key of listed.members.flatMap(lookupKeysOf)) this.#byLookupKey.delete(key, listed);
  }
}

function entryOf(ledger: Ledger, secret: string): string {
  const text = encodeLedger(ledger);
  // Most of it is hashes, in which a search for repeats finds nothing and takes three times as long.
  const entry = gzipped(text, text.length < MAX_SECRET_BYTES ? { strategy: constants.Z_HUFFMAN_ONLY } : {});
  const bytes = Buffer.byteLength(entry, "base64");
  if (bytes <= MAX_SECRET_BYTES) return entry;
  throw new Error(
    `The ledger ${secret} would be ${bytes} bytes, and a Secret holds 1 MiB. Release seats, or lower seatSeconds.`,
  );
}
