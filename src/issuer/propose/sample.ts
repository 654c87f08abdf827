// Finds the format of a vendor's license by verifying it, so that nothing unsigned shapes the product.
import { createPublicKey } from "node:crypto";
import type { Format, ProductSpec } from "../../api/product-spec.js";
import { type Files, LICENSE_SIGNATURE } from "../../license/files.js";
import type { KeyEntry } from "../../license/product/keys.js";
import { resolveProduct } from "../../license/product/product.js";
import { type PublicKey, parseJwks, parsePublicKey } from "../../license/product/public-key.js";
import { attempt, isFault } from "../../license/reasons.js";
import type { SignedContent } from "../../license/verify/claims/mapping.js";
import { verifyDetached } from "../../license/verify/formats/detached.js";
import { decodeJws } from "../../license/verify/formats/jws.js";
import {
  findLicenseFile,
  LICENSE,
  parseJsonLicense,
  unpackOneFile,
} from "../../license/verify/formats/license-file.js";
import { parseJsonObject } from "../../license/verify/input/json.js";
import { WrongKind } from "../../license/verify/input/kinds.js";
import { readText } from "../../license/verify/input/text.js";
import { READERS } from "../../license/verify/verify-license.js";
import { IssuerError } from "../issuer-error.js";

/** Keygen is first, since the key beside an encrypted checkout has a token's file name. */
const SEARCH_ORDER = ["keygen", "replicated", "jwt", "signed-json", "detached"] as const satisfies Format[];

export interface Sample extends Pick<SignedContent, "content" | "audience" | "key" | "keyId" | "files"> {
  format: Format;
  /** Its format gives its fields no meaning, so only `claims` can read it. */
  hasOwnFields: boolean;
  /** As a token's header names it. */
  algorithm?: unknown;
}

/** One key in any form, or a JWKS. Each is written anew, so nothing else in the file reaches the product. */
export function readPublicKeys(file: Uint8Array, name: string): KeyEntry[] {
  const text = readText(file, name);
  const isJwks = text.startsWith("{") && "keys" in parseJsonObject(text, name).value;
  const keys: (PublicKey & { id?: string })[] = isJwks ? parseJwks(text, name) : [parsePublicKey(text, name)];
  if (keys.length === 0)
    throw new IssuerError(`${name} has no key for signatures. Give the one that verifies the license.`);
  return keys.map(({ id, jwk }) => ({
    ...(id && { id }),
    publicKey: createPublicKey({ key: jwk, format: "jwk" }).export({ type: "spki", format: "pem" }).toString(),
  }));
}

export async function openSample(supplied: Files, keys: KeyEntry[], clusterId: string | undefined): Promise<Sample> {
  const files = unpackOneFile(supplied);
  const found = new Map<Format, string>();
  for (const format of SEARCH_ORDER) {
    try {
      return await (format === "detached" ? openDetached(files, keys) : openMapped(format, files, keys, clusterId));
    } catch (error) {
      if (!(error instanceof WrongKind)) throw error;
      found.set(format, error.found);
    }
  }
  // A reader that began on the file knows best what it is.
  const kind = [...found.values()].find((each) => !/^(a JWT|a Keygen|a Replicated|a JSON)/.test(each));
  throw new IssuerError(
    `The license is ${kind ?? "in no known format"}. Give a JWT, signed JSON, or a license from Keygen or Replicated.`,
  );
}

async function openMapped(
  format: keyof typeof READERS,
  files: Files,
  keys: KeyEntry[],
  clusterId: string | undefined,
): Promise<Sample> {
  const open = (spec: ProductSpec): Promise<SignedContent> =>
    READERS[format](files, resolveProduct("sample", { format, keys, ...spec }), clusterId);
  if (format === "signed-json") checkNotSignedApart(files);
  const signed = await open({ claims: {} });
  if (format !== "jwt") return { ...signed, format, hasOwnFields: isFault(await attempt(() => open({}))) };
  const { header } = decodeJws(readText(findLicenseFile(signed.files, "license.key"), LICENSE));
  return { ...signed, format, hasOwnFields: true, algorithm: header.alg };
}

/** The reader would say only that the signature is missing. */
function checkNotSignedApart(files: Files): void {
  const { value } = parseJsonLicense(findLicenseFile(files, "license.json"), "signed-json", true);
  if ("signature" in value || !files.has(LICENSE_SIGNATURE)) return;
  throw new IssuerError(
    'The license has its signature in a file beside it, and fields of its own. Signet maps those only in a JWT, or in JSON with a "signature" member.',
  );
}

async function openDetached(files: Files, keys: KeyEntry[]): Promise<Sample> {
  const { signature: _, ...content } = parseJsonLicense(findLicenseFile(files, "license.json"), "detached").value;
  const audience = [content.product].flat().find((each) => typeof each === "string");
  const product = resolveProduct(audience ?? "sample", { keys, allowInlineSignature: true });
  return { ...(await verifyDetached(files, product)), format: "detached", content, audience, hasOwnFields: false };
}
