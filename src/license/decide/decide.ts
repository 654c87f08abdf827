// The half of the decision that depends on the place and the time.

import { DAY, daysUntil, formatTime, type Instant } from "../../api/time.js";
import type { Product } from "../product/product.js";
import { type Fault, STATE_OF_REASON, unlessFault } from "../reasons.js";
import type { Grant, VerifiedLicense } from "../terms.js";
import { type Candidate, type Evaluation, type Facts, NOTHING, type Verdict } from "../verdict.js";
import { listsInEffect } from "../verify/revocations.js";
import type { VerifiedArtifacts } from "../verify/verify-artifacts.js";
import { lastGoodLicense, manifestsForKept } from "./carry-forward.js";
import { type FallbackOutcome, fallBack } from "./fallback.js";
import { isInForce, timelineOf, type Validity, validityOf } from "./validity.js";
import { CLOCK_TOLERANCE, warningsOf } from "./warnings.js";

const NO_LICENSE: Fault = { reason: "NoLicense", message: "No license was supplied. Get one from the vendor." };

/** The cheap half of `evaluate`, which a long-running reader repeats as time passes. */
export function decide(verified: VerifiedArtifacts, facts: Facts, now: Instant): Evaluation {
  const { product } = verified;
  const revocations = listsInEffect(verified.revocationLists);
  const circumstances = { product, revocations, clusterId: facts.clusterId, now };
  const supplied = validityOf(verified.license ?? NO_LICENSE, { ...circumstances, manifests: verified.manifests });
  // With no license supplied there is no replacement to wait for: the license was dropped on purpose.
  const lastGood = verified.license && lastGoodLicense(verified, now);
  const keptManifests = manifestsForKept(verified, lastGood);
  const kept =
    lastGood && !isInForce(supplied) ? validityOf(lastGood, { ...circumstances, manifests: keptManifests }) : undefined;

  const inForce = [supplied, kept].find((each) => each && isInForce(each));
  const license = inForce?.license;
  const outcome: FallbackOutcome = inForce
    ? { validity: inForce, grant: license?.terms }
    : fallBack(supplied, verified.license !== undefined, product, facts, now);
  const { validity } = outcome;
  const countdown = license && countdownOf(license, validity, product, now);
  const reminder = reminderOf(countdown?.daysLeft, product);

  const verdict: Omit<Verdict, "warnings"> = {
    state: STATE_OF_REASON[validity.reason],
    mode: inForce ? "Licensed" : outcome.grant ? "Fallback" : "Denied",
    reason: validity.reason,
    message: validity.message,
    product: product.name,
    keyId: validity.license?.keyId,
    pinned: facts.pinned ?? false,
    daysLeft: countdown?.daysLeft,
    graceDaysLeft: countdown?.graceDaysLeft,
    ...(validity.license && identify(validity.license, product)),
    fallbackEndsAt: shown(outcome.endsAt),
    ...granted(outcome.grant ?? NOTHING),
    candidate: inForce && inForce !== supplied ? candidateOf(supplied, product) : undefined,
  };
  const fallbackEnd = outcome.endsAt === undefined ? undefined : outcome.endsAt + 1;
  const clockCatchesUp = facts.latestSeenAt === undefined ? undefined : facts.latestSeenAt - CLOCK_TOLERANCE;
  const stages = [supplied.license, ...verified.kept.map(({ outcome }) => unlessFault(outcome))].flatMap((each) =>
    each ? stagesOf(each, product) : [],
  );
  return {
    verdict: { ...verdict, warnings: warningsOf({ verified, verdict, validity, reminder, facts, now }) },
    nextChangeAt: firstAfter(now, [...stages, countdown?.ticksAt, fallbackEnd, clockCatchesUp]),
    grantEndsAt: firstAfter(now, [license ? timelineOf(license.terms, product).ends : fallbackEnd]),
    reminder,
    supplied,
    license,
    lastGood,
    manifests: inForce && inForce === kept ? keptManifests : unlessFault(verified.manifests),
  };
}

interface Countdown extends Pick<Verdict, "daysLeft" | "graceDaysLeft"> {
  ticksAt: Instant;
}

function countdownOf(
  { terms }: VerifiedLicense,
  { reason }: Validity,
  product: Product,
  now: Instant,
): Countdown | undefined {
  const end = reason === "Valid" ? terms.expiresAt : timelineOf(terms, product).graceEndsAt;
  if (end === undefined) return undefined;
  const days = daysUntil(end, now);
  const ticksAt = days === 0 ? Infinity : end - (days - 1) * DAY;
  return reason === "Valid" ? { daysLeft: days, ticksAt } : { graceDaysLeft: days, ticksAt };
}

function reminderOf(daysLeft: number | undefined, { spec }: Product): number | undefined {
  const reached = spec.reminderDays.filter((days) => daysLeft !== undefined && daysLeft <= days);
  return reached.length > 0 ? Math.min(...reached) : undefined;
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

function granted({ tier, productionUse, features, limits, values }: Grant): Grant {
  return { tier, productionUse, features, limits, values };
}

function candidateOf({ reason, message, license }: Validity, product: Product): Candidate {
  const { licenseId, notBefore, expiresAt } = license ? identify(license, product) : {};
  return { state: STATE_OF_REASON[reason], reason, message, licenseId, notBefore, expiresAt };
}

function stagesOf({ terms }: VerifiedLicense, product: Product): Instant[] {
  const { starts, graceStarts, ends } = timelineOf(terms, product);
  return [starts, graceStarts, ends];
}

function firstAfter(now: Instant, instants: readonly (Instant | undefined)[]): Instant | undefined {
  const first = Math.min(...instants.filter((each): each is Instant => each !== undefined && each > now));
  return Number.isFinite(first) ? first : undefined;
}

function shown(instant: Instant | undefined): string | undefined {
  return instant === undefined ? undefined : formatTime(instant);
}
