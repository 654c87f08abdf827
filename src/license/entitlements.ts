// The two questions that an app asks. An answer that says no is fit to be passed on to the app's own caller.

import { quote, quoteList } from "../text/wording.js";
import { own, type ResolvedSpec } from "./product/product.js";
import type { Verdict } from "./verdict.js";

/** A limit warns once less than this share of it remains. */
const LOW_SHARE = 0.2;

/** The parts of a product that word a refusal. */
export type Hints = Pick<ResolvedSpec, "tiers" | "limits" | "renewalUrl">;

interface Answer {
  allowed: boolean;
  error?: string;
  message?: string;
  tier: string | null;
  evaluation_mode: boolean;
}

export interface FeatureAnswer extends Answer {
  feature: string;
}

export interface LimitAnswer extends Answer {
  /** Both are null when there is no limit. */
  limit: number | null;
  remaining: number | null;
  warning?: string;
}

export function checkFeature(verdict: Verdict, hints: Hints, feature: string): FeatureAnswer {
  if (verdict.features.includes(feature)) return { allowed: true, feature, ...contextOf(verdict) };
  const tiers = Object.entries(hints.tiers ?? {})
    .filter(([tier, { features }]) => tier !== verdict.tier && features?.includes(feature))
    .map(([tier]) => tier);
  const offered =
    tiers.length > 0 ? ` It comes with the ${tiers.length > 1 ? "tiers" : "tier"} ${quoteList(tiers)}.` : "";
  const message = `The feature ${quote(feature)} is not licensed.${offered} ${remedy(verdict, hints)}`;
  return { allowed: false, error: "feature_not_licensed", message, feature, ...contextOf(verdict) };
}

/** Whether `request` more may be created, where `usage` exist already. */
export function checkLimit(verdict: Verdict, hints: Hints, name: string, usage: number, request = 1): LimitAnswer {
  const limit = grantedLimit(verdict, name);
  if (limit === null) return { allowed: true, limit, remaining: null, ...contextOf(verdict) };
  const remaining = Math.max(0, limit - usage);
  if (usage + request <= limit) {
    const warning = remaining < limit * LOW_SHARE && `Only ${remaining} of ${limit} remain for ${quote(name)}.`;
    return { allowed: true, limit, remaining, ...(warning && { warning }), ...contextOf(verdict) };
  }
  const message = `The limit for ${quote(name)} is ${limit}, with ${usage} in use and ${request} more asked for. ${remedy(verdict, hints)}`;
  return { allowed: false, error: limitError(hints, name), message, limit, remaining, ...contextOf(verdict) };
}

/** null is unlimited. A limit that is not granted is 0. */
export function grantedLimit({ limits }: Pick<Verdict, "limits">, name: string): number | null {
  const limit = own(limits, name);
  return limit === undefined ? 0 : limit;
}

export function limitError({ limits }: Hints, name: string): string {
  return own(limits, name)?.error ?? `${name}_limit_reached`;
}

export function contextOf({ tier, mode, productionUse }: Verdict): Pick<Answer, "tier" | "evaluation_mode"> {
  return { tier: tier ?? null, evaluation_mode: mode !== "Denied" && !productionUse };
}

/** It gives the reason but not the verdict's message, whose key ids and cluster id are not for an app's callers. */
function remedy({ mode, reason }: Verdict, { renewalUrl }: Hints): string {
  const where = renewalUrl ? ` at ${renewalUrl}` : " from the vendor";
  return mode === "Licensed" ? `Get an upgrade${where}.` : `No license is in force (${reason}). Get one${where}.`;
}
