import type { ClusterReport, ReportedLicense } from "../customer/cluster-report.js";
import { printable } from "../text/wording.js";
import { type Row, rowsText } from "./verdict-text.js";

type Status = ReportedLicense["status"];

export function statusText({ clusterId, namespace, licenses }: ClusterReport): string {
  const scope = namespace === undefined ? "any namespace" : `the namespace ${namespace}`;
  const head = [
    `Cluster id: ${clusterId ?? "unknown, since you may not read the namespace kube-system"}`,
    ...(licenses.length === 0 ? [`There is no License in ${scope}. "signet secret" makes one.`] : []),
    ...(licenses.length > 0 && namespace !== undefined ? [`Only ${scope} is shown.`] : []),
  ];
  return [head.map((line) => `${printable(line)}\n`).join(""), ...licenses.map(licenseText)].join("\n");
}

const OPERATOR_NOTES: Readonly<Record<ReportedLicense["operator"], string | undefined>> = {
  Running: undefined,
  Stopped: "No operator runs for this License, so no renewal reaches its pods. Start the operator.",
  NotFound: "No operator runs for this License, unless with --no-leader-election: there is no Lease for it.",
  Unknown: "Whether one runs is unknown, since you may not list Leases in every namespace.",
};

function licenseText({ namespace, name, spec, status, operator, current, byClock }: ReportedLicense): string {
  if (status.mode === undefined) {
    const wanted = spec.operatorClass ? `the operator of class ${spec.operatorClass}` : "an operator with no class";
    const remedy =
      operator === "Running"
        ? "Check the operator's log, and that it is no newer than this command."
        : `Check that ${wanted} is running, and no newer than this command.`;
    return `${namespace}/${name}: no status to show. ${remedy}\n${rowsText([["Operator", OPERATOR_NOTES[operator]]])}`;
  }
  const verdict = byClock
    ? `${byClock.reason}, by the clock: ${byClock.message}`
    : `${status.mode} (${status.reason}): ${status.message}`;
  const isSpecUnseen = !current && !byClock && operator !== "Stopped";
  return `${printable(`${namespace}/${name}: ${verdict}`)}\n${rowsText([
    ["Operator", OPERATOR_NOTES[operator]],
    ["Outdated", isSpecUnseen && "The operator has not yet seen the latest change to this License."],
    ["Outdated", byClock && `The stored status still says ${status.mode} (${status.reason}).`],
    ["Product", `${spec.product}${status.pinned ? " (pinned)" : ""}`],
    ["License", status.licenseId],
    ["Customer", status.customer],
    ["Tier", status.tier],
    ["Expires", status.licenseId && (status.expiresAt ?? "never")],
    ["Grace ends", status.graceEndsAt],
    ["Covered until", status.coveredUntil !== status.expiresAt && status.coveredUntil],
    ["Fallback ends", status.fallbackEndsAt],
    // They rest on a verdict that no longer holds.
    ...(byClock ? [] : grantRows(status)),
  ])}`;
}

function grantRows(status: Status): Row[] {
  return [
    ["Features", status.features?.join(", ")],
    ["Limits", status.limits?.map(limitText).join(", ")],
    ...(status.limits ?? []).flatMap(ledgerRows),
    ["Workloads", status.workloads?.map((workload) => `${workload.kind} ${workload.name}`).join(", ")],
    ...attentionRows(status),
  ];
}

function limitText({ name, limit, unlimited, used, counts, unit }: NonNullable<Status["limits"]>[number]): string {
  return `${name} ${used === undefined ? "" : `${used} of `}${unlimited ? "unlimited" : (limit ?? 0)}${counts === "Resource" ? ` ${unit}` : ""}`;
}

function ledgerRows({ name, pods, resetsAt }: NonNullable<Status["limits"]>[number]): Row[] {
  return [
    ["Seats", pods && `${name}: ${pods.map((pod) => `${pod.seats} in ${pod.name}`).join(", ")}`],
    ["Meter", resetsAt && `${name} starts again at ${resetsAt}`],
  ];
}

/** Each message once, though a condition may repeat a warning or a finding. */
function attentionRows({ message, warnings = [], workloads = [], conditions = [] }: Status): Row[] {
  const findings = workloads.flatMap((workload) => workload.findings ?? []);
  const told = [message, ...[...warnings, ...findings].map((each) => each.message)];
  const failing = conditions.filter(
    (each) => each.status === "False" && each.type !== "ExpiringSoon" && !told.includes(each.message),
  );
  const unlisted = conditions.filter(({ reason }) => reason === "WorkloadsUnknown" || reason === "LedgerUnavailable");
  return [
    ...warnings.map((each): Row => ["Warning", `${each.code}: ${each.message}`]),
    ...findings.map((each): Row => ["Finding", `${each.code}: ${each.message}`]),
    ...failing.map((each): Row => [`Not ${each.type}`, `${each.reason}: ${each.message}`]),
    ...unlisted.slice(0, 1).map((each): Row => ["Unknown", `${each.reason}: ${each.message}`]),
  ];
}
