// `signet-operator/verify`: the pure core, for an app that checks a license with its own key.
import type { Product } from "./product.js";
import { parseProduct } from "./product-file.js";
import { evaluateProof } from "./proof.js";
import type { Instant } from "./time.js";
import type { Verdict } from "./verdict.js";

export { checkFeature, checkLimit, type FeatureAnswer, type LimitAnswer } from "./entitlements.js";
export { evaluate } from "./evaluate.js";
export { type Artifacts, artifactsOf, type Files } from "./files.js";
export { type Product, ProductError, resolveProduct } from "./product.js";
export type { ProductSpec } from "./product-spec.js";
export type { Proof } from "./proof.js";
export type { Mode, Reason, State, Warning } from "./reasons.js";
export type { Evaluation, Facts } from "./verdict.js";
export { parseProduct, type Verdict };

export interface ProofOptions {
  /** The cluster's id, if the app knows it by itself. Default: the one in the proof. */
  clusterId?: string | undefined;
  /** Milliseconds since 1970. Default: the present. */
  now?: Instant | undefined;
}

/**
 * Judges the parsed body of `/v1/proof` by the app's own product, which may be given as the text of a product file.
 * The verdict's mode is `Licensed` or `Denied`. Only an unusable product throws.
 */
export async function verifyProof(
  product: Product | string,
  proof: unknown,
  { clusterId, now = Date.now() }: ProofOptions = {},
): Promise<Verdict> {
  return evaluateProof(typeof product === "string" ? await parseProduct(product) : product, proof, clusterId, now);
}
