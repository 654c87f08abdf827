// A check of objects on disk: every finding, unbounded, with its file and line.

import type { Finding, LimitStatus } from "../../api/workload-status.js";
import type { Product } from "../../license/product/product.js";
import type { Evaluation, Verdict } from "../../license/verdict.js";
import { checkInstallation } from "../check-installation.js";
import type { ConditionResult } from "../check-result.js";
import { checkWorkloads } from "../check-workloads.js";
import { findingOf, isNote, type Remark } from "../findings.js";
import { ANNOTATIONS, LICENSE_LABEL, type Subject, VERSION_LABEL } from "../workload.js";
import { chartMistakes } from "./chart-mistakes.js";
import type { PlacedObject } from "./documents.js";
import { failsStrictly, type Mistake } from "./mistake.js";
import type { Rendered } from "./rendered.js";
import { at } from "./stray-keys.js";

/** The label or annotation whose line a code points at. */
const MARK_OF: Partial<Record<(Remark | Mistake)["code"], string>> = {
  TierNotGranted: ANNOTATIONS.tier,
  FeatureNotGranted: ANNOTATIONS.features,
  VersionNotGranted: VERSION_LABEL,
  LimitNotCounted: ANNOTATIONS.countsToward,
  LicenseNotInInput: LICENSE_LABEL,
};

interface Located {
  file: string;
  line: number;
  kind: string;
  namespace: string | undefined;
  name: string;
}

export interface Report {
  /** Something is granted, there is no finding, and no counted limit is exceeded. */
  ok: boolean;
  verdict: Verdict;
  coherent: ConditionResult;
  withinLimits: ConditionResult;
  limits: LimitStatus[];
  /** The version of the product manifest that images were held to. Absent: images were not checked. */
  manifestVersion: string | undefined;
  workloads: (Located & {
    replicas: number | undefined;
    countsToward: string[];
    perReplica?: Record<string, number>;
  })[];
  findings: (Located & Finding)[];
  notes: (Located & Finding)[];
}

export interface Question {
  rendered: Rendered;
  /** Whether a License, by its name, is among those that are checked. */
  wanted: (license: string) => boolean;
  subjects: readonly Subject[];
  product: Product;
  evaluation: Evaluation;
  /** Every mistake is a finding. */
  strict: boolean;
}

export function reportOn(question: Question): Report {
  const { rendered, subjects, product, evaluation, strict } = question;
  const { coherent, withinLimits, limits } = checkInstallation({ ...question, fromTemplates: true });
  const checked = checkWorkloads(subjects, product, evaluation);
  const mistakes = chartMistakes({ ...question, workloads: checked, limits });
  const listed = (list: "findings" | "notes"): (Located & Finding)[] => [
    ...checked.flatMap((each) =>
      [...each.findings, ...each.notes]
        .filter((remark) => (!isNote(remark) || (strict && failsStrictly(remark))) === (list === "findings"))
        .map((remark) => told(rendered.objectOf(each), each.workload, remark)),
    ),
    ...mistakes
      .filter(([, { certain }]) => (certain || strict) === (list === "findings"))
      .map(([object, mistake]) => told(object, identityOf(object), mistake)),
  ];
  const findings = listed("findings");
  const failed = findings.length > 0 || coherent.status === "False" || withinLimits.status === "False";
  return {
    ok: evaluation.verdict.mode !== "Denied" && !failed,
    verdict: evaluation.verdict,
    coherent,
    withinLimits,
    limits,
    manifestVersion: evaluation.manifests?.product?.version,
    workloads: checked.map((each) => ({
      ...locate(rendered.objectOf(each), each.workload),
      replicas: each.workload.replicas,
      countsToward: each.countsToward,
      ...(Object.keys(each.perReplica).length > 0 && { perReplica: each.perReplica }),
    })),
    findings,
    notes: listed("notes"),
  };
}

type Identity = Pick<Located, "kind" | "namespace" | "name">;

function identityOf({ kind, value }: PlacedObject): Identity {
  const [name, generated, namespace] = ["name", "generateName", "namespace"]
    .map((field) => at(value, "metadata", field))
    .map((each) => (typeof each === "string" ? each : undefined));
  return { kind, namespace, name: name ?? generated ?? "" };
}

function told(object: PlacedObject, identity: Identity, remark: Remark | Mistake): Located & Finding {
  return { ...locate(object, identity, remark), ...findingOf(identity, remark) };
}

/** Where a remark's cause is written, or else where the object begins. */
function locate({ place }: PlacedObject, { kind, namespace, name }: Identity, remark?: Remark | Mistake): Located {
  const line = place.images.get(remark?.container ?? "") ?? place.marks.get((remark && MARK_OF[remark.code]) ?? "");
  return { file: place.file, line: line ?? place.line, kind, namespace: namespace || undefined, name };
}
