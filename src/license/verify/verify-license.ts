import type { Format } from "../../api/product-spec.js";
import { quote } from "../../text/wording.js";
import { type Files, ONE_FILE } from "../files.js";
import { formatsOf, type Product } from "../product/product.js";
import { attempt, isFault, type Warning } from "../reasons.js";
import { isSameLicense, isSuccessor, underTierRules, type VerifiedLicense } from "../terms.js";
import { mapClaims, type SignedContent } from "./claims/mapping.js";
import type { MappedFormat } from "./claims/pointers.js";
import { verifyDetached } from "./formats/detached.js";
import { passedOverOneFile, unpackOneFile } from "./formats/license-file.js";
import { WrongKind } from "./input/kinds.js";

type Reader = (files: Files, product: Product, clusterId?: string) => Promise<SignedContent>;

/** Each verifies a signature, and hands over what was signed. It is loaded on first use, since a sidecar needs one at most. */
export const READERS: Readonly<Record<MappedFormat, Reader>> = {
  "signed-json": async (files, product) => (await import("./formats/signed-json.js")).openSignedJson(files, product),
  jwt: async (files, product) => (await import("./formats/jwt.js")).openJwt(files, product),
  keygen: async (...inputs) => (await import("./formats/keygen.js")).openKeygen(...inputs),
  replicated: async (files, product) => (await import("./formats/replicated.js")).openReplicated(files, product),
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
      const verified = { ...license, terms: underTierRules(license.terms, product) };
      const ignored = await newerBeside(verified, files, product, clusterId);
      return ignored ? { ...verified, warnings: [...license.warnings, ignored] } : verified;
    } catch (error) {
      if (!(error instanceof WrongKind)) throw error;
      found ??= error.found;
    }
  }
  throw new WrongKind(found ?? "", ...formats);
}

/** A renewal comes as one file, and is easily put beside the separate files of the license that it renews. */
async function newerBeside(
  license: VerifiedLicense,
  files: Files,
  product: Product,
  clusterId?: string,
): Promise<Warning | undefined> {
  const oneFile = passedOverOneFile(files);
  const other = oneFile && (await attempt(() => verifyLicense(oneFile, product, clusterId)));
  if (!other || isFault(other) || isSameLicense(other, license) || isSuccessor(license, other)) return undefined;
  const isEarlier = (other.terms.issuedAt ?? Infinity) < (license.terms.issuedAt ?? -Infinity);
  if (isEarlier && !isSuccessor(other, license)) return undefined;
  const message = `${ONE_FILE} holds the newer license ${quote(other.terms.licenseId)}, but the separate files beside it win. Delete those of the older license.`;
  return { code: "NewerLicenseIgnored", message };
}

async function verifyAs(format: Format, files: Files, product: Product, clusterId?: string): Promise<VerifiedLicense> {
  if (format === "detached") return verifyDetached(files, product);
  return mapClaims(format, await READERS[format](files, product, clusterId), product.spec);
}
