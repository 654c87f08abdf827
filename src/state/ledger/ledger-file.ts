// The ledger of a sidecar outside a cluster. A file has no true compare-and-swap, so a folder serves one sidecar.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { FileError, fileError, ifAbsent, writeAtomically } from "../../disk/file-access.js";
import { sha256Hex } from "../../license/digest.js";
import { decodeLedger, encodeLedger } from "../../usage/ledger/record.js";
import type { LedgerStore } from "./stored-ledger.js";

/** With no folder, it lasts as long as the process. */
export function ledgerFile(folder: string | undefined, productName: string): LedgerStore {
  const path = folder && join(folder, `ledger-v1-${sha256Hex(productName).slice(0, 24)}.json`);
  let inMemory: string | undefined;
  const load = async (): Promise<string | undefined> =>
    path === undefined
      ? inMemory
      : readFile(path, "utf8")
          .catch(ifAbsent)
          .catch((error: unknown) => Promise.reject(fileError("read", path, error)));
  const version = async (): Promise<string | undefined> => {
    const text = await load();
    return text === undefined ? undefined : sha256Hex(text);
  };
  return {
    version,
    async read() {
      const text = await load();
      if (text === undefined) return undefined;
      const ledger = decodeLedger(text);
      if (ledger) return { ledger, version: sha256Hex(text) };
      throw new FileError(
        `Cannot read ${path}: it is damaged. Restore it from a backup, or delete it to count afresh.`,
      );
    },
    async write(ledger, replaces) {
      const text = encodeLedger(ledger);
      if ((await version()) !== replaces) return undefined;
      if (path === undefined) inMemory = text;
      else await writeAtomically(path, text, 0o600);
      return sha256Hex(text);
    },
  };
}
