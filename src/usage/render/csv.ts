// One row for each License, limit and day. A day that was not observed has its rows too, so that a gap shows.
import { SECOND } from "../../api/time.js";
import { type Cell, csvText } from "../../text/csv.js";
import type { LimitUsage, UsageReport } from "../report.js";
import { assess, type Episode, excessDays, type LicenseAssessment } from "./assess.js";
import { type Interval, intervalOf, lengthByDate } from "./intervals.js";

const HEADER =
  "cluster_id,namespace,license,product,date,limit,unit,peak,peak_at,granted,seconds_over,seconds_observed,seconds_unobserved,seconds_denied,seconds_incoherent,seconds_uncounted,furthest_over,granted_then";

export function usageCsv(report: UsageReport): string {
  const rows = assess(report).licenses.flatMap((each) => rowsOf(each, report.clusterId));
  return csvText([HEADER.split(","), ...rows]);
}

function rowsOf(assessed: LicenseAssessment, clusterId: Cell): Cell[][] {
  const { license, observed, unobserved, breaches, uncounted } = assessed;
  const partsOf = (kind: Episode["kind"]): Interval[] =>
    breaches.flatMap((each) => (each.kind === kind ? each.parts : []));
  const lengths = [observed, unobserved, partsOf("Denied"), partsOf("Incoherent")].map(lengthByDate);
  const recorded = lengthByDate([intervalOf(license.recorded)]).keys();
  const dates = [...new Set([...recorded, ...license.limits.flatMap(({ days }) => days.map(({ date }) => date))])];
  const neverCounted = [...uncounted.keys()].filter((name) => !license.limits.some((each) => each.name === name));
  const limits = [...license.limits, ...neverCounted.map(withoutDays)];
  return (limits.length > 0 ? limits : [withoutDays("")]).flatMap(({ name, unit, days }) => {
    const columns = [...lengths, lengthByDate(uncounted.get(name) ?? [])];
    const byDate = new Map(days.map((day) => [day.date, day]));
    return dates.toSorted().map((date) => {
      const day = byDate.get(date);
      const which = [clusterId, license.namespace, license.name, license.product, date, name, unit];
      const figures = [day?.peak, day?.peakAt, day && (day.limit ?? "unlimited"), day?.secondsOver];
      const [over] = excessDays(day ? [day] : []);
      return [
        ...which,
        ...figures,
        ...columns.map((each) => (each.get(date) ?? 0) / SECOND),
        over?.peak,
        over?.limit ?? undefined,
      ];
    });
  });
}

function withoutDays(name: string): Pick<LimitUsage, "name" | "unit" | "days"> {
  return { name, unit: "", days: [] };
}
