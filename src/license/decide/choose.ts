// Which one of an installation's licenses is in force, and for how long they cover it together.
import { type Instant, SECOND } from "../../api/time.js";
import { isLaterEdition, isSuccessor, type VerifiedLicense } from "../terms.js";
import type { Offers, ReleaseOffer } from "./offers.js";
import { checkRevocation, clusterEndOf, timelineOf } from "./validity.js";

/** From `starts` until just before `ends`, the license is in force for this reader. */
export interface Period {
  offer: ReleaseOffer;
  starts: Instant;
  graceStarts: Instant;
  ends: Instant;
}

export interface Cover {
  /** Of the last license that follows on without a gap. Infinite if that is perpetual. */
  expiresAt: Instant;
  /** The time that a waiting license leaves uncovered. */
  gap?: { from: Instant; until: Instant } | undefined;
}

/** The most recently supplied license, which comes first in `periods`, or else its last successor. */
export function choose(periods: readonly Period[], now: Instant): Period | undefined {
  const inForce = periods.filter(({ starts, ends }) => starts <= now && now < ends);
  const inTerm = inForce.filter(({ graceStarts }) => now < graceStarts);
  const among = inTerm.length > 0 ? inTerm : inForce;
  const [recent] = among;
  const succeeds = (later: Period, earlier: Period): boolean => isSuccessor(later.offer.license, earlier.offer.license);
  const lastOfLineage = among.filter((period) => !among.some((other) => succeeds(other, period)));
  // A lineage may name only the license before it, and lineages that name each other in a ring have no last one.
  return (
    recent &&
    (lastOfLineage.find((period) => period === recent || succeeds(period, recent)) ?? lastOfLineage[0] ?? recent)
  );
}

/** In the order of the offers, without those that are never in force. */
export function periodsOf(offers: Offers): Period[] {
  return offers.all
    .filter(({ license, manifestFault }) => !manifestFault && !checkRevocation(license.terms, offers))
    .map((offer) => ({ offer, ...timelineOf(offer.license.terms, offers.product), ends: endOf(offer.license, offers) }))
    .filter(({ starts, ends }) => starts < ends);
}

/** Its term and grace end it, and so do a later edition and the end of its stay in another cluster. */
export function endOf(license: VerifiedLicense, offers: Offers): Instant {
  const replacements = laterEditions(license, offers).map((later) => startOf(later, offers));
  return Math.min(timelineOf(license.terms, offers.product).ends, clusterEndOf(license.terms, offers), ...replacements);
}

/** The edition of a license that counts now. */
export function latestEdition(offer: ReleaseOffer, offers: Offers, now: Instant): ReleaseOffer {
  const later = laterEditions(offer.license, offers).find((each) => startOf(each, offers) <= now);
  return later ? latestEdition(later, offers, now) : offer;
}

export function coverOf(periods: readonly Period[], now: Instant): Cover {
  let covered = now;
  let expiresAt = -Infinity;
  for (const { offer, starts, ends } of periods.filter(({ ends }) => ends > now).sort(byStart)) {
    // A term that ends at 23:59:59 is followed by one that starts at midnight.
    if (starts > covered + SECOND) return { expiresAt, gap: { from: covered, until: starts } };
    covered = Math.max(covered, ends);
    expiresAt = Math.max(expiresAt, Math.min(offer.license.terms.expiresAt ?? Infinity, ends));
  }
  return { expiresAt };
}

export function byStart(one: Period, other: Period): number {
  return Number(one.starts > other.starts) - Number(one.starts < other.starts);
}

/** One that is not for this cluster when it starts replaces nothing here. */
function laterEditions(license: VerifiedLicense, offers: Offers): ReleaseOffer[] {
  return offers.all.filter(
    (other) =>
      isLaterEdition(other.license, license) && startOf(other, offers) < clusterEndOf(other.license.terms, offers),
  );
}

function startOf({ license }: ReleaseOffer, { product }: Offers): Instant {
  return timelineOf(license.terms, product).starts;
}
