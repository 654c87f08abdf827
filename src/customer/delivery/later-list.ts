// A revocation list may reach a delivery's folder after the archive was sealed.
import { dirname, join } from "node:path";
import { ifAbsent, readSmallFile } from "../../disk/file-access.js";
import { type Files, REVOCATION_FILES } from "../../license/files.js";
import type { Product } from "../../license/product/product.js";
import { attempt, isFault } from "../../license/reasons.js";
import { listsInEffect, newestOfEachKey, verifyRevocations } from "../../license/verify/revocations.js";

/** The archive's files, with the list beside it unless their own is newer. A bad one goes in too, to be refused. */
export async function withListBeside(archive: string, packed: Files, product: Product): Promise<Files> {
  const beside = new Map<string, Uint8Array>();
  for (const name of REVOCATION_FILES) {
    const bytes = await readSmallFile(join(dirname(archive), name)).catch(ifAbsent);
    if (bytes) beside.set(name, bytes);
  }
  if (beside.size === 0 || (await isNewer(packed, beside, product))) return packed;
  return new Map([...[...packed].filter(([name]) => !REVOCATION_FILES.some((each) => each === name)), ...beside]);
}

async function isNewer(files: Files, than: Files, product: Product): Promise<boolean> {
  const list = await attempt(() => verifyRevocations(files, product));
  const other = await attempt(() => verifyRevocations(than, product));
  if (isFault(list) || isFault(other)) return false;
  const inEffect = listsInEffect(newestOfEachKey([list, other]));
  return !inEffect.includes(other) || (inEffect.includes(list) && list.issuedAt > other.issuedAt);
}
