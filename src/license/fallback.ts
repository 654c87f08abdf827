// What is granted when no license is in force.
import { limitsOf, type Product } from "./product.js";
import type { Standing } from "./standing.js";
import { type Grant, sortedSet } from "./terms.js";
import { DAY, formatTime, type Instant } from "./time.js";
import type { Facts } from "./verdict.js";
import { quote } from "./wording.js";

export interface FallbackOutcome {
  /** The license's standing, told with what follows from it. */
  standing: Standing;
  grant?: Grant;
  /** The last instant of a time-boxed fallback. */
  endsAt?: Instant | undefined;
}

export function fallBack(
  standing: Standing,
  supplied: boolean,
  { spec: { fallback } }: Product,
  facts: Facts,
  now: Instant,
): FallbackOutcome {
  if (!fallback) return { standing };
  const intended = facts.tier !== undefined && facts.tier === fallback.tier;
  if (fallback.when === "NoLicense" && supplied && !intended) return { standing };

  const { tier, days } = fallback;
  const name = tier === undefined ? "The fallback" : `The ${quote(tier)} tier`;
  const endsAt = days === undefined ? undefined : (facts.firstStartAt ?? now) + Math.round(days * DAY);
  if (endsAt !== undefined && now > endsAt) {
    const reason = supplied ? standing.reason : "EvaluationEnded";
    const message = `${standing.message} ${name} applied without a license until ${formatTime(endsAt)}, and has ended.`;
    return { standing: { ...standing, reason, message }, endsAt };
  }
  const term = endsAt === undefined ? "meanwhile" : `until ${formatTime(endsAt)}`;
  return {
    standing: { ...standing, message: `${standing.message} ${name} applies ${term}.` },
    endsAt,
    grant: {
      tier,
      features: sortedSet(fallback.features ?? []),
      limits: limitsOf(fallback.limits),
      values: fallback.values ?? {},
      productionUse: fallback.productionUse ?? true,
    },
  };
}
