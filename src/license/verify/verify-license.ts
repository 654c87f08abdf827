import type { Format } from "../../api/product-spec.js";
import type { Files } from "../files.js";
import type { Product } from "../product/product.js";
import { underTierRules, type VerifiedLicense } from "../terms.js";
import { verifyDetached } from "./formats/detached.js";
import { verifyJwt } from "./formats/jwt.js";
import { verifyKeygen } from "./formats/keygen.js";
import { unpackOneFile } from "./formats/license-file.js";
import { verifySignedJson } from "./formats/signed-json.js";

const VERIFIERS: Readonly<Record<Format, (files: Files, product: Product) => Promise<VerifiedLicense>>> = {
  "signed-json": verifySignedJson,
  detached: verifyDetached,
  jwt: verifyJwt,
  keygen: verifyKeygen,
};

/** Checks size, syntax, algorithm, key, signature, issuer, product and claims, in that order. Throws a Rejection. */
export async function verifyLicense(files: Files, product: Product): Promise<VerifiedLicense> {
  const license = await VERIFIERS[product.spec.format](unpackOneFile(files), product);
  return { ...license, terms: underTierRules(license.terms, product) };
}
