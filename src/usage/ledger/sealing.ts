// Messages between a sidecar and the ledger, under their License's key. Each has a salt, and so a cipher key, of its own.
import { createCipheriv, createDecipheriv, createHmac, randomBytes, timingSafeEqual } from "node:crypto";

export const LEDGER_PATH = "/v1/ledger/";
/** The salt of the body, and a tag of it, by which a stranger is refused before the body is read. */
export const SEAL_HEADER = "signet-seal";

const TAG_BYTES = 16;
const ONLY_NONCE = Buffer.alloc(12);

export interface Sealed {
  seal: string;
  body: Buffer;
}

/** Who speaks. An answer also names its request's seal, so that it fits no other. */
export interface Speaker {
  key: string;
  license: string;
  answering?: string;
}

export function seal(speaker: Speaker, message: unknown): Sealed {
  const salt = randomBytes(16).toString("hex");
  const cipher = createCipheriv("aes-256-gcm", derive(speaker, "body", salt), ONLY_NONCE);
  const body = Buffer.concat([cipher.update(JSON.stringify(message)), cipher.final(), cipher.getAuthTag()]);
  return { seal: sealOf(speaker, salt), body };
}

export function isSealOf(speaker: Speaker, given: string): boolean {
  const [expected, found] = [Buffer.from(sealOf(speaker, saltOf(given))), Buffer.from(given)];
  return expected.length === found.length && timingSafeEqual(expected, found);
}

/** Undefined unless this speaker sealed just these bytes. */
export function unseal(speaker: Speaker, { seal: given, body }: Sealed): string | undefined {
  try {
    const key = derive(speaker, "body", saltOf(given));
    const decipher = createDecipheriv("aes-256-gcm", key, ONLY_NONCE, { authTagLength: TAG_BYTES });
    decipher.setAuthTag(body.subarray(-TAG_BYTES));
    return Buffer.concat([decipher.update(body.subarray(0, -TAG_BYTES)), decipher.final()]).toString();
  } catch {
    return undefined;
  }
}

function saltOf(given: string): string {
  return given.slice(0, 32);
}

function sealOf(speaker: Speaker, salt: string): string {
  return salt + derive(speaker, "seal", salt).toString("hex", 0, TAG_BYTES);
}

function derive({ key, license, answering }: Speaker, purpose: string, salt: string): Buffer {
  return createHmac("sha256", key)
    .update(JSON.stringify(["signet-ledger-v1", purpose, license, answering ?? null, salt]))
    .digest();
}
