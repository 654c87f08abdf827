// Reads a file or a folder into the entries that a Secret made from it would have.
import { readdir, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import {
  among,
  type Files,
  KNOWN_FILES,
  LICENSE_FILES,
  LICENSE_SIGNATURE,
  MANIFEST_FILES,
  mayBeLicense,
  namesAround,
  ONE_FILE,
  REPLICATED_FILE,
} from "../license/files.js";
import { FileError, fileError, ifAbsent, readSmallFile } from "./file-access.js";

type Entry = [name: string, bytes: Uint8Array];

/** Several of one kind are refused by their names, so a folder full of them need not be read. */
const MOST_LIKELY = 4;

export async function readLicensePath(path: string): Promise<Files> {
  const entry = await stat(path).catch((error: unknown) => {
    throw fileError("read", path, error);
  });
  return new Map(await (entry.isDirectory() ? readFolder(path) : readWithCompanions(path)));
}

async function readFolder(folder: string): Promise<Entry[]> {
  const known = [
    ...(await readPresent(join(folder, "manifests"), MANIFEST_FILES)),
    ...(await readPresent(folder, KNOWN_FILES)),
  ];
  const { others, folders } = await otherEntries(folder);
  const hasLicense = known.some(([name]) => among(LICENSE_FILES)(name));
  // A license.key may be only the key of an encrypted checkout, which keeps the name that it was downloaded under.
  const likely = others.filter((name) => mayBeLicense(name) && !(hasLicense && name === REPLICATED_FILE));
  if (hasLicense || likely.length > 0) return [...known, ...(await readPresent(folder, likely.slice(0, MOST_LIKELY)))];
  if (others.length === 0) await rejectIfNested(folders.map((name) => join(folder, name)));
  // Several such entries are refused by their names alone, so none is read.
  if (others.length > 1) return [...known, ...others.map((name): Entry => [name, new Uint8Array()])];
  return [...known, ...(await readPresent(folder, others))];
}

/** A license that is named by itself still needs the signature, key, manifests and revocation list beside it. */
async function readWithCompanions(path: string): Promise<Entry[]> {
  const folder = dirname(path);
  const { license, signatures, companions } = namesAround(basename(path));
  const [signature] = await readPresent(folder, signatures);
  return [
    [license, await readSmallFile(path)],
    ...(signature ? [[LICENSE_SIGNATURE, signature[1]] satisfies Entry] : []),
    ...(await readPresent(join(folder, "manifests"), MANIFEST_FILES)),
    ...(await readPresent(folder, companions)),
  ];
}

async function readPresent(folder: string, names: readonly string[]): Promise<Entry[]> {
  const entries: Entry[] = [];
  for (const name of names) {
    const bytes = await readSmallFile(join(folder, name)).catch(ifAbsent);
    if (bytes) entries.push([name, bytes]);
  }
  return entries;
}

/** Hidden entries are the kubelet's `..data`, or litter from a desktop. */
async function otherEntries(folder: string): Promise<{ others: string[]; folders: string[] }> {
  const names = await readdir(folder).catch((error: unknown) => {
    throw fileError("read", folder, error);
  });
  const others = names.filter((name) => !name.startsWith(".") && !KNOWN_FILES.includes(name));
  const entries = await Promise.all(others.map((name) => stat(join(folder, name)).catch(() => undefined)));
  return {
    others: others.filter((_, index) => entries[index]?.isFile()),
    folders: others.filter((_, index) => entries[index]?.isDirectory()),
  };
}

/** A license that was copied one folder too deep must not pass for none, and start an evaluation. */
async function rejectIfNested(folders: readonly string[]): Promise<void> {
  for (const path of folders.flatMap((folder) => [...LICENSE_FILES, ONE_FILE].map((name) => join(folder, name)))) {
    if (await stat(path).catch(() => undefined)) {
      throw new FileError(
        `The license is one folder further down, at ${path}. Name that folder, or move its files up.`,
      );
    }
  }
}
