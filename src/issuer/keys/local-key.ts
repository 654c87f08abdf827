// Signing with a private key that this process holds.
import { constants, generateKeyPairSync, type KeyObject, type SigningOptions, sign } from "node:crypto";
import type { Algorithm } from "../../api/product-spec.js";
import type { KeyType } from "../../license/product/public-key.js";

export function signWith(key: KeyObject): (message: Uint8Array, algorithm: Algorithm) => Promise<Buffer> {
  return async (message, algorithm) => sign(hashOf(algorithm), message, { key, ...optionsOf(algorithm) });
}

export function throwawayKey(type: KeyType): KeyObject {
  if (type === "Ed25519") return generateKeyPairSync("ed25519").privateKey;
  if (type === "RSA") return generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey;
  return generateKeyPairSync("ec", { namedCurve: type }).privateKey;
}

export function hashOf(algorithm: Algorithm): string | null {
  return algorithm === "EdDSA" ? null : `sha${algorithm.slice(2)}`;
}

export function optionsOf(algorithm: Algorithm): SigningOptions {
  if (!algorithm.startsWith("PS")) return { dsaEncoding: "ieee-p1363" };
  return { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST };
}
