// What one product's installation holds, in the state folder.
import { readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { FileError, fileError, ifAbsent, writeAtomically } from "../disk/file-access.js";
import { sha256Hex } from "../license/digest.js";
import type { Held } from "../license/held/held.js";
import { decodeHeld, encodeHeld, heldIn } from "../license/held/held-record.js";
import { decodeSnapshot, SnapshotError } from "../license/snapshot.js";

export class HeldFile {
  readonly #path: string;
  /** Where a release that held one license kept it, as a snapshot. */
  readonly #keptPath: string;
  readonly #productName: string;
  #stored: string | undefined;

  constructor(folder: string, productName: string) {
    const ending = `v1-${sha256Hex(productName).slice(0, 24)}.json`;
    this.#path = join(folder, `held-${ending}`);
    this.#keptPath = join(folder, `kept-${ending}`);
    this.#productName = productName;
  }

  async load(): Promise<Held | undefined> {
    this.#stored = await textOf(this.#path);
    if (this.#stored !== undefined) {
      const record = decodeHeld(this.#stored);
      if (!record) throw lost(this.#path);
      return record.held;
    }
    const kept = await textOf(this.#keptPath);
    try {
      return kept === undefined ? undefined : heldIn(decodeSnapshot(kept));
    } catch (error) {
      throw error instanceof SnapshotError ? lost(this.#keptPath) : error;
    }
  }

  /** Writes only on a change. A token is a secret, so the file is its owner's alone. */
  async save(held: Held): Promise<void> {
    const text = encodeHeld(this.#productName, held);
    if (text === this.#stored) return;
    await writeAtomically(this.#path, text, 0o600);
    this.#stored = text;
    await rm(this.#keptPath, { force: true });
  }
}

function textOf(path: string): Promise<string | undefined> {
  return readFile(path, "utf8")
    .catch(ifAbsent)
    .catch((error: unknown) => {
      throw fileError("read", path, error);
    });
}

function lost(path: string): FileError {
  return new FileError(
    `${path} is damaged, so the licenses that it held are lost. Supply them again, or restore it from a backup.`,
  );
}
