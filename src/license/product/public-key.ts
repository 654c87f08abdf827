import { createPublicKey, type KeyObject, X509Certificate } from "node:crypto";
import * as z from "zod/mini";
import { sha256Hex } from "../digest.js";
import { Rejection } from "../reasons.js";
import { isEd25519PublicKey } from "../verify/ed25519.js";
import { isRecord, parseJsonObject } from "../verify/input/json.js";
import { decodeBase64, readText, withoutWhiteSpace } from "../verify/input/text.js";

const MIN_RSA_BITS = 2048;
/** A larger modulus would let one product slow down an operator that many share. */
const MAX_RSA_BITS = 8192;

const publicJwkSchema = z.union([
  z.object({ kty: z.literal("OKP"), crv: z.literal("Ed25519"), x: z.string() }),
  z.object({ kty: z.literal("EC"), crv: z.enum(["P-256", "P-384", "P-521"]), x: z.string(), y: z.string() }),
  z.object({ kty: z.literal("RSA"), n: z.string(), e: z.string() }),
]);

export type PublicJwk = z.infer<typeof publicJwkSchema>;
export type KeyType = "Ed25519" | "RSA" | "P-256" | "P-384" | "P-521";

export interface PublicKey {
  type: KeyType;
  jwk: PublicJwk;
  /** The RFC 7638 thumbprint in hex: the same for one key in whichever form it is written. */
  fingerprint: string;
}

/** Checking a key is costly, and every held record and snapshot of a product repeats the same few. */
const parsed = new Map<string, PublicKey>();
const MAX_PARSED = 128;

/** Reads PEM, a JWK, a certificate, or a raw Ed25519 key in hex or base64. No message quotes the text, which may be private. */
export function parsePublicKey(written: string, name: string): PublicKey {
  const key = parsed.get(written) ?? fromText(written, name);
  if (parsed.size >= MAX_PARSED) parsed.clear();
  parsed.set(written, key);
  return key;
}

function fromText(written: string, name: string): PublicKey {
  const text = readText(Buffer.from(written), name).replace(/\\[rn]/g, "\n");
  if (withoutWhiteSpace(text).includes("PRIVATEKEY-")) throw privateKey(name);
  const key = text.startsWith("{") ? fromJwk(parseJsonObject(text, name).value, name) : fromEncoded(text);
  if (key) return key;
  throw new Rejection(
    "Malformed",
    `${name} is cut off or is not a usable public key. Give an Ed25519, RSA (${MIN_RSA_BITS} to ${MAX_RSA_BITS} bits), ` +
      "P-256, P-384 or P-521 key as PEM, JWK or certificate, or a raw Ed25519 key in hex or base64.",
  );
}

/** The signature keys of a JWKS. As RFC 7517 asks, keys of other types and uses are passed over. */
export function parseJwks(written: string | Uint8Array, name: string): (PublicKey & { id?: string })[] {
  const { keys } = parseJsonObject(readText(Buffer.from(written), name), name).value;
  if (!Array.isArray(keys)) throw new Rejection("Malformed", `${name} has no "keys" list. Give a JWKS document.`);
  return keys.filter(isRecord).flatMap((jwk) => {
    const key = fromJwk(jwk, name);
    const verifies = (jwk.use ?? "sig") === "sig" && (!Array.isArray(jwk.key_ops) || jwk.key_ops.includes("verify"));
    return key && verifies ? [{ ...key, ...(typeof jwk.kid === "string" && { id: jwk.kid }) }] : [];
  });
}

function privateKey(name: string): Rejection {
  return new Rejection(
    "Malformed",
    `${name} holds a private key. Treat it as leaked, and give only a public key here.`,
  );
}

function fromJwk(value: Record<string, unknown>, name: string): PublicKey | undefined {
  if ("d" in value || "k" in value) throw privateKey(name);
  const jwk = publicJwkSchema.safeParse(value).data;
  return jwk && imported(() => createPublicKey({ key: jwk, format: "jwk" }));
}

function fromEncoded(text: string): PublicKey | undefined {
  const compact = withoutWhiteSpace(text);
  // Of a chain, the first is the signer's. Its dates and its issuer mean nothing here.
  const certificate = decodeBase64(/-----BEGINCERTIFICATE-----([^-]*)-----END/.exec(compact)?.[1] ?? "");
  if (certificate?.length) return imported(() => new X509Certificate(certificate).publicKey);
  const [, rsa, armoured] = /-----BEGIN(RSA)?PUBLICKEY-----([^-]*)-----END/.exec(compact) ?? [];
  const hex = /^(?:0x)?((?:[\da-f]{2})+)$/i.exec(compact)?.[1];
  const bytes = hex ? Buffer.from(hex, "hex") : decodeBase64(armoured ?? compact);
  if (!bytes) return undefined;
  return imported(() =>
    bytes.length === 32
      ? createPublicKey({ key: { kty: "OKP", crv: "Ed25519", x: bytes.toString("base64url") }, format: "jwk" })
      : createPublicKey({ key: bytes, format: "der", type: rsa ? "pkcs1" : "spki" }),
  );
}

function imported(open: () => KeyObject): PublicKey | undefined {
  try {
    const key = open();
    const jwk = publicJwkSchema.parse(key.export({ format: "jwk" }));
    if (!isStrong(jwk, key)) return undefined;
    const fingerprint = sha256Hex(JSON.stringify(jwk, Object.keys(jwk).sort()));
    return { type: jwk.kty === "RSA" ? "RSA" : jwk.crv, jwk, fingerprint };
  } catch {
    return undefined;
  }
}

function isStrong(jwk: PublicJwk, key: KeyObject): boolean {
  if (jwk.kty === "OKP") return isEd25519PublicKey(Buffer.from(jwk.x, "base64url"));
  const bits = key.asymmetricKeyDetails?.modulusLength;
  return bits === undefined || (bits >= MIN_RSA_BITS && bits <= MAX_RSA_BITS);
}
