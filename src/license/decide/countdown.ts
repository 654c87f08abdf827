// The days that are left, and the reminder that they have reached.
import { DAY, daysUntil, type Instant } from "../../api/time.js";
import type { Product } from "../product/product.js";
import type { Terms } from "../terms.js";
import type { Cover } from "./choose.js";
import { timelineOf } from "./validity.js";

export interface Countdown {
  daysLeft?: number | undefined;
  graceDaysLeft?: number | undefined;
  /** The nearest of the product's `reminderDays` that the end of the cover has reached. */
  reminder?: number | undefined;
  /** When any of these may change. */
  ticks: Instant[];
}

/** Of the license in force. */
export function countdownOf(terms: Terms, cover: Cover, product: Product, now: Instant): Countdown {
  const { graceStarts, graceEndsAt } = timelineOf(terms, product);
  const inGrace = now >= graceStarts;
  const end = inGrace ? graceEndsAt : terms.expiresAt;
  const days = end === undefined ? undefined : daysUntil(end, now);
  const ticks = end !== undefined && days ? [end - (days - 1) * DAY] : [];
  if (inGrace) return { graceDaysLeft: days, ticks };
  const { reminderDays } = product.spec;
  const dueAt = (each: number): Instant => cover.expiresAt - each * DAY;
  const reached = reminderDays.filter((each) => now >= dueAt(each));
  const reminder = reached.length > 0 ? Math.min(...reached) : undefined;
  return { daysLeft: days, reminder, ticks: [...ticks, ...reminderDays.map(dueAt)] };
}
