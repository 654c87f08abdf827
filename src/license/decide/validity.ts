// Whether one verified license is in force: revocation, cluster, manifests, time.

import { DAY, formatTime, type Instant, SECOND } from "../../api/time.js";
import { quote, quoteList } from "../../text/wording.js";
import { type Product, renewalAdvice } from "../product/product.js";
import { type Fault, isFault, type Reason } from "../reasons.js";
import type { Terms, VerifiedLicense } from "../terms.js";
import { disagreement, type Manifests, manifestsMissing } from "../verify/manifests.js";
import { findRevocation, type RevocationList } from "../verify/revocations.js";

export interface Validity {
  reason: Reason;
  message: string;
  /** Present whenever the signature and claims are good, in force or not. */
  license?: VerifiedLicense | undefined;
}

export interface Circumstances {
  product: Product;
  revocations: readonly RevocationList[];
  manifests: Manifests | Fault | undefined;
  clusterId: string | undefined;
  now: Instant;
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

export function validityOf(license: VerifiedLicense | Fault, circumstances: Circumstances): Validity {
  if (isFault(license)) return told(license);
  const { terms } = license;
  const fault =
    checkRevocation(terms, circumstances) ?? checkCluster(terms, circumstances) ?? checkManifests(terms, circumstances);
  return { ...(fault ? told(fault) : validityInTime(terms, circumstances)), license };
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

function told({ reason, message, detail }: Fault): Validity {
  return { reason, message: detail ? `${message} ${detail}` : message };
}

function checkRevocation({ licenseId, suspended }: Terms, { revocations }: Circumstances): Fault | undefined {
  const entry = findRevocation(revocations, licenseId);
  if (!entry && !suspended) return undefined;
  const when = typeof entry?.revoked_at === "number" ? ` on ${formatTime(entry.revoked_at)}` : "";
  const why = entry?.reason ? ` (${quote(entry.reason)})` : "";
  return {
    reason: "Revoked",
    message: `The vendor ${entry ? "revoked" : "suspended"} the license ${quote(licenseId)}${when}${why}. Ask for a new one.`,
  };
}

function checkCluster({ clusterIds = [] }: Terms, { clusterId }: Circumstances): Fault | undefined {
  if (clusterIds.length === 0 || clusterIds.some((id) => id.toLowerCase() === clusterId?.toLowerCase()))
    return undefined;
  const here =
    clusterId === undefined
      ? "this cluster's id is unknown. Give it with --cluster-id: it is the uid of the kube-system namespace"
      : `this cluster's id is ${quote(clusterId)}. Ask the vendor for a license with this id`;
  return { reason: "WrongCluster", message: `The license is bound to ${quoteList(clusterIds)}, and ${here}.` };
}

function checkManifests(terms: Terms, { manifests, product }: Circumstances): Fault | undefined {
  if (!manifests) return product.spec.requireManifests ? manifestsMissing() : undefined;
  return isFault(manifests) ? manifests : disagreement(terms, manifests);
}

function validityInTime(terms: Terms, { product, now }: Circumstances): Validity {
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
