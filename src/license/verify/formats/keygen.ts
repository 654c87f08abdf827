// The signatures of Keygen's signed keys, license files and machine files.
import { constants, createPublicKey, verify } from "node:crypto";
import { quote } from "../../../text/wording.js";
import { type Files, MACHINE_FILE } from "../../files.js";
import { findSigner, signedWithEd25519, type TrustedKey } from "../../product/keys.js";
import { own, type Product } from "../../product/product.js";
import type { KeyType } from "../../product/public-key.js";
import { Rejection } from "../../reasons.js";
import { derivedId } from "../../terms.js";
import type { SignedContent } from "../claims/mapping.js";
import { claimAt } from "../claims/pointers.js";
import { expectKind, kindOfText } from "../input/kinds.js";
import { decodeBase64, readText, withoutWhiteSpace } from "../input/text.js";
import { cutOff, decodeCheckout, openCheckout, parseContent } from "./keygen-checkout.js";
import { readCheckout, readSignedKey } from "./keygen-content.js";
import { findLicenseFile, LICENSE } from "./license-file.js";

const KEY_TYPES: Readonly<Record<string, KeyType>> = {
  ed25519: "Ed25519",
  "rsa-pss-sha256": "RSA",
  "rsa-sha256": "RSA",
  "ecdsa-p256": "P-256",
};

export async function openKeygen(files: Files, product: Product, clusterId?: string): Promise<SignedContent> {
  const bytes = findLicenseFile(files, "license.lic");
  const text = readText(bytes, LICENSE);
  expectKind(kindOfText(text), "keygen");
  const compact = withoutWhiteSpace(text);
  if (compact.startsWith("key/")) return openSignedKey(compact, bytes, product);

  const checkout = decodeCheckout(compact);
  const type = own(KEY_TYPES, /^(?:base64|aes-256-gcm)\+(.*)$/.exec(checkout.alg)?.[1]);
  if (!type) {
    throw new Rejection(
      "UnsupportedAlgorithm",
      "The license file is not signed with Ed25519, or with RSA or ECDSA P-256 over SHA-256. Ask the vendor for one that is.",
      `It names ${quote(checkout.alg)}.`,
    );
  }
  const signed = `${checkout.of}/${checkout.enc}`;
  const key = await findKeygenSigner(product.keys, [type], decodeBase64(checkout.sig), [signed]);
  const { content, companions } = openCheckout(checkout, files, clusterId);
  const name = checkout.of === "machine" ? MACHINE_FILE : "license.lic";
  const opened = { content, key, keyId: key.id, files: new Map([[name, bytes], ...companions]) };
  return { ...readCheckout(content, checkout.of), ...opened };
}

async function openSignedKey(text: string, bytes: Uint8Array, { keys, spec }: Product): Promise<SignedContent> {
  const [signed = "", written = "", ...rest] = text.split(".");
  const [payload, signature] = [signed.slice("key/".length), written].map(decodeBase64);
  if (!payload || rest.length > 0) throw cutOff();
  // The padding is signed too, so put back what a mail client or a URL took off.
  const padded = `key/${payload.toString("base64").replaceAll("+", "-").replaceAll("/", "_")}`;
  const key = await findKeygenSigner(keys, ["Ed25519", "RSA", "P-256"], signature, [...new Set([signed, padded])]);
  const content = parseContent(payload);
  // A vendor may have Keygen sign data of their own, which only the product's claims can read.
  const isOwnData = spec.claims && ["/license/id", "/license/expiry"].some((at) => claimAt(content, at) === undefined);
  const reading = isOwnData ? { terms: { licenseId: derivedId(padded) } } : readSignedKey(content);
  return { ...reading, content, key, keyId: key.id, files: new Map([["license.key", bytes]]) };
}

function findKeygenSigner(
  keys: readonly TrustedKey[],
  types: readonly KeyType[],
  signature: Buffer | undefined,
  texts: readonly string[],
): Promise<TrustedKey> {
  if (!signature?.length) throw cutOff();
  const isDer = signature[0] === 0x30 && signature[1] === signature.length - 2;
  if (signature.length !== 64 && signature.length % 128 !== 0 && !isDer) throw cutOff();
  return findSigner(keys, { name: LICENSE, use: "license", types }, (key) =>
    texts.some((text) => (key.type === "Ed25519" ? signedWithEd25519 : signedOverSha256)(key, signature, text)),
  );
}

function signedOverSha256({ jwk }: TrustedKey, signature: Uint8Array, text: string): boolean {
  const key = createPublicKey({ key: jwk, format: "jwk" });
  const paddings = [constants.RSA_PKCS1_PSS_PADDING, constants.RSA_PKCS1_PADDING];
  const ways =
    jwk.kty === "RSA" ? paddings.map((padding) => ({ padding, saltLength: constants.RSA_PSS_SALTLEN_AUTO })) : [{}];
  return ways.some((way) => verify("sha256", Buffer.from(text), { key, ...way }, signature));
}
