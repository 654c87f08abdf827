// Keygen's signed keys and license files: the containers and their signatures.
import { constants, createDecipheriv, createHash, createPublicKey, verify } from "node:crypto";
import * as z from "zod/mini";
import { quote } from "../../../text/wording.js";
import type { Files } from "../../files.js";
import { checkNotRetired, findSigner, signedWithEd25519, type TrustedKey } from "../../product/keys.js";
import type { Product } from "../../product/product.js";
import type { KeyType } from "../../product/public-key.js";
import { Rejection } from "../../reasons.js";
import { checkAudience, type VerifiedLicense } from "../../terms.js";
import { parseJsonObject } from "../input/json.js";
import { expectKind, kindOfText } from "../input/kinds.js";
import { decodeBase64, decodeText, RESEND, readText, withoutWhiteSpace } from "../input/text.js";
import { type KeygenContent, readLicenseFileContent, readSignedKeyContent } from "./keygen-content.js";
import { findLicenseFile, LICENSE } from "./license-file.js";

const ALGORITHM = /^(base64|aes-256-gcm)\+(ed25519|rsa-pss-sha256|rsa-sha256)$/;
const GCM_TAG_BYTES = 16;

const containerSchema = z.object({ enc: z.string(), sig: z.string(), alg: z.string() });

interface Opened extends KeygenContent {
  key: TrustedKey;
  files: Files;
}

export async function verifyKeygen(files: Files, { keys, spec }: Product): Promise<VerifiedLicense> {
  const bytes = findLicenseFile(files, "license.lic");
  const text = readText(bytes, LICENSE);
  expectKind(kindOfText(text), "keygen");
  const compact = withoutWhiteSpace(text);
  const opened = compact.startsWith("key/")
    ? await openSignedKey(compact, bytes, keys)
    : await openLicenseFile(compact, bytes, files.get("license.key"), keys);
  checkNotRetired(opened.key, opened.terms.issuedAt);
  if (spec.audience !== undefined) checkAudience(opened.productId, [spec.audience]);
  return { terms: opened.terms, key: opened.key, keyId: opened.key.id, warnings: [], files: opened.files };
}

async function openSignedKey(text: string, bytes: Uint8Array, keys: readonly TrustedKey[]): Promise<Opened> {
  const [signed = "", written = "", ...rest] = text.split(".");
  const [payload, signature] = [signed.slice("key/".length), written].map(decodeBase64);
  if (!payload || !signature?.length || rest.length > 0) throw cutOff();
  // The padding is signed too, so put back what a mail client or a URL took off.
  const padded = `key/${payload.toString("base64").replaceAll("+", "-").replaceAll("/", "_")}`;
  const key = await findKeygenSigner(keys, ["Ed25519", "RSA"], signature, [...new Set([signed, padded])]);
  return { ...readSignedKeyContent(parseContent(payload)), key, files: new Map([["license.key", bytes]]) };
}

async function openLicenseFile(
  text: string,
  bytes: Uint8Array,
  licenseKey: Uint8Array | undefined,
  keys: readonly TrustedKey[],
): Promise<Opened> {
  const { enc, sig, alg } = decodeLicenseFile(text);
  const [, encoding, scheme] = ALGORITHM.exec(alg) ?? [];
  if (!scheme) {
    throw new Rejection(
      "UnsupportedAlgorithm",
      "The license file is not signed with Ed25519 or RSA SHA-256. Ask the vendor for one that is.",
      `It names ${quote(alg)}.`,
    );
  }
  const signature = decodeBase64(sig);
  if (!signature) throw cutOff();
  const key = await findKeygenSigner(keys, [scheme === "ed25519" ? "Ed25519" : "RSA"], signature, [`license/${enc}`]);
  const files = new Map([["license.lic", bytes]]);
  const content = encoding === "base64" ? decodeBase64(enc) : decrypt(enc, licenseKey);
  if (!content) throw cutOff();
  if (encoding !== "base64" && licenseKey) files.set("license.key", licenseKey);
  return { ...readLicenseFileContent(parseContent(content)), key, files };
}

/** Verifies nothing. `text` has no white space. */
function decodeLicenseFile(text: string): z.infer<typeof containerSchema> {
  const end = text.indexOf("-----ENDLICENSEFILE");
  const body = end < 0 ? undefined : decodeBase64(text.slice(0, end).replace(/^-+BEGINLICENSEFILE-+/, ""));
  const container = body && containerSchema.safeParse(parseJsonObject(body.toString(), LICENSE).value).data;
  if (!container) throw cutOff();
  return container;
}

function findKeygenSigner(
  keys: readonly TrustedKey[],
  types: readonly KeyType[],
  signature: Buffer,
  texts: readonly string[],
): Promise<TrustedKey> {
  if (signature.length !== 64 && signature.length % 128 !== 0) throw cutOff();
  return findSigner(keys, { name: LICENSE, use: "license", types }, (key) =>
    texts.some((text) => (key.type === "RSA" ? signedWithRsa : signedWithEd25519)(key, signature, text)),
  );
}

function signedWithRsa({ jwk }: TrustedKey, signature: Uint8Array, text: string): boolean {
  const key = createPublicKey({ key: jwk, format: "jwk" });
  return [constants.RSA_PKCS1_PSS_PADDING, constants.RSA_PKCS1_PADDING].some((padding) =>
    verify("sha256", Buffer.from(text), { key, padding, saltLength: constants.RSA_PSS_SALTLEN_AUTO }, signature),
  );
}

function decrypt(enc: string, licenseKey: Uint8Array | undefined): Buffer {
  if (!licenseKey) {
    throw new Rejection(
      "Malformed",
      "The license file is encrypted. Supply its license key beside it, as license.key.",
    );
  }
  const [ciphertext, iv, tag] = enc.split(".").map(decodeBase64);
  if (!ciphertext || !iv || !tag) throw cutOff();
  const repaired = readText(licenseKey, "license.key");
  // A license key is free text, so what looks like damage may be the key itself.
  for (const secret of [withoutWhiteSpace(repaired), repaired, decodeText(licenseKey, "license.key").trim()]) {
    try {
      const aesKey = createHash("sha256").update(secret).digest();
      const decipher = createDecipheriv("aes-256-gcm", aesKey, iv, { authTagLength: GCM_TAG_BYTES }).setAuthTag(tag);
      return Buffer.concat([decipher.update(ciphertext), decipher.final()]);
    } catch {
      // Not this spelling.
    }
  }
  throw new Rejection("Malformed", "license.key does not decrypt the license file. Supply the key of this license.");
}

function parseContent(bytes: Uint8Array): Record<string, unknown> {
  return parseJsonObject(decodeText(bytes, LICENSE), "The license's content").value;
}

function cutOff(): Rejection {
  return new Rejection("Malformed", `The license is cut off or has stray characters. ${RESEND}`);
}
