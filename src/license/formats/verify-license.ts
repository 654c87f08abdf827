import type { Files } from "../files.js";
import type { Product } from "../product.js";
import type { Format } from "../product-spec.js";
import { underTierRules, type VerifiedLicense } from "../terms.js";
import { verifyDetached } from "./detached.js";
import { verifyJwt } from "./jwt.js";
import { verifyKeygen } from "./keygen.js";
import { verifySignedJson } from "./signed-json.js";

const VERIFIERS: Readonly<Record<Format, (files: Files, product: Product) => Promise<VerifiedLicense>>> = {
  "signed-json": verifySignedJson,
  detached: verifyDetached,
  jwt: verifyJwt,
  keygen: verifyKeygen,
};

/** Checks size, syntax, algorithm, key, signature, issuer, product and claims, in that order. Throws a Rejection. */
export async function verifyLicense(files: Files, product: Product): Promise<VerifiedLicense> {
  const license = await VERIFIERS[product.spec.format](files, product);
  return { ...license, terms: underTierRules(license.terms, product) };
}
