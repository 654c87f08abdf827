// The bounds of a message between a sidecar and the ledger, and how holders are written in it.
import { createHmac } from "node:crypto";

export const MAX_MESSAGE_BYTES = 1024 * 1024;
export const LONGEST_LISTEN_MS = 10_000;
/** A sidecar reports the present period of a meter, and the earlier ones that are not settled. */
export const MAX_PERIODS = 8;

/** In one message, over all its limits. */
export const MAX_SPELLS = 5_000;

export const HASH_LENGTH = 12;

export function hashOfHolder(holderKey: string, holder: string): string {
  return createHmac("sha256", holderKey).update(holder).digest("base64url").slice(0, HASH_LENGTH);
}

export function splitHashes(hashes: string): string[] {
  return Array.from({ length: hashes.length / HASH_LENGTH }, (_, at) =>
    hashes.slice(at * HASH_LENGTH, (at + 1) * HASH_LENGTH),
  );
}
