// One verdict, laid out so that a check is one look-up.
import type { Verdict } from "../license/verdict.js";
import type { Fields } from "./event-parser.js";

export interface Grants {
  verdict: Verdict | undefined;
  features: ReadonlySet<string>;
  limits: ReadonlyMap<string, number | null>;
  limitErrors: ReadonlyMap<string, string>;
  tier: string | null;
  isEvaluation: boolean;
  /** The first instant at which none of this holds. */
  endsAt: number;
}

interface GrantField {
  endsAt?: string;
  limitErrors: Record<string, string>;
}

export function noGrants(limitErrors: Grants["limitErrors"] = new Map()): Grants {
  const nothing = { features: new Set<string>(), limits: new Map<string, null>() };
  return { verdict: undefined, ...nothing, limitErrors, tier: null, isEvaluation: false, endsAt: Infinity };
}

/** Throws if the event is not a sidecar's. The check is by hand, because the client has no dependency. */
export function grantsOf(event: Fields): Grants {
  const verdict = JSON.parse(event.get("data") ?? "") as Verdict;
  const grant = JSON.parse(event.get("grant") ?? "") as GrantField;
  const endsAt = grant.endsAt === undefined ? Infinity : Date.parse(grant.endsAt);
  if (typeof verdict.mode !== "string" || !Array.isArray(verdict.features) || Number.isNaN(endsAt)) {
    throw new TypeError("The event holds no verdict.");
  }
  return {
    verdict,
    features: new Set<string>(verdict.features),
    limits: new Map(Object.entries(verdict.limits)),
    limitErrors: new Map(Object.entries(grant.limitErrors)),
    tier: verdict.tier ?? null,
    isEvaluation: verdict.mode !== "Denied" && !verdict.productionUse,
    endsAt,
  };
}
