import { createHash } from "node:crypto";
import { expect, it } from "vitest";
import { verifyEd25519 } from "../../../src/license/verify/ed25519.js";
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
