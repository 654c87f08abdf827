// What `signet usage -o json` prints, and the other forms are made from. Times are RFC 3339, and dates are in UTC.

export interface Span {
  from: string;
  to: string;
}

export interface UsageReport extends Span {
  version: 1;
  clusterId: string | undefined;
  /** When no operator was watching. */
  unobserved: Span[];
  licenses: LicenseUsage[];
  /** What is missing from the report and why, in sentences. */
  problems?: string[];
}

export interface LicenseUsage {
  namespace: string;
  name: string;
  product: string;
  /** The part of the report's span in which it is known to have existed. */
  recorded: Span;
  /** When it was not watched, though it existed. The report's own spans are among these. */
  unobserved: Span[];
  /** When it had been deleted, and not yet made again. */
  absent?: Span[];
  limits: LimitUsage[];
  /** When a limit's use could not be counted. One that never was is not among `limits`. */
  uncounted?: { name: string; spans: Span[] }[];
  /** The first is the state at the start of `recorded`. */
  changes: Change[];
}

export interface LimitUsage {
  name: string;
  /** Such as replicas, nodes, cores or GiB. */
  unit: string;
  peak: number;
  peakAt: string;
  secondsOver: number;
  /** Each day on which it was counted. */
  days: DayUsage[];
}

export interface DayUsage {
  date: string;
  peak: number;
  peakAt: string;
  /** What was granted at the peak. null is unlimited. */
  limit: number | null;
  secondsOver: number;
  /** The furthest that it was over a limit, where that was not at the peak, as on the day of a renewal. */
  excess?: Excess;
}

export interface Excess {
  used: number;
  limit: number;
}

export interface Change {
  at: string;
  state: string;
  mode: string;
  reason: string;
  licenseId?: string | undefined;
  /** The status of the condition Coherent, and its reason. */
  coherent?: string | undefined;
  coherentReason?: string | undefined;
  /** How many changes between this one and the next were not kept, because there were too many. */
  omittedAfter?: number;
}
