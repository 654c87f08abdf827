// Whether a set of the vendor's files is fit to be put into a cluster.

import type { Instant } from "../api/time.js";
import { decide } from "../license/decide/decide.js";
import { artifactsOf, type Files } from "../license/files.js";
import type { Product } from "../license/product/product.js";
import { type Fault, isFault, unlessFault } from "../license/reasons.js";
import type { Terms } from "../license/terms.js";
import { verifyArtifacts } from "../license/verify/verify-artifacts.js";
import { quoteList } from "../text/wording.js";

export interface Destination {
  now: Instant;
  clusterId?: string | undefined;
  tier?: string | undefined;
}

export interface Installable {
  terms: Terms;
  /** Only what verified, under the standard names. */
  files: Files;
  /** What the installer should know. */
  notes: string[];
}

/**
 * Two things pass here that `verify` refuses, since only the cluster can decide them, and does:
 * a license that starts later, and a binding to a cluster whose id was not given.
 */
export async function checkInstallable(
  product: Product,
  files: Files,
  { now, clusterId, tier }: Destination,
): Promise<Installable | Fault> {
  const verified = await verifyArtifacts(product, artifactsOf(files), undefined, clusterId);
  const boundTo = clusterId === undefined ? (unlessFault(verified.license)?.terms.clusterIds ?? []) : [];
  const { supplied, verdict } = decide(verified, { clusterId: clusterId ?? boundTo[0], tier }, now);
  const { reason, message, license } = supplied;
  if (!license || !["Valid", "GracePeriod", "NotYetValid"].includes(reason)) return { reason, message };
  const { revocations, manifests } = verified;
  if (revocations && isFault(revocations)) return revocations;
  return {
    terms: license.terms,
    files: new Map([...license.files, ...(unlessFault(manifests)?.files ?? []), ...(revocations?.files ?? [])]),
    notes: [
      ...(reason === "NotYetValid" ? [message] : verdict.warnings.map((warning) => warning.message)),
      ...(boundTo.length > 0 ? [`The license works only in the clusters ${quoteList(boundTo)}.`] : []),
    ],
  };
}
