// Each workload against what is granted and signed.

import type { Product } from "../license/product/product.js";
import type { Evaluation } from "../license/verdict.js";
import { coversVersion } from "../license/verify/manifests.js";
import { podLimit } from "./counts/pod-usage.js";
import { inUnits } from "./counts/quantity.js";
import {
  featureNotGranted,
  isNote,
  limitNotCounted,
  noResourceLimit,
  type Remark,
  replicasUnknown,
  tierNotGranted,
  versionNotGranted,
} from "./findings.js";
import { ImageRules } from "./images.js";
import { countedLimits, countsWorkloads } from "./limits.js";
import type { Claims, Subject } from "./workload.js";

export interface CheckedWorkload extends Subject {
  /** The limits of the product that its replicas use up. */
  countsToward: string[];
  /** By limit, what the template lets one replica use of a resource. */
  perReplica: Record<string, number>;
  findings: Remark[];
  notes: Remark[];
}

export function checkWorkloads(
  subjects: readonly Subject[],
  product: Product | undefined,
  evaluation: Evaluation,
): CheckedWorkload[] {
  const manifest = evaluation.manifests?.product;
  const images = manifest && new ImageRules(manifest, evaluation.verdict);
  const counted = new Map([...countedLimits(product)].filter(([, rule]) => countsWorkloads(rule)));
  return subjects.map((subject) => {
    const { workload } = subject;
    const countsToward = workload.claims.countsToward.filter((name) => counted.has(name));
    const uncounted = workload.claims.countsToward.filter((name) => !counted.has(name));
    const resources = countsToward.flatMap((name) => {
      const { counts, resource } = counted.get(name) ?? {};
      return counts === "Resource" && resource
        ? { name, resource, amount: podLimit(workload, workload, resource) }
        : [];
    });
    const isSet = ({ amount }: { amount: number }): boolean => amount > 0 && amount < Infinity;
    // A LimitRange may give the Pods the limits that the template lacks.
    const lacking = resources.filter(
      ({ resource, ...each }) =>
        !isSet(each) && !subject.pods.some((pod) => isSet({ amount: podLimit(pod, workload, resource) })),
    );
    const remarks = [
      ...checkClaims(workload.claims, evaluation),
      ...(images?.check(subject) ?? []),
      ...(product && uncounted.length > 0 ? [limitNotCounted(uncounted, [...counted.keys()].sort())] : []),
      ...(workload.replicas === undefined && countsToward.length > 0 ? [replicasUnknown()] : []),
      ...lacking.map(({ name, resource, amount }) => noResourceLimit(name, resource, amount > 0)),
    ];
    return {
      ...subject,
      countsToward,
      perReplica: Object.fromEntries(
        resources.filter(isSet).map(({ name, resource, amount }) => [name, inUnits(amount, resource)]),
      ),
      findings: remarks.filter((each) => !isNote(each)),
      notes: remarks.filter(isNote),
    };
  });
}

function checkClaims({ tier, features, version }: Claims, { verdict, license }: Evaluation): Remark[] {
  const missing = features.filter((feature) => !verdict.features.includes(feature));
  const versions = license?.terms.versions;
  const remarks: Remark[] = [];
  if (tier !== undefined && tier !== verdict.tier) remarks.push(tierNotGranted(tier, verdict.tier));
  if (missing.length > 0) remarks.push(featureNotGranted(missing, verdict.features));
  if (version !== undefined && versions !== undefined && !coversVersion({ versions }, asSemver(version))) {
    remarks.push(versionNotGranted(version, versions));
  }
  return remarks;
}

/** A label cannot hold "+", which charts write as "_". And "2.4" is a common way to say 2.4.0. */
function asSemver(label: string): string {
  const [, major, minor = ".0"] = /^(v?\d+)(\.\d+)?$/.exec(label) ?? [];
  return major === undefined ? label.replace("_", "+") : `${major}${minor}.0`;
}
