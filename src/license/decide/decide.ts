// The half of the decision that depends on the place and the time.
import { formatTime, type Instant } from "../../api/time.js";
import { printable } from "../../text/wording.js";
import type { Product } from "../product/product.js";
import { type Fault, isFault, STATE_OF_REASON, unlessFault } from "../reasons.js";
import type { Grant, VerifiedLicense } from "../terms.js";
import { type Candidate, type Evaluation, type Facts, NOTHING, type Verdict } from "../verdict.js";
import type { VerifiedArtifacts } from "../verify/verify-artifacts.js";
import { type Cover, choose, coverOf, latestEdition, type Period, periodsOf } from "./choose.js";
import { type Countdown, countdownOf, fallbackCountdown } from "./countdown.js";
import { fallBack } from "./fallback.js";
import { type Offers, offersOf } from "./offers.js";
import { clusterEndOf, timelineOf, told, type Validity, validityOf } from "./validity.js";
import { CLOCK_TOLERANCE, warningsOf } from "./warnings.js";

export const NO_LICENSE: Fault = { reason: "NoLicense", message: "No license was supplied. Get one from the vendor." };

/** What is granted, and on what ground. */
interface Outcome {
  /** Of the license that the verdict is about. */
  validity: Validity;
  grant?: Grant;
  license?: VerifiedLicense;
  cover?: Cover;
  countdown?: Countdown;
  /** The last instant of a time-boxed fallback. */
  fallbackEndsAt?: Instant | undefined;
}

/** The cheap half of `evaluate`, which a long-running reader repeats as time passes. */
export function decide(verified: VerifiedArtifacts, facts: Facts, now: Instant): Evaluation {
  const offers = offersOf(verified, facts);
  const periods = periodsOf(offers);
  const chosen = choose(periods, now);
  const supplied = suppliedValidity(verified, offers, now);
  const outcome = chosen
    ? licensed(chosen, periods, offers, now)
    : unlicensed(supplied, verified, periods, offers, now);
  const verdict = verdictOf(outcome, chosen && chosen.offer !== offers.supplied ? supplied : undefined, offers);
  const reminder = outcome.countdown?.reminder;
  const warnings = warningsOf({ ...outcome, verified, offers, supplied, verdict, reminder, now });
  return {
    verdict: { ...verdict, warnings },
    nextChangeAt: firstAfter(now, changesOf(outcome, offers)),
    grantEndsAt: firstAfter(now, [chosen ? chosen.ends : (outcome.fallbackEndsAt ?? Infinity) + 1]),
    reminder,
    supplied,
    license: outcome.license,
    lastGood: choose(
      periods.filter(({ offer }) => offer !== offers.supplied),
      now,
    )?.offer.license,
    manifests: chosen ? chosen.offer.manifests : unlessFault(verified.manifests),
  };
}

function suppliedValidity({ license, licenseSource }: VerifiedArtifacts, offers: Offers, now: Instant): Validity {
  const fault = license && isFault(license) ? license : NO_LICENSE;
  const validity = offers.supplied ? validityOf(offers.supplied, offers, now) : told(fault);
  if (!license || licenseSource === undefined || validity.reason === "Valid") return validity;
  return { ...validity, message: `${validity.message} The license was read from ${printable(licenseSource)}.` };
}

function licensed({ offer }: Period, periods: readonly Period[], offers: Offers, now: Instant): Outcome {
  const { license } = offer;
  const cover = coverOf(periods, now);
  const countdown = countdownOf(license.terms, cover, offers.product, now);
  return { validity: validityOf(offer, offers, now), grant: license.terms, license, cover, countdown };
}

/** An edition that was replaced may look good by itself, so the verdict is about the one that replaced it. */
function unlicensed(
  supplied: Validity,
  { license }: VerifiedArtifacts,
  periods: readonly Period[],
  offers: Offers,
  now: Instant,
): Outcome {
  const edition = offers.supplied && latestEdition(offers.supplied, offers, now);
  const validity = edition && edition !== offers.supplied ? validityOf(edition, offers, now) : supplied;
  const outcome = fallBack(validity, license !== undefined, offers.product, offers.facts, now);
  if (!outcome.grant || outcome.fallbackEndsAt === undefined) return outcome;
  return { ...outcome, countdown: fallbackCountdown(outcome.fallbackEndsAt, periods, offers.product, now) };
}

function verdictOf(
  outcome: Outcome,
  candidate: Validity | undefined,
  { product, facts }: Offers,
): Omit<Verdict, "warnings"> {
  const { reason, message, license } = outcome.validity;
  const { tier, productionUse, features, limits, values } = outcome.grant ?? NOTHING;
  return {
    state: STATE_OF_REASON[reason],
    mode: outcome.license ? "Licensed" : outcome.grant ? "Fallback" : "Denied",
    reason,
    message,
    product: product.name,
    keyId: license?.keyId,
    pinned: facts.pinned ?? false,
    daysLeft: outcome.countdown?.daysLeft,
    graceDaysLeft: outcome.countdown?.graceDaysLeft,
    ...(license && identify(license, product)),
    coveredUntil: shown(outcome.cover?.expiresAt),
    fallbackEndsAt: shown(outcome.fallbackEndsAt),
    tier,
    productionUse,
    features,
    limits,
    values,
    candidate: candidate && candidateOf(candidate, product),
  };
}

function identify({ terms }: VerifiedLicense, product: Product): Partial<Verdict> {
  return {
    licenseId: terms.licenseId,
    customer: terms.customer,
    issuedAt: shown(terms.issuedAt),
    notBefore: shown(terms.notBefore),
    expiresAt: shown(terms.expiresAt),
    graceEndsAt: shown(timelineOf(terms, product).graceEndsAt),
  };
}

function candidateOf({ reason, message, license }: Validity, product: Product): Candidate {
  const { licenseId, notBefore, expiresAt } = license ? identify(license, product) : {};
  return { state: STATE_OF_REASON[reason], reason, message, licenseId, notBefore, expiresAt };
}

/** Every instant at which time alone can change the verdict. */
function changesOf({ countdown, fallbackEndsAt = Infinity }: Outcome, offers: Offers): Instant[] {
  const stages = offers.all.flatMap(({ license: { terms } }) => {
    const { starts, graceStarts, ends } = timelineOf(terms, offers.product);
    return [starts, graceStarts, ends, clusterEndOf(terms, offers)];
  });
  const clockCatchesUp = (offers.facts.latestSeenAt ?? Infinity) - CLOCK_TOLERANCE;
  return [...stages, ...(countdown?.ticks ?? []), fallbackEndsAt + 1, clockCatchesUp];
}

function firstAfter(now: Instant, instants: readonly Instant[]): Instant | undefined {
  const first = Math.min(...instants.filter((each) => each > now));
  return Number.isFinite(first) ? first : undefined;
}

function shown(instant: Instant | undefined): string | undefined {
  return instant === undefined || instant === Infinity ? undefined : formatTime(instant);
}
