import { isInLedger } from "../api/product-spec.js";
import { amountText, excessRemedy, isExceeded } from "../coherence/limits.js";
import { failsStrictly } from "../coherence/rendered/mistake.js";
import type { Report } from "../coherence/rendered/report.js";
import { LICENSE_LABEL } from "../coherence/workload.js";
import { own } from "../license/product/product.js";
import { plural, printable, quote } from "../text/wording.js";

/** A finding starts with file:line, which editors and CI systems turn into a link. */
export function reportText(report: Report): string {
  const { verdict, findings, notes } = report;
  const assumed = verdict.mode === "Licensed" && verdict.reason === "NoLicense";
  const paragraphs = [
    [
      assumed ? verdict.message : `${verdict.mode} (${verdict.reason}): ${verdict.message}`,
      ...verdict.warnings.map(({ code, message }) => `Warning (${code}): ${message}`),
    ],
    findings.map(({ file, line, code, message }) => `${file}:${line}: ${code}: ${message}`),
    assumed && verdict.tier === undefined ? [] : limitLines(report),
    notes
      .filter((note) => !isTypo(note))
      .map(({ file, line, code, message }) => `${file}:${line}: note: ${code}: ${message}`),
    [scopeOf(report), outcomeOf(report)],
  ];
  return paragraphs
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.map((line) => `${printable(line)}\n`).join(""))
    .join("\n");
}

/** Such a note goes to standard error. */
export function isTypo({ code }: Report["notes"][number]): boolean {
  return code === "KeyMisspelt";
}

function limitLines({ verdict, limits, workloads }: Report): string[] {
  return limits.flatMap((status) => {
    const { name, limit, used, counts, unit } = status;
    if (counts === undefined) return [];
    const start = `The limit ${quote(name)} is ${limit ?? "unlimited"}`;
    if (isInLedger(status)) return [`${start}. The app draws on it as it runs, so it was not checked.`];
    if (used === undefined) return [`${start}. It counts ${unit} in the cluster, and was not checked.`];
    const uncapped =
      counts === "Resource" ? " In a cluster only scheduled Pods count, and no more than their nodes have." : "";
    const use = `${start}, and the workloads${counts === "Resource" ? "' limits add up to" : " ask for"} ${amountText(used, unit)}.${uncapped}`;
    if (!isExceeded(status)) return [use];
    const shares = workloads
      .filter(({ countsToward, replicas }) => replicas && countsToward.includes(name))
      .map(
        ({ file, line, kind, name: workload, replicas = 0, perReplica }) =>
          `${file}:${line}: ${kind} ${quote(workload)} asks for ${replicas}${counts === "Resource" ? ` × ${amountText(own(perReplica, name) ?? 0, unit)}` : ""}.`,
      );
    return [`LimitExceeded: ${use} ${excessRemedy(verdict)}`, ...shares];
  });
}

function scopeOf({ workloads, manifestVersion }: Report): string {
  if (workloads.length === 0) return `No active workload has the label ${LICENSE_LABEL}, so none was checked.`;
  const checked = `Checked ${plural(workloads.length, "workload")}`;
  return manifestVersion === undefined
    ? `${checked}. With no product manifest, images were not checked.`
    : `${checked}, with the product manifest of version ${quote(manifestVersion)}.`;
}

function outcomeOf({ ok, verdict, findings, notes, coherent, withinLimits }: Report): string {
  const causes = [
    verdict.mode === "Denied" && "nothing is granted",
    findings.length > 0 ? plural(findings.length, "finding") : coherent.status === "False" && coherent.reason,
    withinLimits.status === "False" && "a limit is exceeded",
  ];
  if (!ok) return `Failed: ${causes.filter(Boolean).join("; ")}.`;
  const doubts = notes.filter(failsStrictly);
  return doubts.length > 0 ? `Passed, with ${plural(doubts.length, "note")} that --strict would fail.` : "No findings.";
}
