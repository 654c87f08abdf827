// The days that are left, and the reminder that they have reached.
import { DAY, daysUntil, type Instant } from "../../api/time.js";
import type { Product } from "../product/product.js";
import type { Terms } from "../terms.js";
import { type Cover, coverOf, type Period } from "./choose.js";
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
  if (now < graceStarts) return countdownTo(terms.expiresAt, cover.expiresAt, product, now);
  const { daysLeft, ticks } = countdownTo(graceEndsAt, Infinity, product, now);
  return { graceDaysLeft: daysLeft, ticks };
}

/** Of a time-boxed fallback. A waiting license that follows on silences its reminders, as a renewal does. */
export function fallbackCountdown(end: Instant, periods: readonly Period[], product: Product, now: Instant): Countdown {
  return countdownTo(end, coverOf(periods, end).expiresAt > end ? Infinity : end, product, now);
}

function countdownTo(end: Instant | undefined, coveredUntil: Instant, { spec }: Product, now: Instant): Countdown {
  const days = end === undefined ? undefined : daysUntil(end, now);
  const ticks = end !== undefined && days ? [end - (days - 1) * DAY] : [];
  const { reminderDays } = spec;
  const dueAt = (each: number): Instant => coveredUntil - each * DAY;
  const reached = reminderDays.filter((each) => now >= dueAt(each));
  const reminder = reached.length > 0 ? Math.min(...reached) : undefined;
  return { daysLeft: days, reminder, ticks: [...ticks, ...reminderDays.map(dueAt)] };
}
