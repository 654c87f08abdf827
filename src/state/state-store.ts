// What must outlive a License and a process: first starts, revocation lists and the latest time seen.
import * as z from "zod/mini";
import { DAY, type Instant, timeSchema } from "../api/time.js";
import { clockIsBehind } from "../license/decide/warnings.js";
import { sha256Hex } from "../license/digest.js";
import { decodeFiles, encodeFiles, type Files } from "../license/files.js";
import { type Product, signedNames } from "../license/product/product.js";
import { unlessFault } from "../license/reasons.js";
import type { VerifiedArtifacts } from "../license/verify/verify-artifacts.js";

/** Small named texts that last. Names are fit for a file and for a Kubernetes object. */
export interface RecordStore {
  readAll(): Promise<ReadonlyMap<string, string>>;
  write(name: string, text: string): Promise<void>;
}

const version = z.literal(1);
const recordSchema = z.discriminatedUnion("kind", [
  z.object({ version, kind: z.literal("first-start"), scope: z.string(), product: z.string(), at: timeSchema }),
  z.object({ version, kind: z.literal("latest-time"), at: timeSchema }),
  z.object({
    version,
    kind: z.literal("revocations"),
    product: z.string(),
    fingerprint: z.string(),
    sequence: z.int(),
    files: z.record(z.string(), z.string()),
  }),
]);

type StoredRecord = z.input<typeof recordSchema>;

/** It has one writer at a time: the leading operator, or the process that was given the state folder. */
export class StateStore {
  readonly #store: RecordStore;
  readonly #firstStarts = new Map<string, Instant>();
  readonly #lists = new Map<string, { sequence: number; files: Files }>();
  #checkpoint: Instant = -Infinity;
  #latest: Instant = -Infinity;
  #writing: Promise<unknown> = Promise.resolve();

  private constructor(store: RecordStore) {
    this.#store = store;
  }

  /** A record that cannot be read is reported and passed over, so that it cannot stop every other license. */
  static async open(store: RecordStore, onUnreadable: (name: string) => void): Promise<StateStore> {
    const state = new StateStore(store);
    for (const [name, text] of await store.readAll()) {
      if (!state.#load(text)) onUnreadable(name);
    }
    return state;
  }

  /** When a product with a time-boxed fallback first ran in `scope`, a namespace. Other products need no record. */
  async firstStart(scope: string, product: Product, now: Instant): Promise<Instant | undefined> {
    if (product.spec.fallback?.days === undefined) return undefined;
    const name = recordName("first-start", scope, product.name);
    const record = { version: 1, kind: "first-start", scope, product: product.name, at: iso(now) } as const;
    await this.#saveIf(() => !this.#firstStarts.has(name), name, record);
    return this.#firstStarts.get(name);
  }

  /** The lists that one of the product's own keys signed. The reader still verifies them. */
  revocationsFor(product: Product): Files[] {
    if (this.#lists.size === 0) return [];
    const fingerprints = new Set(product.keys.map(({ fingerprint }) => fingerprint));
    return signedNames(product).flatMap((name) =>
      [...fingerprints].flatMap((key) => this.#lists.get(recordName("revocations", name, key))?.files ?? []),
    );
  }

  /** Remembers the supplied list if it verified and is the newest of its product and key. Returns whether it was. */
  async rememberRevocations({ revocations }: VerifiedArtifacts): Promise<boolean> {
    const list = unlessFault(revocations);
    if (!list) return false;
    const { product, fingerprint, sequence } = list;
    const name = recordName("revocations", product, fingerprint);
    const isNewer = (): boolean => sequence > (this.#lists.get(name)?.sequence ?? -1);
    if (!isNewer()) return false;
    const files = encodeFiles(list.files);
    return this.#saveIf(isNewer, name, { version: 1, kind: "revocations", product, fingerprint, sequence, files });
  }

  /** Notes the time. Returns the latest one seen only while the clock is behind it, so that a steady clock changes nothing. */
  timeAheadOf(now: Instant): Instant | undefined {
    this.#latest = Math.max(this.#latest, now);
    return clockIsBehind(this.#latest, now) ? this.#latest : undefined;
  }

  /** Stores the time, at most once a day. */
  async checkpoint(now: Instant): Promise<void> {
    const record = { version: 1, kind: "latest-time", at: iso(now) } as const;
    await this.#saveIf(() => now - this.#checkpoint >= DAY, "latest-time-v1", record);
  }

  /** Writes go one at a time, and count only once they are stored. */
  async #saveIf(needed: () => boolean, name: string, record: StoredRecord): Promise<boolean> {
    if (!needed()) return false;
    const saving = this.#writing.then(async () => {
      if (!needed()) return false;
      const text = `${JSON.stringify(record, null, 2)}\n`;
      await this.#store.write(name, text);
      return this.#load(text);
    });
    this.#writing = saving.catch(() => undefined);
    return saving;
  }

  #load(text: string): boolean {
    const record = parseRecord(text);
    if (record?.kind === "first-start") {
      this.#firstStarts.set(recordName(record.kind, record.scope, record.product), record.at);
    } else if (record?.kind === "revocations") {
      const list = { sequence: record.sequence, files: decodeFiles(record.files) };
      this.#lists.set(recordName(record.kind, record.product, record.fingerprint), list);
    } else if (record) {
      this.#checkpoint = record.at;
      this.#latest = Math.max(this.#latest, record.at);
    }
    return record !== undefined;
  }
}

/** The version is part of the name, so no release overwrites a record in a format that it cannot read. */
function recordName(kind: string, ...subject: string[]): string {
  return `${kind}-v1-${sha256Hex(JSON.stringify(subject)).slice(0, 24)}`;
}

function parseRecord(text: string): z.output<typeof recordSchema> | undefined {
  try {
    return recordSchema.safeParse(JSON.parse(text)).data;
  } catch {
    return undefined;
  }
}

function iso(instant: Instant): string {
  return new Date(instant).toISOString();
}
