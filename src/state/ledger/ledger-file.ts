// The ledger of a sidecar outside a cluster. A file has no true compare-and-swap, so a folder serves one sidecar.
import { mkdir, readFile } from "node:fs/promises";
import { dirname, join } from "node:path";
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
  const replace = async (text: string, replaces: string | undefined): Promise<string | undefined> => {
    if ((await version()) !== replaces) return undefined;
    if (path === undefined) inMemory = text;
    else await save(path, text);
    return sha256Hex(text);
  };
  let lastWrite: Promise<unknown> = Promise.resolve();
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
    write(ledger, replaces) {
      const text = encodeLedger(ledger);
      // One at a time, or two could both find the version that they replace.
      const written = lastWrite.then(() => replace(text, replaces));
      lastWrite = written.catch(() => undefined);
      return written;
    },
  };
}

async function save(path: string, text: string): Promise<void> {
  await mkdir(dirname(path), { recursive: true }).catch((error: unknown) =>
    Promise.reject(fileError("write", path, error)),
  );
  await writeAtomically(path, text, 0o600);
}
