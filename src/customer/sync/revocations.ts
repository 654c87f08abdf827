// Replaces a revocation list with a fetched one, which must verify and be newer.
import { isDeepStrictEqual } from "node:util";
import type { Files } from "../../license/files.js";
import type { Product } from "../../license/product/product.js";
import { attempt, isFault } from "../../license/reasons.js";
import { type RevocationList, verifyRevocations } from "../../license/verify/revocations.js";
import { SyncError } from "./sync-error.js";

/** Where a license's files are kept. */
export interface ListStore {
  name: string;
  /** Reads the present files, and stores the list that `change` returns, if it returns one. */
  update(change: (present: Files) => Promise<Files | undefined>): Promise<void>;
}

export async function syncRevocations(
  fetched: Files,
  product: Product,
  store: ListStore,
): Promise<{ list: RevocationList; changed: boolean }> {
  const list = await verifyRevocations(fetched, product);
  let changed = false;
  await store.update(async (files) => {
    // One that does not verify, such as under a key since revoked, has no sequence to respect.
    const present = await attempt(() => verifyRevocations(files, product));
    changed = isFault(present) || replaces(list, present, store.name);
    return changed ? fetched : undefined;
  });
  return { list, changed };
}

function replaces(list: RevocationList, present: RevocationList, place: string): boolean {
  if (list.sequence > present.sequence) return true;
  if (list.sequence === present.sequence && isDeepStrictEqual(list.revoked, present.revoked)) return false;
  const other = list.sequence === present.sequence ? " with other entries" : "";
  throw new SyncError(
    `The fetched list has sequence ${list.sequence}, and ${place} has ${present.sequence}${other}. ` +
      "Ask the vendor to publish the newest list.",
  );
}
