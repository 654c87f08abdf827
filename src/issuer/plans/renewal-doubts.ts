// What a renewal may do, and more often does by a slip.
import { DAY, formatTime, type Instant, SECOND } from "../../api/time.js";
import { grantedLimit } from "../../license/entitlements.js";
import type { Product } from "../../license/product/product.js";
import { plural, quote, quoteList } from "../../text/wording.js";
import type { Order } from "../order.js";
import type { Draft } from "./draft.js";
import { limitsLacking } from "./tier-rules.js";

interface Renewal {
  draft: Draft;
  previous: Draft;
  product: Product;
  now: Instant;
  order: Order;
}

export function doubtsAboutRenewal(renewal: Renewal): string[] {
  return [newNames, lackingLimits, paidDaysLost, overlap, endsEarlier, gap].flatMap((doubt) => doubt(renewal) || []);
}

/** With no tiers to spell the names, the license that is renewed does. */
function newNames({ draft, previous, product: { spec } }: Renewal): string[] {
  if (spec.tiers) return [];
  const added = (kind: string, names: readonly string[], known: readonly string[]): string[] =>
    names
      .filter((name) => known.length > 0 && !known.includes(name))
      .map((name) => `The ${kind} ${quote(name)} is new, beside ${quoteList(known)}. Check its spelling.`);
  return [
    ...added("feature", draft.features, previous.features),
    ...added("limit", Object.keys(draft.limits), Object.keys({ ...spec.limits, ...previous.limits })),
  ];
}

function lackingLimits({ draft, product, order }: Renewal): string[] {
  return limitsLacking(draft, product)
    .filter((name) => !Object.hasOwn(order.limits ?? {}, name))
    .map(
      (name) =>
        `The license has no limit ${quote(name)}, so that is 0. Give --limit ${name}=N, or "omit" for N if none is meant.`,
    );
}

/** A renewal takes the place of the license before it as soon as it is valid. */
function paidDaysLost({ draft, previous, now }: Renewal): string | false {
  const { expiresAt = 0 } = previous;
  const days = Math.ceil((expiresAt - Math.max(now, draft.notBefore ?? 0, previous.notBefore ?? 0)) / DAY);
  const lost = [
    ...previous.features.filter((name) => !draft.features.includes(name)),
    ...Object.keys(previous.limits).filter(
      (name) => (grantedLimit(draft, name) ?? Infinity) < (grantedLimit(previous, name) ?? Infinity),
    ),
  ];
  if (days <= 0 || lost.length === 0) return false;
  const next = formatTime(expiresAt + SECOND);
  return (
    `It grants less of ${quoteList(lost)}, and takes the place of a license that has ${plural(days, "paid day")} left. ` +
    `To keep those, give --starts ${next.endsWith("T00:00:00Z") ? next.slice(0, 10) : formatTime(expiresAt)}.`
  );
}

function overlap({ order: { starts, expires }, previous: { expiresAt }, draft }: Renewal): string | false {
  if (starts === undefined || expires !== undefined || expiresAt === undefined || expiresAt - starts < DAY)
    return false;
  const days = Math.floor((Math.min(expiresAt, draft.expiresAt ?? Infinity) - starts) / DAY);
  return `Its term counts from its start, so it repeats ${plural(days, "day")} that the license before it has already. To add to those, leave the start out.`;
}

function endsEarlier({ draft, previous }: Renewal): string | false {
  return (
    (draft.expiresAt ?? Infinity) < (previous.expiresAt ?? Infinity) && "It ends before the license that it renews."
  );
}

function gap({ draft, previous: { expiresAt = Infinity }, now }: Renewal): string | false {
  return (
    (draft.notBefore ?? 0) > Math.max(now, expiresAt + SECOND) &&
    `Nothing covers the time from ${formatTime(expiresAt)} until it starts.`
  );
}
