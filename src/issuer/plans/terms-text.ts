// A license's terms in words, and what a renewal changes of them.
import { formatTime } from "../../api/time.js";
import { plural } from "../../text/wording.js";
import type { Draft } from "./draft.js";

export interface Term {
  label: string;
  /** Undefined where the license, or the one that it renews, does not have this term. */
  before: string | undefined;
  after: string | undefined;
}

/** Every term that either has. Each limit, value and claim is one. */
export function termsOf(draft: Draft, previous?: Draft): Term[] {
  const [after, before] = [textsOf(draft), previous && textsOf(previous)];
  const labels = new Set([...after.keys(), ...(before?.keys() ?? [])]);
  return [...labels]
    .map((label) => ({ label, before: before?.get(label), after: after.get(label) }))
    .filter((term) => (term.before ?? term.after) !== undefined);
}

function textsOf(draft: Draft): Map<string, string | undefined> {
  const { notBefore, expiresAt, graceDays } = draft;
  const each = <T>(kind: string, table: Readonly<Record<string, T>>, text: (value: T) => string): [string, string][] =>
    Object.entries(table).map(([name, value]) => [`${kind} ${name}`, text(value)]);
  return new Map([
    ["Customer", draft.customer],
    ["Customer id", draft.customerId],
    ["Tier", draft.tier],
    ["Production use", draft.productionUse ? "yes" : "no"],
    ["Starts", notBefore === undefined ? "when issued" : formatTime(notBefore)],
    ["Expires", expiresAt === undefined ? "never" : formatTime(expiresAt)],
    ["Grace", graceDays === undefined ? undefined : plural(graceDays, "day")],
    ["Features", draft.features.join(", ") || "none"],
    ...each("Limit", draft.limits, (limit) => String(limit ?? "unlimited")),
    ...each("Value", draft.values, (value) => JSON.stringify(value)),
    ...each("Claim", draft.claims, (value) => JSON.stringify(value)),
    ["Clusters", draft.clusterIds.join(", ") || undefined],
    ["Versions", draft.versions],
  ]);
}
