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
  endsAt?: Instant | undefined;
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
  const endsAt = days === undefined ? undefined : (facts.firstStartAt ?? now) + Math.round(days * DAY);
  if (endsAt !== undefined && now > endsAt) {
    const reason = supplied ? validity.reason : "EvaluationEnded";
    const message = `${validity.message} ${name} applied without a license until ${formatTime(endsAt)}, and has ended.`;
    return { validity: { ...validity, reason, message }, endsAt };
  }
  const term = endsAt === undefined ? "meanwhile" : `until ${formatTime(endsAt)}`;
  return {
    validity: { ...validity, message: `${validity.message} ${name} applies ${term}.` },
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
