import type { Condition, LicenseStatus } from "../api/license-resource.js";
import { parseTime, SECOND } from "../api/time.js";
import type { Awaited } from "../kube/failures/stalls.js";
import type { Metric, Sample } from "../text/prometheus.js";
import { oneCopy } from "./cache/one-copy.js";

/** What the gauges show of a status. A leader keeps this of each License, and not the whole. */
export interface Gauged
  extends Pick<
    LicenseStatus,
    | "product"
    | "state"
    | "mode"
    | "reason"
    | "tier"
    | "expiresAt"
    | "coveredUntil"
    | "graceEndsAt"
    | "fallbackEndsAt"
    | "limits"
  > {
  conditions?: readonly Pick<Condition, "type" | "status">[] | undefined;
  warnings?: readonly { code: string }[] | undefined;
}

const sharedConditions = oneCopy<NonNullable<Gauged["conditions"]>>();

export function gaugedOf(status: LicenseStatus): Gauged {
  const { product, state, mode, reason, tier, expiresAt, coveredUntil, graceEndsAt, fallbackEndsAt, limits } = status;
  const conditions = sharedConditions((status.conditions ?? []).map(({ type, status }) => ({ type, status })));
  const warnings = status.warnings?.map(({ code }) => ({ code }));
  return {
    product,
    state,
    mode,
    reason,
    tier,
    expiresAt,
    coveredUntil,
    graceEndsAt,
    fallbackEndsAt,
    limits,
    conditions,
    warnings,
  };
}

/** What a leader has to report. A standby has none of it. */
export interface Leading {
  statuses(): Iterable<[key: string, status: Gauged]>;
  queueDepth(): number;
  unstoredHistories?(): number;
}

export interface LedgerActivity {
  writes: Record<"success" | "conflict" | "error", number>;
  requests: Record<"answered" | "forwarded" | "refused" | "unavailable", number>;
}

export interface Activity {
  ledger: LedgerActivity;
  reconciles: { success: number; error: number };
  stalls: Set<Awaited>;
  leading?: Leading | undefined;
}

export function noActivity(): Activity {
  const writes = { success: 0, conflict: 0, error: 0 };
  const requests = { answered: 0, forwarded: 0, refused: 0, unavailable: 0 };
  return { reconciles: { success: 0, error: 0 }, ledger: { writes, requests }, stalls: new Set() };
}

type LicenseGauge = [name: string, help: string, samples: (status: Gauged) => Sample[]];

const LICENSE_GAUGES: readonly LicenseGauge[] = [
  [
    "info",
    "Always 1. Its labels give the verdict.",
    ({ product = "", state = "", mode = "", reason = "", tier = "" }) => [[{ product, state, mode, reason, tier }, 1]],
  ],
  ["expiry_timestamp_seconds", "When the license expires.", ({ expiresAt }) => timestamp(expiresAt)],
  [
    "cover_end_timestamp_seconds",
    "When the last held license expires that follows on without a gap.",
    ({ coveredUntil }) => timestamp(coveredUntil),
  ],
  ["grace_end_timestamp_seconds", "When its grace period ends.", ({ graceEndsAt }) => timestamp(graceEndsAt)],
  [
    "fallback_end_timestamp_seconds",
    "When a time-boxed fallback ends.",
    ({ fallbackEndsAt }) => timestamp(fallbackEndsAt),
  ],
  [
    "condition",
    "1 if the condition is True, 0 if it is False.",
    ({ conditions = [] }) =>
      conditions
        .filter(({ status }) => status !== "Unknown")
        .map(({ type, status }) => [{ type }, status === "True" ? 1 : 0]),
  ],
  [
    "warning",
    "1 for each warning that the verdict has.",
    ({ warnings = [] }) => warnings.map(({ code }) => [{ code }, 1]),
  ],
  [
    "limit",
    "What is granted.",
    ({ limits = [] }) => limits.map(({ name, limit }) => [{ limit: name }, limit ?? Infinity]),
  ],
  [
    "limit_used",
    "What is in use, for the limits that the operator counts.",
    ({ limits = [] }) =>
      limits.flatMap(({ name, used }): Sample[] => (used === undefined ? [] : [[{ limit: name }, used]])),
  ],
  [
    "limit_reset_timestamp_seconds",
    "When a meter's period ends.",
    ({ limits = [] }) => limits.flatMap(({ name, resetsAt }) => timestamp(resetsAt, { limit: name })),
  ],
];

export function operatorMetrics({ reconciles, ledger, stalls, leading }: Activity): Metric[] {
  const gauge = (name: string, help: string, samples: Iterable<Sample>): Metric => ({
    name,
    type: "gauge",
    help,
    samples,
  });
  return [
    byResult("signet_operator_reconciles_total", "Reconciles, by their result.", reconciles),
    byResult("signet_operator_ledger_writes_total", "Writes of the ledgers, by their result.", ledger.writes),
    byResult(
      "signet_operator_ledger_requests_total",
      "Requests to the ledger's port, by their result.",
      ledger.requests,
    ),
    gauge("signet_operator_queue_depth", "Licenses that wait for a worker.", [[{}, leading?.queueDepth() ?? 0]]),
    gauge("signet_operator_usage_unstored", "Licenses whose usage history could not be stored.", [
      [{}, leading?.unstoredHistories?.() ?? 0],
    ]),
    gauge("signet_operator_leader", "1 while this replica is the one at work.", [[{}, leading ? 1 : 0]]),
    gauge(
      "signet_operator_stalled",
      "1 for each thing that the operator has long been waiting for.",
      ofEachStall(stalls),
    ),
    ...LICENSE_GAUGES.map(([name, help, samples]) =>
      gauge(`signet_license_${name}`, help, ofEachLicense(leading, samples)),
    ),
  ];
}

function byResult(name: string, help: string, counts: Readonly<Record<string, number>>): Metric {
  return { name, type: "counter", help, samples: Object.entries(counts).map(([result, count]) => [{ result }, count]) };
}

/** Several watches may be of one resource in one namespace, and a series must not come twice. */
function ofEachStall(stalls: Iterable<Awaited>): Iterable<Sample> {
  const samples = new Map<string, Sample>();
  for (const { what, namespace = "" } of stalls) samples.set(`${namespace}/${what}`, [{ namespace, what }, 1]);
  return samples.values();
}

function* ofEachLicense(leading: Leading | undefined, samplesOf: LicenseGauge[2]): Generator<Sample> {
  for (const [key, status] of leading?.statuses() ?? []) {
    const [namespace = "", license = ""] = key.split("/");
    for (const [labels, value] of samplesOf(status)) yield [{ namespace, license, ...labels }, value];
  }
}

function timestamp(time: string | undefined, labels: Sample[0] = {}): Sample[] {
  const instant = time === undefined ? undefined : parseTime(time);
  return instant === undefined ? [] : [[labels, instant / SECOND]];
}
