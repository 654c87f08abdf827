// The files that a customer gets, from a license's record.
import { join } from "node:path";
import { ifAbsent, readSmallFile } from "../disk/file-access.js";
import { type Files, ONE_FILE } from "../license/files.js";
import type { Product } from "../license/product/product.js";
import { MAX_FILE_BYTES } from "../license/verify/input/text.js";
import { writeOneFile } from "./formats/one-file.js";
import { filesOf, type LicenseRecord } from "./records/records.js";
import { createFiles } from "./records/storage.js";

/** Base64 makes the largest licenses too large for one file. */
export function customerFiles(record: LicenseRecord): Files {
  const files = filesOf(record);
  const oneFile = writeOneFile(record, record.product, files);
  return oneFile.length > MAX_FILE_BYTES ? files : new Map([...files, [ONE_FILE, oneFile]]);
}

export function hasRevokedKey({ keyId }: LicenseRecord, { keys }: Product): boolean {
  return keys.some(({ id, revoked }) => revoked && id === keyId);
}

/** A file that is there already, and the same, is no obstacle. Returns the names of all. */
export async function exportLicense(record: LicenseRecord, out: string): Promise<string[]> {
  const files = customerFiles(record);
  const missing = new Map(files);
  for (const [name, bytes] of files) {
    if ((await readSmallFile(join(out, name)).catch(ifAbsent))?.equals(bytes)) missing.delete(name);
  }
  await createFiles(out, missing);
  return [...files.keys()];
}
