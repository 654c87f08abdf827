// Signing with a key that a command holds. Only a signature that the public key verifies is passed on.
import { constants, createPublicKey, type SigningOptions, verify } from "node:crypto";
import type { Algorithm } from "../../api/product-spec.js";
import type { PublicJwk } from "../../license/product/public-key.js";
import { verifyEd25519 } from "../../license/verify/ed25519.js";
import { decodeBase64, withoutWhiteSpace } from "../../license/verify/input/text.js";
import type { StoredKey } from "./key-store.js";
import { hashOf, optionsOf } from "./local-key.js";
import { commandFailure, runSignCommand, type SignCommand } from "./sign-command.js";

export function signByCommand(
  command: SignCommand,
  key: StoredKey,
): (message: Uint8Array, algorithm: Algorithm) => Promise<Buffer> {
  return async (message, algorithm) => {
    const output = await runSignCommand(command, key, message, algorithm);
    const readings = readingsOf(output, key.jwk);
    const signature = readings.find((each) => verifies(key.jwk, message, algorithm, each));
    if (signature) return signature;
    const anySalt = { saltLength: constants.RSA_PSS_SALTLEN_AUTO };
    if (readings.some((each) => verifies(key.jwk, message, algorithm, each, anySalt))) {
      throw commandFailure(key.id, `used a salt that ${algorithm} does not allow. Make it as long as the hash.`);
    }
    throw commandFailure(key.id, readings.length > 0 ? wrongKey(algorithm) : noSignature(output, algorithm));
  };
}

function wrongKey(algorithm: Algorithm): string {
  return (
    "gave a signature that the product's public key does not verify. " +
    `Check that it signs the whole message, with ${algorithm} and that very key and version.`
  );
}

/** The output is not quoted: a mistaken command may have printed a secret. */
function noSignature(output: Buffer, algorithm: Algorithm): string {
  if (output.toString().trim() === "") return "printed nothing. Make it write the signature to standard output.";
  return (
    `printed ${output.length} bytes that are no ${algorithm} signature for that key. ` +
    "Check its key, and make it print only the signature: raw, or in base64 or hex."
  );
}

/** Hex is also base64, and raw bytes can look like anything, so every reading of the right length is tried. */
function readingsOf(output: Buffer, jwk: PublicJwk): Buffer[] {
  const text = withoutWhiteSpace(output.toString()).replace(/^vault:v\d+:/, "");
  const hex = /^(?:[\da-f]{2})+$/i.test(text) ? Buffer.from(text, "hex") : undefined;
  const length = jwk.kty === "RSA" ? Buffer.byteLength(jwk.n, "base64url") : 2 * Buffer.byteLength(jwk.x, "base64url");
  return [output, hex, decodeBase64(text)]
    .flatMap((bytes) => (bytes && jwk.kty === "EC" ? [bytes, ecdsaFromDer(bytes, length / 2)] : [bytes]))
    .filter((bytes): bytes is Buffer => bytes?.length === length);
}

/** SEQUENCE { INTEGER r, INTEGER s }, as the two numbers of `width` bytes that JWS takes. */
function ecdsaFromDer(der: Buffer, width: number): Buffer | undefined {
  const rAt = der[1] === 0x81 ? 3 : 2;
  const sAt = rAt + 2 + (der[rAt + 1] ?? 0);
  const end = sAt + 2 + (der[sAt + 1] ?? 0);
  if (der[0] !== 0x30 || der[rAt] !== 0x02 || der[sAt] !== 0x02 || end !== der.length) return undefined;
  const numbers = [der.subarray(rAt + 2, sAt), der.subarray(sAt + 2)];
  return Buffer.concat(numbers.map((each) => Buffer.concat([Buffer.alloc(width), each]).subarray(-width)));
}

function verifies(
  jwk: PublicJwk,
  message: Uint8Array,
  algorithm: Algorithm,
  signature: Buffer,
  options: SigningOptions = {},
): boolean {
  if (jwk.kty === "OKP") return verifyEd25519(signature, message, Buffer.from(jwk.x, "base64url"));
  const key = createPublicKey({ key: jwk, format: "jwk" });
  return verify(hashOf(algorithm), message, { key, ...optionsOf(algorithm), ...options }, signature);
}
