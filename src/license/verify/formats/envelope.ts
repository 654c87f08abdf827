// The content of a `.sig` file.
import * as z from "zod/mini";
import { quote } from "../../../text/wording.js";
import { Rejection } from "../../reasons.js";
import { SIGNATURE_BYTES } from "../ed25519.js";
import { parseJsonObject } from "../input/json.js";
import { kindOfText } from "../input/kinds.js";
import { decodeBase64, MAX_FILE_BYTES, RESEND, readText } from "../input/text.js";

export interface Envelope {
  signature: Uint8Array;
  keyId?: string | undefined;
}

const envelopeSchema = z.object({
  alg: z.optional(z.string()),
  key_id: z.nullish(z.string()),
  signature: z.optional(z.unknown()),
});

export function parseEnvelope(bytes: Uint8Array, name: string): Envelope {
  if (isRawSignature(bytes)) return { signature: bytes.subarray(0, SIGNATURE_BYTES) };
  const text = readText(unfoldSignature(bytes), name);
  if (kindOfText(text) !== "json") return { signature: decodeSignature(text, name) };
  const envelope = envelopeSchema.safeParse(parseJsonObject(text, name).value).data;
  if (!envelope) throw new Rejection("Malformed", `${name} is not a signature file. ${RESEND}`);
  if (envelope.alg !== undefined && !/^(Ed25519|EdDSA)$/i.test(envelope.alg)) {
    throw new Rejection(
      "UnsupportedAlgorithm",
      `${name} is not an Ed25519 signature. Ask the vendor to sign with Ed25519.`,
      `It names ${quote(envelope.alg)}.`,
    );
  }
  return { signature: decodeSignature(envelope.signature, name), keyId: envelope.key_id ?? undefined };
}

export function decodeSignature(written: unknown, name: string): Uint8Array {
  if (written === undefined || written === null || written === "") {
    throw new Rejection("SignatureMissing", `${name} has no signature. Supply the signed file that the vendor issued.`);
  }
  const signature = typeof written === "string" ? decodeBase64(written) : undefined;
  if (signature?.length === SIGNATURE_BYTES) return signature;
  if (signature && signature.length > SIGNATURE_BYTES) {
    const message = `${name} has a signature that is too long for Ed25519 in base64. Check the product's format.`;
    throw new Rejection("Malformed", message);
  }
  throw new Rejection("Malformed", `${name} has a signature that is cut off, or is not 64 bytes in base64. ${RESEND}`);
}

/** E-mail folds the one long line of a JSON file. No valid JSON has a line break in a string, so none is changed. */
export function unfoldSignature(bytes: Uint8Array): Uint8Array {
  if (bytes.length > MAX_FILE_BYTES) return bytes;
  const text = Buffer.from(bytes).toString("latin1");
  const unfolded = text.replace(/(?<="signature"\s{0,9}:\s{0,9}")[\w+/=\s\\-]{1,200}(?=")/g, (value) =>
    value.includes("\n") ? value.replace(/\s+/g, "") : value,
  );
  return unfolded === text ? bytes : new Uint8Array(Buffer.from(unfolded, "latin1"));
}

function isRawSignature(bytes: Uint8Array): boolean {
  if (bytes.length < SIGNATURE_BYTES || bytes.length > SIGNATURE_BYTES + 2) return false;
  const text = Buffer.from(bytes).toString("latin1");
  // Printable text of this length is a longer form that was cut off.
  return /^(\r?\n)?$/.test(text.slice(SIGNATURE_BYTES)) && /[^\s -~]/.test(text);
}
