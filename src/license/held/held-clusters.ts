// The clusters that an installation has been in, so that a restore into another does not end a bound license at once.
import type { Instant } from "../../api/time.js";
import { isBoundTo } from "../decide/validity.js";
import type { VerifiedLicense } from "../terms.js";
import type { FormerCluster } from "../verdict.js";
import { BOUNDS } from "./bounds.js";
import { startFrom } from "./credible-time.js";
import type { HeldCluster } from "./held.js";

/** One entry for each cluster, this one first. */
export function clustersAfter(
  held: readonly HeldCluster[],
  licenses: readonly VerifiedLicense[],
  here: string | undefined,
  now: Instant,
): HeldCluster[] {
  const bound = licenses.filter(({ terms }) => isBoundTo(terms, here)).map(({ terms }) => terms.licenseId);
  const all = here !== undefined && bound.length > 0 ? [{ clusterId: here, licenseIds: bound }, ...held] : held;
  return [...new Set(all.map(({ clusterId }) => clusterId))].slice(0, BOUNDS.clusters).map((clusterId) => {
    const entries = all.filter((each) => each.clusterId === clusterId);
    const licenseIds = [...new Set(entries.flatMap((each) => each.licenseIds))].slice(0, BOUNDS.licenses);
    const leftAt =
      clusterId === here
        ? undefined
        : startFrom(
            entries.map((each) => each.leftAt),
            now,
          );
    return { clusterId, licenseIds, leftAt };
  });
}

export function formerClustersOf(clusters: readonly HeldCluster[]): FormerCluster[] {
  return clusters.flatMap(({ leftAt, ...cluster }) => (leftAt === undefined ? [] : { ...cluster, leftAt }));
}
