// What is granted when no license is in force.

import { DAY, formatTime, type Instant } from "../../api/time.js";
import { quote } from "../../text/wording.js";
import { limitsOf, type Product } from "../product/product.js";
import { type Grant, sortedSet } from "../terms.js";
import type { Facts } from "../verdict.js";
import type { Validity } from "./validity.js";

export interface FallbackOutcome {
  /** The license's validity, told with what follows from it. */
  validity: Validity;
  grant?: Grant;
  /** The last instant of a time-boxed fallback. */
  fallbackEndsAt?: Instant | undefined;
}

export function fallBack(
  validity: Validity,
  supplied: boolean,
  { spec: { fallback } }: Product,
  facts: Facts,
  now: Instant,
): FallbackOutcome {
  if (!fallback) return { validity };
  const intended = facts.tier !== undefined && facts.tier === fallback.tier;
  if (fallback.when === "NoLicense" && supplied && !intended) return { validity };

  const { tier, days } = fallback;
  const name = tier === undefined ? "The fallback" : `The ${quote(tier)} tier`;
  const fallbackEndsAt = days === undefined ? undefined : (facts.firstStartAt ?? now) + Math.round(days * DAY);
  if (fallbackEndsAt !== undefined && now > fallbackEndsAt) {
    const reason = supplied ? validity.reason : "EvaluationEnded";
    const message = `${validity.message} ${name} applied without a license until ${formatTime(fallbackEndsAt)}, and has ended.`;
    return { validity: { ...validity, reason, message }, fallbackEndsAt };
  }
  const term = fallbackEndsAt === undefined ? "meanwhile" : `until ${formatTime(fallbackEndsAt)}`;
  return {
    validity: { ...validity, message: `${validity.message} ${name} applies ${term}.` },
    fallbackEndsAt,
    grant: {
      tier,
      features: sortedSet(fallback.features ?? []),
      limits: limitsOf(fallback.limits),
      values: fallback.values ?? {},
      productionUse: fallback.productionUse ?? true,
    },
  };
}
