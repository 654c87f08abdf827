// What a file says of itself. Nothing here is verified, and nothing here may decide anything.

import { END_OF_TIME, formatTime, SECOND } from "../../api/time.js";
import { among, type Files, LICENSE_FILES, pickFiles } from "../../license/files.js";
import { ProductError } from "../../license/product/product.js";
import { parseProduct } from "../../license/product/product-file.js";
import { type PublicKey, parseJwks, parsePublicKey } from "../../license/product/public-key.js";
import { Rejection } from "../../license/reasons.js";
import { parseEnvelope, unfoldSignature } from "../../license/verify/formats/envelope.js";
import { decodeJws } from "../../license/verify/formats/jws.js";
import { decodeClaims } from "../../license/verify/formats/jwt.js";
import {
  decodeCheckout,
  isEncrypted,
  openCheckout,
  parseContent,
} from "../../license/verify/formats/keygen-checkout.js";
import { decodeReplicated } from "../../license/verify/formats/replicated.js";
import { withoutSecrets } from "../../license/verify/formats/replicated-content.js";
import { parseJsonObject } from "../../license/verify/input/json.js";
import { kindOfJson, kindOfText } from "../../license/verify/input/kinds.js";
import { decodeOneFile } from "../../license/verify/input/one-file.js";
import { decodeBase64, readText, withoutWhiteSpace } from "../../license/verify/input/text.js";

export interface Claims {
  kind: string;
  /** Without the signature, so that the output is no copy of the license. */
  claims: Record<string, unknown>;
}

const DOCUMENT_KINDS: Record<string, string> = {
  "product-manifest": "product manifest",
  "bundle-manifest": "bundle manifest",
  "revocation-list": "revocation list",
};

/** What lies beside a file, and may open it. */
export interface Beside {
  files: Files;
  clusterId?: string | undefined;
}

export function decodeFile(name: string, bytes: Uint8Array, beside: Beside): Claims | Promise<Claims> {
  if (name.endsWith(".sig")) return decodeSignatureFile(name, bytes);
  const [inside] = pickFiles(decodeOneFile(bytes) ?? new Map(), among(LICENSE_FILES))?.values() ?? [];
  const text = readText(inside ?? unfoldSignature(bytes), name);
  switch (kindOfText(text)) {
    case "json":
      return decodeJson(name, text);
    case "jwt":
      return decodeToken(text);
    case "keygen":
      return text.startsWith("key/") ? decodeKeygenKey(text) : decodeKeygenFile(text, beside);
    case "replicated":
      return decodeReplicatedFile(text);
    case "resource":
      return decodeProduct(name, text);
    case "privateKey":
      throw privateKey(name);
    case "publicKey":
      return { kind: "public key", claims: describeKey(parsePublicKey(text, name)) };
    default:
      if (name === "license.key" && [...beside.files.keys()].some((each) => each.endsWith(".lic"))) {
        return { kind: "keygen license key, which is not shown", claims: {} };
      }
      throw unknownKind(name);
  }
}

function decodeJson(name: string, text: string): Claims | Promise<Claims> {
  const { value } = parseJsonObject(text, name);
  const { signature, ...claims } = value;
  const kind = kindOfJson(value);
  if (kind === "detached" || kind === "signed-json") return { kind: `${kind} license`, claims };
  if (kind === "replicated") return decodeReplicatedFile(text);
  if (kind === "json" && signature !== undefined) return { kind: "signed-json license", claims };
  if (kind === "resource") return decodeProduct(name, text);
  if (kind === "privateKey") throw privateKey(name);
  if (kind === "signature") return decodeSignatureFile(name, Buffer.from(text));
  if (Array.isArray(value.keys)) return { kind: "JWKS", claims: { keys: parseJwks(text, name).map(describeKey) } };
  if ("kty" in value) return { kind: "public key", claims: describeKey(parsePublicKey(text, name)) };
  const [, document] = Object.entries(DOCUMENT_KINDS).find(([type]) => type === value.type) ?? [];
  if (document === undefined) throw unknownKind(name);
  return { kind: document, claims };
}

async function decodeProduct(file: string, text: string): Promise<Claims> {
  const { name, spec, keys } = await parseProduct(text, file).catch((error: unknown) => {
    throw error instanceof ProductError ? new Rejection("ProductInvalid", error.message) : error;
  });
  const described = keys.map((key) => ({
    ...describeKey(key),
    use: key.use,
    revoked: key.revoked || undefined,
    signsUntil: key.signsUntil === undefined ? undefined : formatTime(key.signsUntil),
  }));
  return { kind: "product", claims: { name, format: spec.format, keys: described } };
}

function decodeSignatureFile(name: string, bytes: Uint8Array): Claims {
  return { kind: "signature", claims: { alg: "Ed25519", key_id: parseEnvelope(bytes, name).keyId } };
}

function decodeToken(text: string): Claims {
  const { header, payload } = decodeJws(text);
  const claims = decodeClaims(payload);
  const times = ["iat", "nbf", "exp"].flatMap((claim) => {
    const at = claims[claim];
    return typeof at === "number" && at >= 0 && at * SECOND <= END_OF_TIME ? [[claim, formatTime(at * SECOND)]] : [];
  });
  return { kind: "jwt license", claims: { header, payload: claims, times: Object.fromEntries(times) } };
}

function decodeKeygenKey(text: string): Claims {
  const [payload = ""] = withoutWhiteSpace(text).slice("key/".length).split(".");
  return { kind: "keygen signed key", claims: parseContent(decodeBase64(payload)) };
}

function decodeKeygenFile(text: string, { files, clusterId }: Beside): Claims {
  const checkout = decodeCheckout(text);
  const [kind, alg] = [`keygen ${checkout.of} file`, checkout.alg];
  if (isEncrypted(checkout) && !files.has("license.key")) return { kind, claims: { alg, encrypted: true } };
  return { kind, claims: { alg, ...openCheckout(checkout, files, clusterId).content } };
}

/** The signed copy, since the YAML around it may say anything. */
async function decodeReplicatedFile(text: string): Promise<Claims> {
  return { kind: "replicated license", claims: withoutSecrets((await decodeReplicated(Buffer.from(text))).license) };
}

function describeKey({ id, type, fingerprint }: PublicKey & { id?: string | undefined }): Record<string, unknown> {
  return { id, type, fingerprint };
}

function privateKey(name: string): Rejection {
  return new Rejection("Malformed", `${name} is a private key, which is never shown. Inspect its public half.`);
}

function unknownKind(name: string): Rejection {
  return new Rejection(
    "Malformed",
    `${name} is not a license, manifest, revocation list, signature, product or public key.`,
  );
}
