// The one decision that the operator, the sidecar and the CLI share. It does no I/O and reads no clock.
import { type Examined, examine, verified } from "./examine.js";
import { type FallbackOutcome, fallBack } from "./fallback.js";
import type { Artifacts } from "./files.js";
import { lastGoodLicense, manifestsForKept } from "./keeping.js";
import type { Product } from "./product.js";
import { type Fault, STATE_OF_REASON } from "./reasons.js";
import { listsInEffect } from "./revocations.js";
import { isInForce, type Standing, standingOf, timelineOf } from "./standing.js";
import type { Grant, VerifiedLicense } from "./terms.js";
import { DAY, daysUntil, formatTime, type Instant } from "./time.js";
import { type Candidate, type Evaluation, type Facts, NOTHING, type Verdict } from "./verdict.js";
import { CLOCK_TOLERANCE, warningsOf } from "./warnings.js";

const NO_LICENSE: Fault = { reason: "NoLicense", message: "No license was supplied. Get one from the vendor." };

/** A bad license is a verdict with a reason, never an exception. */
export async function evaluate(
  product: Product,
  artifacts: Artifacts,
  facts: Facts,
  now: Instant,
): Promise<Evaluation> {
  return decide(await examine(product, artifacts), facts, now);
}

/** The cheap half of `evaluate`, which a long-running reader repeats as time passes. */
export function decide(examined: Examined, facts: Facts, now: Instant): Evaluation {
  const { product } = examined;
  const revocations = listsInEffect(examined.revocationLists);
  const circumstances = { product, revocations, clusterId: facts.clusterId, now };
  const supplied = standingOf(examined.license ?? NO_LICENSE, { ...circumstances, manifests: examined.manifests });
  // With no license supplied there is no replacement to wait for: the license was dropped on purpose.
  const lastGood = examined.license && lastGoodLicense(examined, now);
  const keptManifests = manifestsForKept(examined, lastGood);
  const kept =
    lastGood && !isInForce(supplied) ? standingOf(lastGood, { ...circumstances, manifests: keptManifests }) : undefined;

  const inForce = [supplied, kept].find((each) => each && isInForce(each));
  const license = inForce?.license;
  const outcome: FallbackOutcome = inForce
    ? { standing: inForce, grant: license?.terms }
    : fallBack(supplied, examined.license !== undefined, product, facts, now);
  const { standing } = outcome;
  const countdown = license && countdownOf(license, standing, product, now);
  const reminder = reminderOf(countdown?.daysLeft, product);

  const verdict: Omit<Verdict, "warnings"> = {
    state: STATE_OF_REASON[standing.reason],
    mode: inForce ? "Licensed" : outcome.grant ? "Fallback" : "Denied",
    reason: standing.reason,
    message: standing.message,
    product: product.name,
    keyId: standing.license?.keyId,
    pinned: facts.pinned ?? false,
    daysLeft: countdown?.daysLeft,
    graceDaysLeft: countdown?.graceDaysLeft,
    ...(standing.license && identify(standing.license, product)),
    fallbackEndsAt: shown(outcome.endsAt),
    ...granted(outcome.grant ?? NOTHING),
    candidate: inForce && inForce !== supplied ? candidateOf(supplied, product) : undefined,
  };
  const fallbackEnd = outcome.endsAt === undefined ? undefined : outcome.endsAt + 1;
  const clockCatchesUp = facts.latestSeenAt === undefined ? undefined : facts.latestSeenAt - CLOCK_TOLERANCE;
  const stages = [supplied.license, ...examined.kept.map(({ outcome }) => verified(outcome))].flatMap((each) =>
    each ? stagesOf(each, product) : [],
  );
  return {
    verdict: { ...verdict, warnings: warningsOf({ examined, verdict, standing, reminder, facts, now }) },
    nextChangeAt: firstAfter(now, [...stages, countdown?.ticksAt, fallbackEnd, clockCatchesUp]),
    grantEndsAt: firstAfter(now, [license ? timelineOf(license.terms, product).ends : fallbackEnd]),
    reminder,
    supplied,
    license,
    lastGood,
    manifests: inForce && inForce === kept ? keptManifests : verified(examined.manifests),
  };
}

interface Countdown extends Pick<Verdict, "daysLeft" | "graceDaysLeft"> {
  ticksAt: Instant;
}

function countdownOf(
  { terms }: VerifiedLicense,
  { reason }: Standing,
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

function candidateOf({ reason, message, license }: Standing, product: Product): Candidate {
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
