// Made-up reports. Times are given in days from the start of 2027.
import { DAY, formatTime } from "../../../src/api/time.js";
import type { Change, DayUsage, LicenseUsage, LimitUsage, UsageReport } from "../../../src/usage/report.js";

export const MINUTE = 1 / 1440;
export const at = (day: number) => formatTime(Date.UTC(2027, 0, 1) + Math.round(day * DAY));
export const span = (from: number, to: number) => ({ from: at(from), to: at(to) });

export function change(day: number, more: Partial<Change> = {}): Change {
  const licensed = { state: "Valid", mode: "Licensed", reason: "Valid", licenseId: "lic-1001" };
  return { at: at(day), ...licensed, coherent: "True", coherentReason: "Coherent", ...more };
}

export const EXPIRED = { state: "Expired", mode: "Denied", reason: "Expired" };
export const GRACE = { state: "GracePeriod", reason: "GracePeriod" };

/** One peak a day, or undefined for no count. A day over the limit is so for 14 minutes. */
export function limit(
  peaks: (number | undefined)[],
  granted: (day: number) => number | null = () => 3,
  { name = "workers", unit = "replicas" } = {},
): LimitUsage {
  const days = peaks.flatMap((peak, day): DayUsage[] => {
    if (peak === undefined) return [];
    const secondsOver = peak > (granted(day) ?? Infinity) ? 840 : 0;
    return [{ date: at(day).slice(0, 10), peak, peakAt: at(day + 0.5), limit: granted(day), secondsOver }];
  });
  const { peak, peakAt } = days.reduce((highest, day) => (day.peak > highest.peak ? day : highest));
  return { name, unit, peak, peakAt, secondsOver: days.reduce((sum, day) => sum + day.secondsOver, 0), days };
}

/** Each License is valid and observed throughout, unless it says otherwise. */
export function report(days: number, ...licenses: Partial<LicenseUsage>[]): UsageReport {
  const standard = { namespace: "shop", name: "acme", product: "acme", recorded: span(0, days), unobserved: [] };
  return {
    version: 1,
    clusterId: "7d1c0e52-3b0f-4a57-9c55-0b6a2f1e8d44",
    ...span(0, days),
    unobserved: licenses[0]?.unobserved ?? [],
    licenses: licenses.map((each) => ({ ...standard, limits: [], changes: [change(0)], ...each })),
  };
}

/** A License that grows, passes its limit, goes unobserved for a while, and is renewed late. */
export function eventful(days: number, seed = 0): Partial<LicenseUsage> {
  const part = (share: number) => Math.floor(days * share);
  const wave = (day: number) => ((day + seed) % 7 < 5 ? 1 + ((day * 7 + seed) % 3) : 0);
  const series = (peakOf: (day: number) => number) =>
    Array.from({ length: days }, (_, day) => (day > part(0.2) && day < part(0.25) ? undefined : peakOf(day)));
  const renewed = (day: number) => day >= part(0.7);
  const workers = series((day) => (day === part(0.45) ? 9 : 3 + wave(day) + (renewed(day) ? 3 : 0)));
  const cores = series((day) => 10.5 + Math.floor((day / days) * 12) + wave(day) * 2);
  return {
    unobserved: [
      span(part(0.2) + 0.6, Math.max(part(0.25) + 0.3, part(0.2) + 0.7)),
      span(days * 0.9, days * 0.9 + 3 * MINUTE),
    ],
    limits: [limit(workers, (day) => (renewed(day) ? 12 : 6)), limit(cores, () => 32, { name: "cpu", unit: "cores" })],
    changes: [change(0), change(part(0.7) - days * 0.05, GRACE), change(part(0.7), { licenseId: "lic-1002" })].slice(
      0,
      days > 1 ? 3 : 1,
    ),
  };
}

/** The same text in every place where a report holds someone else's. */
export function namedThroughout(text: string): UsageReport {
  const texts = { state: text, reason: text, licenseId: text, coherentReason: text };
  const license = {
    namespace: text,
    name: text,
    product: text,
    limits: [limit([9, undefined, 2], () => 3, { name: text, unit: text })],
    changes: [change(0, { ...texts, mode: "Denied", coherent: "False" }), change(2, { mode: text, coherent: text })],
  };
  return { ...report(3, license), clusterId: text, problems: [text] };
}
