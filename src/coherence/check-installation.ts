// The one comparison that the operator and `signet check` share. It does no I/O.

import type { Finding, WorkloadStatus } from "../api/workload-status.js";
import type { Product } from "../license/product/product.js";
import type { Evaluation } from "../license/verdict.js";
import { plural } from "../text/wording.js";
import type { CheckResult, ConditionResult } from "./check-result.js";
import { type CheckedWorkload, checkWorkloads } from "./check-workloads.js";
import type { Counted } from "./counts/count.js";
import type { Nodes } from "./counts/nodes.js";
import { podUsageOf, type Usage } from "./counts/pod-usage.js";
import { findingOf, type Remark } from "./findings.js";
import { checkLimits, countedLimits, replicasOf } from "./limits.js";
import type { Subject, Workload } from "./workload.js";

/** A status must stay far below the 1.5 MiB that an object may have. Workloads that count toward a limit are all listed. */
export const BOUNDS = { findings: 50, notes: 20, perWorkload: 10, uncountedWorkloads: 100 } as const;

const NO_PRODUCT: ConditionResult = {
  status: "Unknown",
  reason: "NoProduct",
  message: "Nothing can be counted without a usable product.",
};

export interface Installation {
  product: Product | undefined;
  evaluation: Evaluation;
  subjects: readonly Subject[];
  /** The use of the other Licenses that hold the same license. */
  elsewhere?: Usage | undefined;
  /** Undefined if the nodes cannot be seen. */
  nodes?: Nodes | undefined;
  ledger?: Counted["ledger"];
  /** Nothing runs yet, so resources are added up from the templates. */
  fromTemplates?: boolean;
}

export function checkInstallation(installation: Installation): CheckResult {
  const {
    product,
    evaluation,
    subjects,
    elsewhere = new Map<string, number>(),
    nodes,
    ledger,
    fromTemplates = false,
  } = installation;
  const checked = checkWorkloads(subjects, product, evaluation);
  const rules = countedLimits(product);
  const own = new Map([...replicasOf(subjects), ...podUsageOf(subjects, rules)]);
  const { limits, withinLimits } = checkLimits(evaluation.verdict, rules, {
    subjects,
    own,
    elsewhere,
    nodes,
    ledger,
    fromTemplates,
  });
  return {
    workloads: statusesOf(checked),
    limits,
    coherent: licenseIncoherence(evaluation) ?? coherenceOf(checked),
    withinLimits: product ? withinLimits : NO_PRODUCT,
  };
}

/** What is wrong before any workload is looked at. */
function licenseIncoherence({ verdict, supplied }: Evaluation): ConditionResult | undefined {
  // A mismatch of a replacement that waits says nothing against the license in force. Broken manifests do.
  const broken = supplied.reason === "ManifestInvalid" || supplied.reason === "ManifestMissing";
  const fault = broken ? supplied : verdict.reason === "ManifestMismatch" ? verdict : undefined;
  if (fault) return { status: "False", reason: fault.reason, message: fault.message };
  const mismatch = verdict.warnings.find(({ code }) => code === "TierMismatch");
  return mismatch && { status: "False", reason: mismatch.code, message: mismatch.message };
}

function coherenceOf(checked: readonly CheckedWorkload[]): ConditionResult {
  if (checked.length === 0) {
    return { status: "Unknown", reason: "NoWorkloads", message: "No active workload carries this License's label." };
  }
  const faulty = checked.filter(({ findings }) => findings.length > 0);
  const [first] = faulty;
  if (first?.findings[0]) {
    const { code, message } = findingOf(first.workload, first.findings[0]);
    const total = faulty.reduce((sum, { findings }) => sum + findings.length, 0);
    const others = total > 1 ? ` There are ${total} findings in ${plural(faulty.length, "workload")}.` : "";
    return { status: "False", reason: code, message: message + others };
  }
  const agreed = "The workloads agree with what is granted.";
  return checked.some(({ notes }) => notes.some(({ code }) => code === "DigestUnknown"))
    ? { status: "True", reason: "DigestUnknown", message: `${agreed} Some images could be checked by name only.` }
    : { status: "True", reason: "Coherent", message: agreed };
}

function statusesOf(checked: readonly CheckedWorkload[]): WorkloadStatus[] {
  const uncounted = checked.filter(({ countsToward }) => countsToward.length === 0);
  const faultyFirst = uncounted.toSorted((one, other) => Number(!one.findings[0]) - Number(!other.findings[0]));
  const leftOut = new Set(faultyFirst.slice(BOUNDS.uncountedWorkloads));
  const takeFindings = rationed(BOUNDS.findings);
  const takeNotes = rationed(BOUNDS.notes);
  return checked
    .filter((each) => !leftOut.has(each))
    .map(({ workload, countsToward, perReplica, ...remarks }) => {
      const findings = takeFindings(workload, remarks.findings);
      const notes = takeNotes(workload, remarks.notes);
      const { kind, name, replicas } = workload;
      return {
        kind,
        name,
        // Only where they count, or an autoscaler would have the status rewritten for nothing.
        ...(countsToward.length > 0 && { ...(replicas !== undefined && { replicas }), countsToward }),
        ...(Object.keys(perReplica).length > 0 && { perReplica }),
        ...(findings.length > 0 && { findings }),
        ...(notes.length > 0 && { notes }),
      };
    });
}

function rationed(total: number): (workload: Workload, remarks: readonly Remark[]) => Finding[] {
  let left = total;
  return (workload, remarks) => {
    const taken = remarks.slice(0, Math.min(left, BOUNDS.perWorkload));
    left -= taken.length;
    return taken.map((remark) => findingOf(workload, remark));
  };
}
