import * as z from "zod/mini";

/** Milliseconds since the Unix epoch. */
export type Instant = number;

export const SECOND = 1000;
export const DAY = 86_400_000;
/** The last instant that RFC 3339 can write. */
export const END_OF_TIME: Instant = 253_402_300_799_999;

const RFC_3339 = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d):([0-5]\d|60)(?:\.(\d+))?(?:Z|([+-])([01]\d|2[0-3]):([0-5]\d))$/i;

/** Reads RFC 3339. A time with no offset is refused, since its meaning would depend on the machine. */
export function parseTime(text: string): Instant | undefined {
  const match = RFC_3339.exec(text);
  if (!match) return undefined;
  const [, date, minute, second, fraction = "", sign, offsetHours = 0, offsetMinutes = 0] = match;
  const wallClock = Date.parse(`${date}T${minute}:00Z`);
  // Date.parse rolls 30 February over into March.
  if (Number.isNaN(wallClock) || !new Date(wallClock).toISOString().startsWith(`${date}T${minute}`)) return undefined;
  const offset = (Number(offsetHours) * 60 + Number(offsetMinutes)) * 60 * SECOND * (sign === "-" ? -1 : 1);
  return wallClock + Number(second) * SECOND + Number(fraction.padEnd(3, "0").slice(0, 3)) - offset;
}

export function formatTime(instant: Instant): string {
  return `${new Date(Math.min(instant, END_OF_TIME)).toISOString().slice(0, -5)}Z`;
}

export function daysUntil(end: Instant, now: Instant): number {
  return Math.max(0, Math.ceil((end - now) / DAY));
}

export const timeTextSchema = z
  .string()
  .check(z.refine((text) => parseTime(text) !== undefined, "expected a time such as 2027-01-31T00:00:00Z"));

export const timeSchema = z.pipe(
  timeTextSchema,
  z.transform((text): Instant => parseTime(text) ?? Number.NaN),
);
