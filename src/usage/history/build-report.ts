// From records and watch logs to the report.

import { DAY, formatTime, type Instant, SECOND } from "../../api/time.js";
import { compareText } from "../../text/order.js";
import type { Change, LicenseUsage, LimitUsage, Span, UsageReport } from "../report.js";
import { endOf, type Interval, type Intervals, subtract, union, within } from "./intervals.js";
import { settle, type UsageRecord } from "./record.js";
import { addTally, emptyTally, outcomeKey, type Series, type Spell, separateExcess, type Tally } from "./tally.js";
import { vouchedFor } from "./usage-secret.js";
import { type WatchLog, type WatchLogs } from "./watch-log.js";

/** The longest that a working operator's log is behind: a change waits a minute for its write. */
export const MAX_LAG_MS = 75 * SECOND;

/** All that is known of one License and product. */
export interface LicenseHistory {
  namespace: string;
  name: string;
  product: string;
  /** The License, if it exists now. */
  live?: { uid: string; createdAt: Instant } | undefined;
  records: (UsageRecord & { restoredAt?: Instant | undefined })[];
}

export interface ReportOptions {
  from?: Instant | undefined;
  to?: Instant | undefined;
  now: Instant;
  clusterId?: string | undefined;
}

/** It uses the records up. */
export function buildReport(histories: LicenseHistory[], logs: WatchLogs, options: ReportOptions): UsageReport {
  const { now, clusterId } = options;
  const tallies = histories.map((history) => ({ ...history, tally: wholeTally(history, logs, now) }));
  const to = Math.min(options.to ?? now, now, ...[...logs.values()].map((log) => storedUntil(log, now)));
  const earliest = tallies.reduce((first, { tally, live }) => Math.min(first, startOf(tally, live)), to);
  const from = Math.min(options.from ?? earliest, to);
  const watching = union(
    [...logs.values()].flatMap((log) => log.watched),
    tallies.flatMap(({ tally }) => tally.watched),
  );
  const licenses = tallies
    .sort((a, b) => compareText(`${a.namespace} ${a.name} ${a.product}`, `${b.namespace} ${b.name} ${b.product}`))
    .flatMap((each) => licenseUsage(each, each.tally, [from, to], watching) ?? []);
  const unobserved = spansOf(subtract([[from, to]], watching));
  return { version: 1, clusterId, from: formatTime(from), to: formatTime(to), unobserved, licenses };
}

function wholeTally({ namespace, records }: LicenseHistory, logs: WatchLogs, now: Instant): Tally {
  const whole = emptyTally();
  const ordered = records.toSorted((a, b) => a.through - b.through);
  for (const [index, record] of ordered.entries()) {
    const { open, through, restoredAt, tally } = record;
    const log = open && logs.get(open.log.id);
    const later = union(...ordered.slice(index + 1).map((each) => each.tally.watched));
    const replacedAt = within(later, through, Infinity)[0]?.[0] ?? Infinity;
    settle(record, within(vouchedFor(log, namespace, restoredAt), through, Math.min(replacedAt, now)));
    addTally(whole, tally);
  }
  // A clock that was ahead has left times that are still to come.
  whole.watched = within(whole.watched, 0, now);
  return whole;
}

function startOf({ watched }: Tally, live: LicenseHistory["live"]): Instant {
  return watched[0]?.[0] ?? live?.createdAt ?? Infinity;
}

/** An operator that is at work may have seen an excess that it has yet to store. The report ends before that time. */
function storedUntil({ watched, liveUntil }: WatchLog, now: Instant): Instant {
  const end = endOf(within(watched, 0, now));
  return now <= liveUntil && now - end <= 2 * MAX_LAG_MS ? end : now;
}

function licenseUsage(
  { namespace, name, product, live }: LicenseHistory,
  tally: Tally,
  [start, end]: Interval,
  watching: Intervals,
): LicenseUsage | undefined {
  // That it did not exist is known only of times when an operator was watching.
  const gone = subtract(subtract(tally.absent, subtract(tally.absent, watching)), tally.watched);
  const existed = subtract(within([[startOf(tally, live), live ? end : endOf(tally.watched)]], start, end), gone);
  const [from, to] = [existed[0]?.[0], endOf(existed)];
  if (from === undefined) return undefined;
  const absent = within(gone, from, to);
  const series = [...tally.series.values()].sort((a, b) => compareText(a.name, b.name));
  const uncounted = series
    .map(({ name, uncounted }) => ({ name, spans: spansOf(within(uncounted, from, to)) }))
    .filter(({ spans }) => spans.length > 0);
  return {
    namespace,
    name,
    product,
    recorded: { from: formatTime(from), to: formatTime(to) },
    unobserved: spansOf(subtract([[from, to]], union(tally.watched, absent))),
    ...(spansOf(absent).length > 0 && { absent: spansOf(absent) }),
    limits: series.flatMap((each) => limitUsage(each, from, to) ?? []),
    ...(uncounted.length > 0 && { uncounted }),
    changes: changesOf(tally.spells, from, to),
  };
}

function limitUsage({ name, unit, days: all }: Series, from: Instant, to: Instant): LimitUsage | undefined {
  const days = [...all]
    .filter(([day]) => (day + 1) * DAY > from && day * DAY < to)
    .sort(([a], [b]) => a - b)
    .map(([, day]) => {
      const [{ peak, limit, overMs }, peakAt, excess] = [day, formatTime(day.peakAt), separateExcess(day)];
      return {
        date: peakAt.slice(0, 10),
        peak,
        peakAt,
        limit,
        secondsOver: Math.ceil(overMs / SECOND),
        ...(excess && { excess }),
      };
    });
  if (days.length === 0) return undefined;
  const { peak, peakAt } = days.reduce((highest, day) => (day.peak > highest.peak ? day : highest));
  return { name, unit, peak, peakAt, secondsOver: days.reduce((sum, day) => sum + day.secondsOver, 0), days };
}

function changesOf(spells: readonly Spell[], from: Instant, to: Instant): Change[] {
  const all = inOrderOfTime(spells).filter((spell) => spell.from < to);
  const first = all.findLastIndex((spell) => spell.from <= from);
  return all
    .slice(Math.max(0, first))
    .filter(({ outcome, omitted }, index, list) => {
      const before = list[index - 1];
      return !before || before.omitted + omitted > 0 || outcomeKey(before.outcome) !== outcomeKey(outcome);
    })
    .map(({ from: at, outcome, omitted }) => ({
      at: formatTime(Math.max(at, from)),
      ...outcome,
      ...(omitted > 0 && { omittedAfter: omitted }),
    }));
}

/** A spell under a wrong clock can lie inside another, which then resumes. */
function inOrderOfTime(spells: readonly Spell[]): Spell[] {
  const ordered: Spell[] = [];
  const unfinished: Spell[] = [];
  const finishBefore = (instant: Instant): void => {
    for (let inner = unfinished.at(-1); inner && inner.to < instant; inner = unfinished.at(-1)) {
      while ((unfinished.at(-1)?.to ?? Infinity) <= inner.to) unfinished.pop();
      const outer = unfinished.at(-1);
      if (outer) ordered.push({ ...outer, from: inner.to, omitted: 0 });
    }
  };
  // The last one seen has not ended, so no earlier one resumes after it.
  const current = spells.slice(-1).map((spell) => ({ ...spell, to: Infinity }));
  for (const spell of [...spells.slice(0, -1), ...current].sort((a, b) => a.from - b.from)) {
    finishBefore(spell.from);
    ordered.push(spell);
    unfinished.push(spell);
  }
  finishBefore(Infinity);
  return ordered;
}

/** The report has whole seconds. */
function spansOf(set: Intervals): Span[] {
  return set
    .map(([from, to]) => ({ from: formatTime(from), to: formatTime(to) }))
    .filter(({ from, to }) => from !== to);
}
