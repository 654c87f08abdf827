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

function licenseText({ namespace, name, spec, status, current }: ReportedLicense): string {
  if (status.mode === undefined) {
    const operator = spec.operatorClass ? `the operator of class ${spec.operatorClass}` : "an operator with no class";
    return `${namespace}/${name}: no status to show. Check that ${operator} is running, and no newer than this command.\n`;
  }
  const headline = `${namespace}/${name}: ${status.mode} (${status.reason}): ${status.message}`;
  return `${printable(headline)}\n${rowsText([
    ["Outdated", !current && "The operator has not yet seen the latest change to this License."],
    ["Product", `${spec.product}${status.pinned ? " (pinned)" : ""}`],
    ["License", status.licenseId],
    ["Customer", status.customer],
    ["Tier", status.tier],
    ["Expires", status.licenseId && (status.expiresAt ?? "never")],
    ["Grace ends", status.graceEndsAt],
    ["Covered until", status.coveredUntil !== status.expiresAt && status.coveredUntil],
    ["Fallback ends", status.fallbackEndsAt],
    ["Features", status.features?.join(", ")],
    ["Limits", status.limits?.map(limitText).join(", ")],
    ["Workloads", status.workloads?.map((workload) => `${workload.kind} ${workload.name}`).join(", ")],
    ...attentionRows(status),
  ])}`;
}

function limitText({ name, limit, unlimited, used }: NonNullable<Status["limits"]>[number]): string {
  return `${name} ${used === undefined ? "" : `${used} of `}${unlimited ? "unlimited" : (limit ?? 0)}`;
}

/** Each message once, though a condition may repeat a warning or a finding. */
function attentionRows({ message, warnings = [], workloads = [], conditions = [] }: Status): Row[] {
  const findings = workloads.flatMap((workload) => workload.findings ?? []);
  const told = [message, ...[...warnings, ...findings].map((each) => each.message)];
  const failing = conditions.filter(
    (each) => each.status === "False" && each.type !== "ExpiringSoon" && !told.includes(each.message),
  );
  return [
    ...warnings.map((each): Row => ["Warning", `${each.code}: ${each.message}`]),
    ...findings.map((each): Row => ["Finding", `${each.code}: ${each.message}`]),
    ...failing.map((each): Row => [`Not ${each.type}`, `${each.reason}: ${each.message}`]),
  ];
}
