// The files that a delivery carries beside the license: image archives, charts, migrations.
import { lstatSync, readdirSync } from "node:fs";
import { realpath } from "node:fs/promises";
import { join, sep } from "node:path";
import { isSignedFile, MAX_FILES, MAX_PATH_LENGTH, whyUnsafe } from "../../customer/delivery/layout.js";
import { hashFile } from "../../customer/delivery/streaming.js";
import { fileError } from "../../disk/file-access.js";
import { quote } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import { KEY_USES } from "../keys/key-store.js";
import { namesIn } from "../records/storage.js";
import type { VendorFolder } from "../vendor-folder.js";

export const PACK_FIRST = "Pack the many small ones into one archive first.";

export interface PayloadFile {
  /** In the archive. */
  path: string;
  /** On this machine. */
  source: string;
  size: number;
  executable: boolean;
}

/** Sorted by path. */
export async function listPayload(root: string, vendor: VendorFolder): Promise<PayloadFile[]> {
  await checkHoldsNothingPrivate(root, vendor);
  const files: PayloadFile[] = [];
  for (const file of walk(root, "")) {
    if (files.push(file) > MAX_FILES)
      throw new IssuerError(`${root} has more than ${MAX_FILES} files, the most for a delivery. ${PACK_FIRST}`);
  }
  if (files.length === 0)
    throw new IssuerError(`${root} has no files. Give the folder with what the customer installs.`);
  return files.sort((a, b) => (a.path < b.path ? -1 : 1));
}

/** The hashes of the vendor's private keys, to notice a copy of one under any name. */
export async function privateKeyHashes({ keys }: VendorFolder): Promise<Set<string>> {
  const hashes = new Set<string>();
  for (const use of KEY_USES) {
    for (const name of await namesIn(join(keys, use), ".key")) hashes.add(await hashFile(join(keys, use, name)));
  }
  return hashes;
}

async function checkHoldsNothingPrivate(root: string, { keys, records, licenses }: VendorFolder): Promise<void> {
  const payload = await realpath(root).catch((error: unknown) => {
    throw fileError("read", root, error);
  });
  for (const folder of [keys, records, licenses]) {
    const real = await realpath(folder).catch(() => undefined);
    if (real === undefined || !`${real}${sep}`.startsWith(join(payload, sep))) continue;
    throw new IssuerError(
      `The payload ${root} holds ${folder}, which no customer may get. Give it a folder of its own.`,
    );
  }
}

function* walk(folder: string, prefix: string): Generator<PayloadFile, void> {
  for (const name of reading(folder, () => readdirSync(folder))) {
    const [path, source] = [prefix + name, join(folder, name)];
    const entry = reading(source, () => lstatSync(source));
    const problem =
      whyUnsafe(path) ??
      (path.length > MAX_PATH_LENGTH ? `has a path of over ${MAX_PATH_LENGTH} characters` : undefined) ??
      (isSignedFile(path) || (path === "manifests" && entry.isFile())
        ? "has the name of one of Signet's own files"
        : undefined) ??
      (entry.isFile() || entry.isDirectory() ? undefined : "is a link or a special file");
    if (problem) throw new IssuerError(`${quote(source)} ${problem}. Put a plain file with a plain name in its place.`);
    if (entry.isDirectory()) yield* walk(source, `${path}/`);
    else yield { path, source, size: entry.size, executable: (entry.mode & 0o100) !== 0 };
  }
}

function reading<T>(path: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw fileError("read", path, error);
  }
}
