import { createHash } from "node:crypto";
import { getPublicKey, hashes, sign, verify } from "@noble/ed25519";
import fc from "fast-check";
import { expect, it } from "vitest";
import { isEd25519PublicKey, verifyEd25519 } from "../../../src/license/verify/ed25519.js";
import { keyPair } from "../../support/vendor.js";

const ORDER = 2n ** 252n + 27742317777372353535851937790883648493n;
const PRIME = 2n ** 255n - 19n;

const numberOf = (bytes: Buffer) => BigInt(`0x${Buffer.from(bytes).reverse().toString("hex")}`);
const bytesOf = (number: bigint) => Buffer.from(number.toString(16).padStart(64, "0"), "hex").reverse();
const hash = (...parts: Buffer[]) => createHash("sha512").update(Buffer.concat(parts)).digest();

it("refuses a signature whose point is not spelled in the one way that RFC 8032 allows", () => {
  const { d = "", x = "" } = keyPair().privateKey.export({ format: "jwk" });
  const [publicKey, message] = [Buffer.from(x, "base64url"), Buffer.from("terms")];
  const scalar = (numberOf(hash(Buffer.from(d, "base64url"))) & (2n ** 254n - 8n)) | (2n ** 254n);
  // With a nonce of 0 the point is the identity, whose y is 1.
  const verifiesWith = (y: bigint) => {
    const proof = (numberOf(hash(bytesOf(y), publicKey, message)) * scalar) % ORDER;
    return verifyEd25519(Buffer.concat([bytesOf(y), bytesOf(proof)]), message, publicKey);
  };
  expect([verifiesWith(1n), verifiesWith(PRIME + 1n)]).toEqual([true, false]);
});

it("accepts just the signatures that noble's strict verifier does", () => {
  hashes.sha512 = (message) => createHash("sha512").update(message).digest();
  const bytes = (length: number) => fc.uint8Array({ minLength: length, maxLength: length });
  const flipped = (part: Uint8Array, bit: number) =>
    part.map((byte, at) => (at === (bit >> 3) % part.length ? byte ^ (1 << (bit & 7)) : byte));
  const changes = fc.constantFrom("none", "signature", "message", "key", "unreduced", "short");
  const property = fc.property(
    bytes(32),
    fc.uint8Array({ minLength: 1 }),
    changes,
    fc.nat(511),
    (seed, signed, change, bit) => {
      let [signature, message, key] = [sign(signed, seed), signed, getPublicKey(seed)];
      if (change === "signature") signature = flipped(signature, bit);
      if (change === "message") message = flipped(message, bit);
      if (change === "key") key = flipped(key, bit);
      if (change === "unreduced") signature.set(bytesOf(numberOf(Buffer.from(signature.subarray(32))) + ORDER), 32);
      if (change === "short") signature = signature.subarray(1);
      const byNoble = signature.length === 64 && verify(signature, message, key, { zip215: false });
      expect([verifyEd25519(signature, message, key), byNoble]).toEqual([change === "none", change === "none"]);
    },
  );
  fc.assert(property, { seed: 19, numRuns: 200 });
});

it("takes no key of small order, for which OpenSSL would accept anyone's signature, and none that is not canonical", () => {
  const anyones = Buffer.concat([bytesOf(1n), bytesOf(0n)]);
  for (const y of [1n, 0n, PRIME - 1n, PRIME + 1n, PRIME + 3n]) {
    expect([isEd25519PublicKey(bytesOf(y)), verifyEd25519(anyones, Buffer.from("terms"), bytesOf(y))]).toEqual([
      false,
      false,
    ]);
  }
  expect(isEd25519PublicKey(bytesOf(3n))).toBe(true);
});
