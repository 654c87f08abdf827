// What must outlive a License and a process: first starts, revocation lists and the latest time seen.
import { randomBytes } from "node:crypto";
import * as z from "zod/mini";
import { DAY, type Instant, timeSchema } from "../api/time.js";
import { clockIsBehind } from "../license/decide/warnings.js";
import { sha256Hex } from "../license/digest.js";
import { decodeFiles, encodeFiles, type Files } from "../license/files.js";
import { earliestCredible } from "../license/held/credible-time.js";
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

const LATEST_TIME = "latest-time-v1";

/** It has one writer at a time: the leading operator, or the process that was given the state folder. */
export class StateStore {
  readonly #store: RecordStore;
  readonly #firstStarts = new Map<string, Instant>();
  readonly #lists = new Map<string, { sequence: number; files: Files }>();
  /** The name of the record that counts, by its subject. */
  readonly #names = new Map([[LATEST_TIME, LATEST_TIME]]);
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
      if (state.merge(name, text) === undefined) onUnreadable(name);
    }
    return state;
  }

  /** When a product with a time-boxed fallback first ran in `scope`, a namespace. */
  firstStart(scope: string, productName: string): Instant | undefined {
    return this.#firstStarts.get(subjectOf("first-start", scope, productName));
  }

  /** Remembers it if it is credible, and earlier than the one that is known. */
  async rememberFirstStart(scope: string, product: string, at: Instant | undefined): Promise<void> {
    if (at === undefined) return;
    const subject = subjectOf("first-start", scope, product);
    await this.#saveIf(() => this.#isEarliest(subject, at), subject, {
      version: 1,
      kind: "first-start",
      scope,
      product,
      at: iso(at),
    });
  }

  /** The lists that one of the product's own keys signed. The reader still verifies them. */
  revocationsFor(product: Product): Files[] {
    if (this.#lists.size === 0) return [];
    const fingerprints = new Set(product.keys.map(({ fingerprint }) => fingerprint));
    return signedNames(product).flatMap((name) =>
      [...fingerprints].flatMap((key) => this.#lists.get(subjectOf("revocations", name, key))?.files ?? []),
    );
  }

  /** Remembers each list that is the newest of its product and key. Returns whether any was. */
  async rememberRevocations({ revocations, revocationLists }: VerifiedArtifacts): Promise<boolean> {
    // A supplied list that is superseded is not held, but counts again if the later one's key goes bad.
    const lists = [...revocationLists, unlessFault(revocations) ?? []].flat();
    let remembered = false;
    for (const {
      product,
      key: { fingerprint },
      sequence,
      files,
    } of lists) {
      const subject = subjectOf("revocations", product, fingerprint);
      const isNewest = (): boolean => this.#isNewest(subject, sequence);
      if (!isNewest()) continue;
      const record = {
        version: 1,
        kind: "revocations",
        product,
        fingerprint,
        sequence,
        files: encodeFiles(files),
      } as const;
      if (await this.#saveIf(isNewest, subject, record)) remembered = true;
    }
    return remembered;
  }

  /** Notes the time. Returns the latest one seen only while the clock is behind it, so that a steady clock changes nothing. */
  timeAheadOf(now: Instant): Instant | undefined {
    this.#latest = Math.max(this.#latest, now);
    return clockIsBehind(this.#latest, now) ? this.#latest : undefined;
  }

  /** Stores the time, at most once a day. */
  async checkpoint(now: Instant): Promise<void> {
    const record = { version: 1, kind: "latest-time", at: iso(now) } as const;
    await this.#saveIf(() => now - this.#checkpoint >= DAY, LATEST_TIME, record);
  }

  /** Takes in a record, such as one that a restore has brought. Returns whether it is news; undefined if it is unreadable. */
  merge(name: string, text: string): boolean | undefined {
    const record = parseRecord(text);
    if (!record) return undefined;
    if (record.kind === "latest-time") {
      this.#checkpoint = Math.max(this.#checkpoint, record.at);
      this.#latest = Math.max(this.#latest, record.at);
      return false;
    }
    const subject =
      record.kind === "first-start"
        ? subjectOf(record.kind, record.scope, record.product)
        : subjectOf(record.kind, record.product, record.fingerprint);
    if (record.kind === "first-start" && this.#isEarliest(subject, record.at))
      this.#firstStarts.set(subject, record.at);
    else if (record.kind === "revocations" && this.#isNewest(subject, record.sequence)) {
      this.#lists.set(subject, { sequence: record.sequence, files: decodeFiles(record.files) });
    } else return false;
    this.#names.set(subject, name);
    return true;
  }

  #isEarliest(subject: string, at: Instant): boolean {
    const known = this.#firstStarts.get(subject);
    return earliestCredible([known, at]) !== known;
  }

  #isNewest(subject: string, sequence: number): boolean {
    return sequence > (this.#lists.get(subject)?.sequence ?? -1);
  }

  /** Writes go one at a time, and count only once they are stored. */
  async #saveIf(needed: () => boolean, subject: string, record: StoredRecord): Promise<boolean> {
    if (!needed()) return false;
    const saving = this.#writing.then(async () => {
      if (!needed()) return false;
      // A restore skips an object whose name is taken, so a new record has a name that no backup can have.
      const name = this.#names.get(subject) ?? `${subject}-${randomBytes(4).toString("hex")}`;
      const text = `${JSON.stringify(record, null, 2)}\n`;
      await this.#store.write(name, text);
      this.merge(name, text);
      return true;
    });
    this.#writing = saving.catch(() => undefined);
    return saving;
  }
}

/** How a record's name starts. It has the version, so no release overwrites a record in a format that it cannot read. */
function subjectOf(kind: string, ...subject: string[]): string {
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
