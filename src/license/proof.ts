// The signed files behind a verdict, for an app that trusts its own key and not the sidecar.
import * as z from "zod/mini";
import type { Instant } from "../api/time.js";
import { manifestsOf } from "./decide/offers.js";
import { formerClusterOf } from "./decide/validity.js";
import { evaluate } from "./evaluate.js";
import { decodeFiles, encodeFiles, type Files } from "./files.js";
import type { Product } from "./product/product.js";
import type { Terms } from "./terms.js";
import { type Evaluation, type Facts, refusal, type Verdict } from "./verdict.js";
import { describeIssues } from "./verify/input/schema.js";
import { disagreement, type Manifests } from "./verify/manifests.js";
import type { VerifiedArtifacts } from "./verify/verify-artifacts.js";

/** Each set of files maps a file's name to its content in base64. */
export interface Proof {
  version: 1;
  product: string;
  /** Absent when no license is in force. */
  license?: Record<string, string> | undefined;
  manifests?: Record<string, string> | undefined;
  revocations: Record<string, string>[];
  /** What the sidecar was told or, in the days after a restore, the id from before it. Nobody signed it. */
  clusterId?: string | undefined;
}

const filesSchema = z.record(z.string(), z.string());
const proofSchema: z.ZodMiniType<Proof> = z.object({
  version: z.literal(1),
  product: z.string(),
  license: z.optional(filesSchema),
  manifests: z.optional(filesSchema),
  revocations: z.array(filesSchema),
  clusterId: z.optional(z.string()),
});

export function proofOf(
  { verdict, license, manifests }: Evaluation,
  verified: VerifiedArtifacts | undefined,
  facts: Facts,
): Proof {
  const fitting =
    license && manifests && verified && filesThatFit(license.terms, [manifests, ...manifestsOf(verified)]);
  return {
    version: 1,
    product: verdict.product,
    license: license && encodeFiles(license.files),
    manifests: fitting && encodeFiles(fitting),
    revocations: verified?.revocationLists.map(({ files }) => encodeFiles(files)) ?? [],
    clusterId: (license && formerClusterOf(license.terms, facts)?.clusterId) ?? facts.clusterId,
  };
}

/** The mode is `Licensed` or `Denied`. Nobody signs a fallback, so no proof can show that one applies. */
export async function evaluateProof(
  product: Product,
  proof: unknown,
  knownClusterId: string | undefined,
  now: Instant,
): Promise<Verdict> {
  const parsed = proofSchema.safeParse(proof);
  if (!parsed.success) {
    const message = `The proof is not readable (${describeIssues(parsed.error)}). Pass the parsed body of /v1/proof.`;
    return refusal(product.name, { reason: "Malformed", message }).verdict;
  }
  const { license, manifests, revocations, clusterId } = parsed.data;
  const artifacts = {
    license: license && decodeFiles(license),
    manifests: manifests && decodeFiles(manifests),
    rememberedRevocations: revocations.map(decodeFiles),
  };
  const strict = { ...product, spec: { ...product.spec, fallback: undefined } };
  const facts = { clusterId: knownClusterId ?? clusterId };
  return (await evaluate(strict, artifacts, facts, now)).verdict;
}

/** A bundle manifest that is made out to another license does not fit the one in force. That one's own do. */
function filesThatFit(terms: Terms, manifests: readonly [Manifests, ...Manifests[]]): Files {
  const fitting = manifests.find((each) => !disagreement(terms, each));
  return fitting?.files ?? new Map([...manifests[0].files].filter(([name]) => !name.startsWith("bundle-manifest.")));
}
