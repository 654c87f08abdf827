import type { Format } from "../../api/product-spec.js";
import type { Files } from "../files.js";
import { formatsOf, type Product } from "../product/product.js";
import { underTierRules, type VerifiedLicense } from "../terms.js";
import { mapClaims, type SignedContent } from "./claims/mapping.js";
import type { MappedFormat } from "./claims/pointers.js";
import { verifyDetached } from "./formats/detached.js";
import { openJwt } from "./formats/jwt.js";
import { openKeygen } from "./formats/keygen.js";
import { unpackOneFile } from "./formats/license-file.js";
import { openReplicated } from "./formats/replicated.js";
import { openSignedJson } from "./formats/signed-json.js";
import { WrongKind } from "./input/kinds.js";

type Reader = (files: Files, product: Product, clusterId?: string) => Promise<SignedContent>;

/** Each verifies a signature, and hands over what was signed. */
export const READERS: Readonly<Record<MappedFormat, Reader>> = {
  "signed-json": openSignedJson,
  jwt: openJwt,
  keygen: openKeygen,
  replicated: openReplicated,
};

/**
 * Checks size, syntax, algorithm, key, signature, issuer, product and claims, in that order. Throws a Rejection.
 * The first of the product's formats that knows the file decides, so a bad license never gives way to a stale one beside it.
 * `clusterId` only opens a file that is encrypted for one cluster.
 */
export async function verifyLicense(files: Files, product: Product, clusterId?: string): Promise<VerifiedLicense> {
  const [unpacked, formats] = [unpackOneFile(files), formatsOf(product.spec)];
  let found: string | undefined;
  for (const format of formats) {
    try {
      const license = await verifyAs(format, unpacked, product, clusterId);
      return { ...license, terms: underTierRules(license.terms, product) };
    } catch (error) {
      if (!(error instanceof WrongKind)) throw error;
      found ??= error.found;
    }
  }
  throw new WrongKind(found ?? "", ...formats);
}

async function verifyAs(format: Format, files: Files, product: Product, clusterId?: string): Promise<VerifiedLicense> {
  if (format === "detached") return verifyDetached(files, product);
  return mapClaims(format, await READERS[format](files, product, clusterId), product.spec);
}
