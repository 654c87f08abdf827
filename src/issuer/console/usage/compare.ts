// Holds reports against the records. What was bought comes from the records alone, never from a report.
import { DAY, formatTime } from "../../../api/time.js";
import { grantedLimit } from "../../../license/entitlements.js";
import { limitsOf, own, type Product } from "../../../license/product/product.js";
import { quote } from "../../../text/wording.js";
import { assess, isOver, type LicenseAssessment } from "../../../usage/render/assess.js";
import type { Interval } from "../../../usage/render/intervals.js";
import type { Change, DayUsage, LicenseUsage, LimitUsage } from "../../../usage/report.js";
import type { Entry, Overview } from "../../records/overview.js";
import type { NamedReport } from "./read-reports.js";

export type Result = "over" | "check" | "unmatched" | "uncounted" | "within";

export interface LimitUse {
  /** With the records' limit on each day that was compared, and none on the others. */
  usage: LimitUsage;
  /** The days at whose peak a license of the records was in force. */
  compared: DayUsage[];
}

export interface InstallationUse {
  assessed: LicenseAssessment;
  /** Those of the records that it ran on, the earliest first. */
  licenses: Entry[];
  limits: LimitUse[];
  /** Limits that were bought, and that the report has no count of. */
  notCounted: [name: string, bought: number | null][];
  doubts: string[];
  result: Result;
}

export interface ClusterUse {
  report: NamedReport;
  period: Interval;
  installations: InstallationUse[];
}

export interface Comparison {
  clusters: ClusterUse[];
  /** Lineages that ran in more than one cluster. */
  shared: { license: Entry; clusterIds: string[] }[];
}

interface Known {
  overview: Overview;
  product: Product;
  clusterId: string | undefined;
}

export function compare(reports: readonly NamedReport[], overview: Overview, product: Product): Comparison {
  const clusters = reports.map((report) => {
    const { period, licenses } = assess(report);
    const known = { overview, product, clusterId: report.clusterId };
    return { report, period, installations: licenses.map((each) => installationOf(each, known)) };
  });
  const byLineage = new Map<string, Comparison["shared"][number]>();
  for (const { report, installations } of clusters) {
    for (const license of installations.flatMap(({ licenses }) => licenses)) {
      const root = `${license.lineage[0] ?? license.licenseId} ${license.customerId ?? license.customer}`;
      const ids = [...(byLineage.get(root)?.clusterIds ?? []), ...(report.clusterId ? [report.clusterId] : [])];
      byLineage.set(root, { license, clusterIds: [...new Set(ids)] });
    }
  }
  return { clusters, shared: [...byLineage.values()].filter(({ clusterIds }) => clusterIds.length > 1) };
}

function installationOf(assessed: LicenseAssessment, known: Known): InstallationUse {
  const { license } = assessed;
  const inForce = license.changes.map((change) =>
    license.product === known.product.name ? boughtAt(change, known) : undefined,
  );
  const licenses = [...new Set(inForce.flatMap((each) => each ?? []))];
  const starts = license.changes.map(({ at }) => Date.parse(at));
  const doubts = new Set(doubtsAbout(license, inForce, known));
  const limits = license.limits
    .filter(({ days }) => days.length > 0)
    .map((limit): LimitUse => {
      const compared: DayUsage[] = [];
      const days = limit.days.map((day) => {
        const peakAt = Date.parse(day.peakAt);
        const entry = inForce[starts.findLastIndex((start) => start <= peakAt)];
        const bought = entry ? grantedLimit({ limits: grantOf(entry, known.product) }, limit.name) : null;
        const held = entry && bought === day.limit ? day : { ...day, limit: bought, secondsOver: 0, excess: undefined };
        if (entry) compared.push(held);
        if (entry && bought !== day.limit)
          doubts.add(
            `The cluster allowed ${day.limit ?? "unlimited"} ${limit.name}, and ${quote(entry.licenseId)} grants ${bought ?? "unlimited"}.`,
          );
        return held;
      });
      return { usage: { ...limit, days }, compared };
    });
  const latest = licenses.at(-1);
  const notCounted = Object.entries(latest ? grantOf(latest, known.product) : {}).filter(
    ([name]) => !limits.some(({ usage }) => usage.name === name),
  );
  const use = { assessed, licenses, limits, notCounted, doubts: [...doubts] };
  return { ...use, result: resultOf(use) };
}

function resultOf({ assessed, licenses, limits, doubts }: Omit<InstallationUse, "result">): Result {
  if (licenses.length === 0) return "unmatched";
  if (limits.some(({ compared }) => compared.some(isOver))) return "over";
  const isPartial = limits.some(({ usage, compared }) => compared.length < usage.days.length);
  if (doubts.length > 0 || assessed.breaches.length > 0 || isPartial) return "check";
  return limits.length === 0 || assessed.observed.length === 0 ? "uncounted" : "within";
}

/** Of several licenses with one id, only a binding to this cluster tells which is meant. */
function boughtAt({ mode, licenseId }: Change, { overview, clusterId = "" }: Known): Entry | undefined {
  const all = mode === "Licensed" && licenseId !== undefined ? overview.withId(licenseId) : [];
  const [entry, other] =
    all.length > 1 ? all.filter(({ clusterIds }) => clusterIds.length === 0 || clusterIds.includes(clusterId)) : all;
  return other ? undefined : entry;
}

function grantOf({ tier, limits }: Entry, { spec }: Product): Entry["limits"] {
  return { ...(spec.inheritTierLimits && limitsOf(own(spec.tiers, tier)?.limits)), ...limits };
}

function doubtsAbout(license: LicenseUsage, inForce: readonly (Entry | undefined)[], known: Known): string[] {
  const { overview, product, clusterId } = known;
  if (license.product !== product.name)
    return [`It is for the product ${quote(license.product)}, not ${quote(product.name)}.`];
  return license.changes.flatMap(({ mode, licenseId = "" }, at) => {
    const [entry, id] = [inForce[at], quote(licenseId)];
    if (mode !== "Licensed") return "For some of the time no license was in force, and that use is not compared.";
    if (!entry)
      return overview.withId(licenseId).length > 0
        ? `Several licenses have the id ${id}, so it is not known which one ran.`
        : `The records have no license ${id}.`;
    const until = Date.parse(license.changes[at + 1]?.at ?? license.recorded.to);
    const { revokedAt = Infinity, expiresAt = Infinity, graceDays = product.spec.graceDays, clusterIds } = entry;
    const isElsewhere = clusterId !== undefined && clusterIds.length > 0 && !clusterIds.includes(clusterId);
    return [
      until > revokedAt && `${id} was still in force after it was revoked on ${formatTime(revokedAt).slice(0, 10)}.`,
      // A day's margin, for clocks and for the time that a change takes to be seen.
      until > expiresAt + (graceDays + 1) * DAY && `${id} was still in force after its end and its grace period.`,
      isElsewhere && `${id} is bound to other clusters.`,
    ].flatMap((doubt) => doubt || []);
  });
}
