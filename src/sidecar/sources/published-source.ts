// The snapshot that the operator publishes, as the kubelet mounts it.
// That volume is in memory, so it is read at once: Node's threads for files would cost more than the wait.
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Instant } from "../../api/time.js";
import { FileError, fileError, isAbsent } from "../../disk/file-access.js";
import { sha256Hex } from "../../license/digest.js";
import { type Product, ProductError, resolveProduct } from "../../license/product/product.js";
import { decodeSnapshot, SNAPSHOT_FILE, type Snapshot, wholeSpec } from "../../license/snapshot.js";
import { verifyArtifacts } from "../../license/verify/verify-artifacts.js";
import { notPinned, type Reading, type Source } from "./source.js";

/** A Secret holds 1 MiB, so nothing larger came from the operator. */
const MAX_SNAPSHOT_BYTES = 2 * 1024 * 1024;

export class PublishedSource implements Source {
  readonly #path: string;
  readonly #pinned: ReadonlyMap<string, Product>;
  readonly #release: string | undefined;
  #last: { digest: string; reading: Reading } | undefined;
  #stamp: string | undefined;
  #isSettled = false;
  #firstReadAt: Instant | undefined;

  constructor(folder: string, pinned: ReadonlyMap<string, Product>, release?: string) {
    this.#release = release;
    this.#path = join(folder, SNAPSHOT_FILE);
    this.#pinned = pinned;
  }

  async read(now: Instant): Promise<Reading> {
    const stamp = this.#readStamp();
    if (this.#last && this.#isSettled && stamp === this.#stamp) return this.#last.reading;
    this.#isSettled = false;
    const reading = await this.#readContent(now);
    // Two writes within one tick of the file system's clock leave one stamp, so a new stamp is read twice.
    this.#isSettled = stamp === this.#stamp;
    this.#stamp = stamp;
    return reading;
  }

  #readStamp(): string {
    const entry = this.#reading(() => statSync(this.#path));
    if (!entry.isFile())
      throw new FileError(`${this.#path} is not a plain file. Mount the Secret <license>-signet at its folder.`);
    if (entry.size > MAX_SNAPSHOT_BYTES) throw new FileError(`${this.#path} is too large to be a snapshot.`);
    return `${entry.ino} ${entry.size} ${entry.ctimeMs}`;
  }

  #reading<T>(read: () => T): T {
    try {
      return read();
    } catch (error) {
      if (!isAbsent(error)) throw fileError("read", this.#path, error);
      throw new FileError(
        `There is no snapshot at ${this.#path}. Check that the operator runs, that the License and its ` +
          "LicensedProduct exist, and that the Secret <license>-signet is mounted there.",
      );
    }
  }

  async #readContent(now: Instant): Promise<Reading> {
    const bytes = this.#reading(() => readFileSync(this.#path));
    const digest = sha256Hex(bytes);
    if (digest !== this.#last?.digest) {
      this.#last = {
        digest,
        reading: await this.#verify(decodeSnapshot(new TextDecoder().decode(bytes)), now),
      };
    }
    return this.#last.reading;
  }

  async #verify(snapshot: Snapshot, now: Instant): Promise<Reading> {
    const { refusal, artifacts, facts, ledger } = snapshot;
    const [name, spec] = [snapshot.product.name, wholeSpec(snapshot)];
    const pinned = this.#pinned.size > 0;
    if (pinned && !this.#pinned.has(name)) return notPinned(name, this.#pinned.keys());
    if (refusal && spec === undefined && !pinned) return { productName: name, refusal, pinned };
    const earlier = this.#last && "verified" in this.#last.reading ? this.#last.reading.verified : undefined;
    try {
      const product = this.#pinned.get(name) ?? resolveProduct(name, spec);
      // A pinned product may be time-boxed where the cluster's is not. With no start its fallback would never end.
      this.#firstReadAt ??= now;
      const firstStartAt = facts.firstStartAt ?? this.#firstReadAt;
      const own = { firstStartAt, pinned, release: this.#release, ...(pinned && { unlistedKeys: [] }) };
      return { verified: await verifyArtifacts(product, artifacts, earlier), facts: { ...facts, ...own }, ledger };
    } catch (error) {
      if (!(error instanceof ProductError)) throw error;
      const message = `This release cannot use the snapshot's product. ${error.message} Upgrade the sidecar.`;
      if (earlier) throw new ProductError(message);
      return { productName: name, refusal: { reason: "ProductInvalid", message }, pinned };
    }
  }
}
