// Whether one verified license is in force: revocation, cluster, manifests, time.
import { DAY, formatTime, type Instant, SECOND } from "../../api/time.js";
import { quote, quoteList } from "../../text/wording.js";
import { type Product, renewalAdvice } from "../product/product.js";
import type { Fault, Reason } from "../reasons.js";
import type { Terms, VerifiedLicense } from "../terms.js";
import type { Facts, FormerCluster } from "../verdict.js";
import { findRevocation, type RevocationList } from "../verify/revocations.js";

export interface Validity {
  reason: Reason;
  message: string;
  /** Present whenever the signature and claims are good, in force or not. */
  license?: VerifiedLicense | undefined;
}

/** What every license of one reader is held to. */
export interface Circumstances {
  product: Product;
  revocations: readonly RevocationList[];
  facts: Facts;
}

/** A verified license, and why this reader's manifests refuse it, if they do. */
export interface Offer {
  license: VerifiedLicense;
  manifestFault: Fault | undefined;
}

/** A license's life with the skew applied. Each stage starts at its instant; an infinite one never comes. */
export interface Timeline {
  starts: Instant;
  graceStarts: Instant;
  ends: Instant;
  /** The end of grace as people are told it, without the skew. Absent when there is no grace. */
  graceEndsAt: Instant | undefined;
}

export function isInForce({ reason }: Validity): boolean {
  return reason === "Valid" || reason === "GracePeriod";
}

export function validityOf({ license, manifestFault }: Offer, circumstances: Circumstances, now: Instant): Validity {
  const { terms } = license;
  const fault = checkRevocation(terms, circumstances) ?? checkCluster(terms, circumstances, now) ?? manifestFault;
  if (fault) return { ...told(fault), license };
  const { reason, message } = validityInTime(terms, circumstances.product, now);
  return { reason, message: license.earlyEnd ? `${message} ${license.earlyEnd}` : message, license };
}

export function isBoundTo({ clusterIds = [] }: Terms, clusterId: string | undefined): boolean {
  return clusterIds.some((id) => id.toLowerCase() === clusterId?.toLowerCase());
}

export function isForCluster(terms: Terms, clusterId: string | undefined): boolean {
  return !terms.clusterIds?.length || isBoundTo(terms, clusterId);
}

/** The cluster of its own that a bound license was held in last, before a restore brought it here. */
export function formerClusterOf(terms: Terms, { clusterId, formerClusters = [] }: Facts): FormerCluster | undefined {
  if (isForCluster(terms, clusterId)) return undefined;
  return formerClusters
    .filter((former) => former.licenseIds.includes(terms.licenseId) && isBoundTo(terms, former.clusterId))
    .sort((one, other) => other.leftAt - one.leftAt)[0];
}

/** The first instant at which the license is not for this cluster. */
export function clusterEndOf(terms: Terms, { product, facts }: Circumstances): Instant {
  if (isForCluster(terms, facts.clusterId)) return Infinity;
  const [former, days] = [formerClusterOf(terms, facts), product.spec.restoreGraceDays];
  return former && days ? former.leftAt + Math.round(days * DAY) : -Infinity;
}

export function timelineOf({ notBefore, expiresAt, graceEndsAt }: Terms, { spec }: Product): Timeline {
  const skew = spec.clockSkewSeconds * SECOND;
  const expiry = expiresAt ?? Infinity;
  const lastOfGrace = Math.max(expiry, graceEndsAt ?? expiry + Math.round(spec.graceDays * DAY));
  return {
    starts: (notBefore ?? -Infinity) - skew,
    graceStarts: expiry + skew + 1,
    ends: lastOfGrace + skew + 1,
    graceEndsAt: lastOfGrace > expiry ? lastOfGrace : undefined,
  };
}

export function told({ reason, message, detail }: Fault): Validity {
  return { reason, message: detail ? `${message} ${detail}` : message };
}

export function checkRevocation({ licenseId, suspended }: Terms, { revocations }: Circumstances): Fault | undefined {
  const entry = findRevocation(revocations, licenseId);
  if (!entry && !suspended) return undefined;
  const when = typeof entry?.revoked_at === "number" ? ` on ${formatTime(entry.revoked_at)}` : "";
  const why = entry?.reason ? ` (${quote(entry.reason)})` : "";
  return {
    reason: "Revoked",
    message: `The vendor ${entry ? "revoked" : "suspended"} the license ${quote(licenseId)}${when}${why}. Ask for a new one.`,
  };
}

function checkCluster(terms: Terms, circumstances: Circumstances, now: Instant): Fault | undefined {
  if (now < clusterEndOf(terms, circumstances)) return undefined;
  const [{ clusterIds = [] }, { clusterId }] = [terms, circumstances.facts];
  const here =
    clusterId === undefined
      ? "this cluster's id is unknown. Give it with --cluster-id: it is the uid of the kube-system namespace"
      : `this cluster's id is ${quote(clusterId)}. Ask the vendor for a license with this id`;
  return { reason: "WrongCluster", message: `The license is bound to ${quoteList(clusterIds)}, and ${here}.` };
}

function validityInTime(terms: Terms, product: Product, now: Instant): Validity {
  const { starts, graceStarts, ends, graceEndsAt } = timelineOf(terms, product);
  if (terms.notBefore !== undefined && now < starts) {
    const message = `The license starts on ${formatTime(terms.notBefore)}. Wait until then, or check this machine's clock.`;
    return { reason: "NotYetValid", message };
  }
  if (terms.expiresAt === undefined) return { reason: "Valid", message: "The license is valid and does not expire." };
  const expiry = formatTime(terms.expiresAt);
  if (now < graceStarts) return { reason: "Valid", message: `The license is valid until ${expiry}.` };
  const inGrace = now < ends;
  const grace =
    graceEndsAt === undefined
      ? ""
      : `, and its grace period ${inGrace ? "ends" : "ended"} on ${formatTime(graceEndsAt)}`;
  return {
    reason: inGrace ? "GracePeriod" : "Expired",
    message: `The license expired on ${expiry}${grace}. ${renewalAdvice(product)}`,
  };
}
