import { ALGORITHMS } from "../../../api/product-spec.js";
import type { Files } from "../../files.js";
import type { Product } from "../../product/product.js";
import { derivedId } from "../../terms.js";
import type { SignedContent } from "../claims/mapping.js";
import { parseJsonObject } from "../input/json.js";
import { expectKind, kindOfText } from "../input/kinds.js";
import { decodeText, readText } from "../input/text.js";
import { decodeJws, verifyJws } from "./jws.js";
import { findLicenseFile, LICENSE } from "./license-file.js";

export async function openJwt(files: Files, { keys, spec }: Product): Promise<SignedContent> {
  const bytes = findLicenseFile(files, "license.key");
  const text = readText(bytes, LICENSE);
  expectKind(kindOfText(text), "jwt");
  const jws = decodeJws(text);
  const key = await verifyJws(jws, keys, spec.algorithms ?? ALGORITHMS);
  return {
    content: decodeClaims(jws.payload),
    terms: { licenseId: derivedId(jws.signingInput) },
    key,
    keyId: key.id ?? (typeof jws.header.kid === "string" ? jws.header.kid : undefined),
    files: new Map([["license.key", bytes]]),
  };
}

/** Verifies nothing. */
export function decodeClaims(payload: Uint8Array): Record<string, unknown> {
  const name = "The license's payload";
  return parseJsonObject(decodeText(payload, name), name).value;
}
