// The last good license in the state folder, so that it outlives a restart.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { fileError, isAbsent, writeAtomically } from "../disk/file-access.js";
import { sha256Hex } from "../license/digest.js";
import type { Artifacts } from "../license/files.js";
import { decodeSnapshot, encodeSnapshot } from "../license/snapshot.js";

export type Kept = Pick<Artifacts, "kept" | "keptManifests">;

export class KeptStore {
  readonly #path: string;
  readonly #productName: string;
  #stored: string;

  constructor(folder: string, productName: string) {
    this.#path = join(folder, `kept-v1-${sha256Hex(productName).slice(0, 24)}.json`);
    this.#productName = productName;
    this.#stored = this.#encode({});
  }

  async load(): Promise<Kept> {
    try {
      this.#stored = await readFile(this.#path, "utf8");
      const { kept, keptManifests } = decodeSnapshot(this.#stored).artifacts;
      return { kept, keptManifests };
    } catch (error) {
      if (isAbsent(error)) return {};
      throw fileError("read", this.#path, error);
    }
  }

  /** Writes only on a change. A token is a secret, so the file is its owner's alone. */
  async save(kept: Kept): Promise<void> {
    const text = this.#encode(kept);
    if (text === this.#stored) return;
    await writeAtomically(this.#path, text, 0o600);
    this.#stored = text;
  }

  #encode({ kept = [], keptManifests = [] }: Kept): string {
    return encodeSnapshot({ product: { name: this.#productName }, artifacts: { kept, keptManifests }, facts: {} });
  }
}
