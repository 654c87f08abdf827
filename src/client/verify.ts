// `signet-operator/verify`: the pure core, for an app that checks a license with its own key.

import type { Instant } from "../api/time.js";
import type { Product } from "../license/product/product.js";
import { parseProduct } from "../license/product/product-file.js";
import { evaluateProof } from "../license/proof.js";
import type { Verdict } from "../license/verdict.js";

export type { ProductSpec } from "../api/product-spec.js";
export type { Mode, State } from "../api/states.js";
export { checkFeature, checkLimit, type FeatureAnswer, type LimitAnswer } from "../license/entitlements.js";
export { evaluate } from "../license/evaluate.js";
export { type Artifacts, artifactsOf, type Files } from "../license/files.js";
export { type Product, ProductError, resolveProduct } from "../license/product/product.js";
export type { Proof } from "../license/proof.js";
export type { Reason, Warning } from "../license/reasons.js";
export type { Evaluation, Facts } from "../license/verdict.js";
export { parseProduct, type Verdict };

export interface ProofOptions {
  /** The cluster's id, if the app knows it by itself. Default: the one in the proof. */
  clusterId?: string | undefined;
  /** Milliseconds since 1970. Default: the present. */
  now?: Instant | undefined;
}

/**
 * Evaluates the parsed body of `/v1/proof` by the app's own product, which may be given as the text of a product file.
 * The verdict's mode is `Licensed` or `Denied`. Only an unusable product throws.
 */
export async function verifyProof(
  product: Product | string,
  proof: unknown,
  { clusterId, now = Date.now() }: ProofOptions = {},
): Promise<Verdict> {
  return evaluateProof(typeof product === "string" ? await parseProduct(product) : product, proof, clusterId, now);
}
