// The one decision that the operator, the sidecar and the CLI share. It does no I/O and reads no clock.
import type { Instant } from "../api/time.js";
import { decide } from "./decide/decide.js";
import type { Artifacts } from "./files.js";
import type { Product } from "./product/product.js";
import type { Evaluation, Facts } from "./verdict.js";
import { verifyArtifacts } from "./verify/verify-artifacts.js";

/** A bad license is a verdict with a reason, never an exception. */
export async function evaluate(
  product: Product,
  artifacts: Artifacts,
  facts: Facts,
  now: Instant,
): Promise<Evaluation> {
  return decide(await verifyArtifacts(product, artifacts, undefined, facts.clusterId), facts, now);
}
