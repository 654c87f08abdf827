// A check of objects on disk: every finding, unbounded, with its file and line.

import type { Finding, LimitStatus } from "../../api/workload-status.js";
import type { Product } from "../../license/product/product.js";
import type { Evaluation, Verdict } from "../../license/verdict.js";
import { checkInstallation } from "../check-installation.js";
import type { ConditionResult } from "../check-result.js";
import { type CheckedWorkload, checkWorkloads } from "../check-workloads.js";
import { findingOf, type Remark } from "../findings.js";
import type { Subject } from "../workload.js";
import type { Rendered } from "./rendered.js";

interface Located {
  file: string;
  line: number;
  kind: string;
  namespace: string | undefined;
  name: string;
}

export interface Report {
  /** Something is granted, nothing is incoherent, and no counted limit is exceeded. */
  ok: boolean;
  verdict: Verdict;
  coherent: ConditionResult;
  withinLimits: ConditionResult;
  limits: LimitStatus[];
  /** The version of the product manifest that images were held to. Absent: images were not checked. */
  manifestVersion: string | undefined;
  workloads: (Located & { replicas: number | undefined; countsToward: string[] })[];
  findings: (Located & Finding)[];
  notes: (Located & Finding)[];
}

export function reportOn(
  rendered: Rendered,
  subjects: readonly Subject[],
  product: Product,
  evaluation: Evaluation,
): Report {
  const { coherent, withinLimits, limits } = checkInstallation({ product, evaluation, subjects });
  const checked = checkWorkloads(subjects, product, evaluation);
  const located = (subject: CheckedWorkload, remark?: Remark): Located => {
    const { kind, namespace, name } = subject.workload;
    return { ...rendered.locate(subject, remark), kind, namespace: namespace || undefined, name };
  };
  const told = (list: "findings" | "notes"): (Located & Finding)[] =>
    checked.flatMap((each) =>
      each[list].map((remark) => ({ ...located(each, remark), ...findingOf(each.workload, remark) })),
    );
  return {
    ok: evaluation.verdict.mode !== "Denied" && coherent.status !== "False" && withinLimits.status !== "False",
    verdict: evaluation.verdict,
    coherent,
    withinLimits,
    limits,
    manifestVersion: evaluation.manifests?.product?.version,
    workloads: checked.map((each) => ({
      ...located(each),
      replicas: each.workload.replicas,
      countsToward: each.countsToward,
    })),
    findings: told("findings"),
    notes: told("notes"),
  };
}
