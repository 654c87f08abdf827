import { createHash } from "node:crypto";
import { hashes, Point, verify } from "@noble/ed25519";

export const SIGNATURE_BYTES = 64;

hashes.sha512 = (message) => createHash("sha512").update(message).digest();

/** By the strict rules of RFC 8032. The library's default, ZIP-215, also accepts non-canonical points. */
export function verifyEd25519(signature: Uint8Array, message: Uint8Array, publicKey: Uint8Array): boolean {
  return signature.length === SIGNATURE_BYTES && verify(signature, message, publicKey, { zip215: false });
}

/** A point of small order is no key: anyone can make signatures that fit it. */
export function isEd25519PublicKey(bytes: Uint8Array): boolean {
  try {
    return !Point.fromBytes(bytes).isSmallOrder();
  } catch {
    return false;
  }
}
