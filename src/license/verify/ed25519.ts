import { createPublicKey, type KeyObject, verify } from "node:crypto";
import { Point } from "@noble/ed25519";

export const SIGNATURE_BYTES = 64;

/** Checking a key costs more than a signature does, and a product has few. Null: it is no key. */
const opened = new Map<string, KeyObject | null>();
const MAX_OPENED = 128;

/** By the strict rules of RFC 8032. OpenSSL refuses a signature that is not canonical, but not such a key. */
export function verifyEd25519(signature: Uint8Array, message: Uint8Array, publicKey: Uint8Array): boolean {
  const key = open(publicKey);
  return key !== null && signature.length === SIGNATURE_BYTES && verify(null, message, key, signature);
}

export function isEd25519PublicKey(bytes: Uint8Array): boolean {
  return open(bytes) !== null;
}

function open(bytes: Uint8Array): KeyObject | null {
  const x = Buffer.from(bytes).toString("base64url");
  const known = opened.get(x);
  if (known !== undefined) return known;
  const key = isStrong(bytes) ? createPublicKey({ key: { kty: "OKP", crv: "Ed25519", x }, format: "jwk" }) : null;
  if (opened.size >= MAX_OPENED) opened.clear();
  opened.set(x, key);
  return key;
}

/** A point of small order is no key: anyone can make signatures that fit it. */
function isStrong(bytes: Uint8Array): boolean {
  try {
    return !Point.fromBytes(bytes).isSmallOrder();
  } catch {
    return false;
  }
}
