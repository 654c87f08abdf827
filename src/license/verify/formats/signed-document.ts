// A JSON document `X.json` with its signature in `X.sig`: a detached license, a manifest or a revocation list.

import { quote } from "../../../text/wording.js";
import type { Files } from "../../files.js";
import { findSigner, type KeyUse, signedWithEd25519, type TrustedKey } from "../../product/keys.js";
import { Rejection } from "../../reasons.js";
import { isRecord, parseJsonObject } from "../input/json.js";
import { invalidClaims } from "../input/schema.js";
import { readText, rejectIfGarbled } from "../input/text.js";
import { signedForm } from "./canonical-json.js";
import { type Envelope, parseEnvelope } from "./envelope.js";

export interface SignedDocument {
  value: Record<string, unknown>;
  /** The text that the signature covers. */
  signed: string;
  key: TrustedKey;
  /** The key ids that the document and its envelope state, the document's own first. */
  keyIds: string[];
}

export interface Signed {
  name: string;
  value: Record<string, unknown>;
  envelope: Envelope;
}

export async function verifyDocument(
  { name, value, envelope }: Signed,
  keys: readonly TrustedKey[],
  use: KeyUse,
): Promise<SignedDocument> {
  const signed = signedForm(value, name);
  const mirror = isRecord(value.runtime_signing) ? value.runtime_signing.kid : undefined;
  const keyIds = [value.key_id, envelope.keyId, mirror].filter((id) => typeof id === "string");
  const key = await findEd25519Signer(keys, { name, use, id: keyIds[0] }, envelope.signature, [signed]);
  return { value, signed, key, keyIds };
}

/** The key that signed any one of `texts`. */
export async function findEd25519Signer(
  keys: readonly TrustedKey[],
  query: { name: string; use: KeyUse; id?: string | undefined },
  signature: Uint8Array,
  texts: readonly string[],
): Promise<TrustedKey> {
  try {
    return await findSigner(keys, { ...query, types: ["Ed25519"] }, (key) =>
      texts.some((text) => signedWithEd25519(key, signature, text)),
    );
  } catch (error) {
    if (error instanceof Rejection && error.fault.reason === "SignatureInvalid") {
      rejectIfGarbled(texts[0] ?? "", query.name);
    }
    throw error;
  }
}

export function checkKeyIdsAgree({ keyIds: [id, ...mirrors] }: SignedDocument, name: string): void {
  // The envelope is not signed, so its id is not quoted.
  if (id !== undefined && mirrors.some((mirror) => mirror !== id)) {
    throw invalidClaims(`its key_id ${quote(id)} differs from runtime_signing.kid or from its signature file's`, name);
  }
}

/** Verifies `<stem>.json` against `<stem>.sig`. */
export async function openDocument(
  files: Files,
  stem: string,
  keys: readonly TrustedKey[],
  use: KeyUse,
): Promise<SignedDocument> {
  const name = `${stem}.json`;
  const [content, signature] = [files.get(name), files.get(`${stem}.sig`)];
  if (!content) throw new Rejection("Malformed", `${stem}.sig has no ${name} beside it. Supply both files.`);
  const { value } = parseJsonObject(readText(content, name), name);
  if (!signature) throw new Rejection("SignatureMissing", `${name} has no ${stem}.sig beside it. Supply both files.`);
  const document = await verifyDocument({ name, value, envelope: parseEnvelope(signature, `${stem}.sig`) }, keys, use);
  checkKeyIdsAgree(document, name);
  return document;
}
