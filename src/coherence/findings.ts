// Every kind of finding, and its wording. The same facts always give the same text.

import type { Finding } from "../api/workload-status.js";
import { printable, quote, quoteList, shorten } from "../text/wording.js";
import { ANNOTATIONS, type Workload } from "./workload.js";

export const FINDING_CODES = [
  "TierNotGranted",
  "FeatureNotGranted",
  "VersionNotGranted",
  "ImageNotInManifest",
  "DigestMismatch",
  "ImageSwapped",
  "ImageEditionNotGranted",
  "ImageFeatureNotGranted",
] as const;

/** Said, but no reason for a condition to be False. */
export const NOTE_CODES = ["DigestUnknown", "LimitNotCounted", "ReplicasUnknown", "NoResourceLimit"] as const;

const LONGEST_VALUE = 300;

/** A finding before it is told of a workload. */
export interface Remark {
  code: (typeof FINDING_CODES)[number] | (typeof NOTE_CODES)[number];
  found: string;
  expected: string;
  text: string;
  /** The container that it is about. */
  container?: string;
}

export function isNote({ code }: Remark): boolean {
  return NOTE_CODES.some((each) => each === code);
}

export function findingOf(
  { kind, name }: Pick<Workload, "kind" | "name">,
  { code, found, expected, text, container }: Omit<Remark, "code"> & { code: string },
): Finding {
  const where = container === undefined ? "" : `, container ${quote(container)}`;
  return {
    code,
    found: shown(found),
    expected: shown(expected),
    message: `${shown(kind)} ${quote(name)}${where}: ${text}`,
  };
}

export function tierNotGranted(tier: string, granted: string | undefined): Remark {
  const text = `it needs the tier ${quote(tier)}, but ${grantedTier(granted)}. Get a license for that tier, or deploy the granted one.`;
  return { code: "TierNotGranted", found: tier, expected: granted ?? "none", text };
}

export function featureNotGranted(missing: readonly string[], granted: readonly string[]): Remark {
  const text = `it needs ${featuresLacking(missing)}. Get a license that has what it needs, or turn that off.`;
  return { code: "FeatureNotGranted", found: listed(missing), expected: listed(granted), text };
}

export function versionNotGranted(version: string, range: string): Remark {
  const text = `its version ${quote(version)} is outside the licensed versions ${quote(range)}. Deploy a version inside them, or get a license that covers it.`;
  return { code: "VersionNotGranted", found: version, expected: range, text };
}

export function imageNotInManifest(image: string, signed: readonly string[]): Remark {
  const text = `the image "${shown(image)}" is not in the signed product manifest. Use one of the release's images or, if it is no part of the product, name the container in ${ANNOTATIONS.ignoreContainers}.`;
  return { code: "ImageNotInManifest", found: image, expected: listed(signed), text };
}

export function digestMismatch(name: string, digest: string, signed: readonly string[]): Remark {
  const text = `the image ${quote(name)} has the digest ${quote(digest)}, but the product manifest signs ${quoteList(signed)}. Deploy the signed image, copied without change, or install the manifests of the release that runs.`;
  return { code: "DigestMismatch", found: digest, expected: listed(signed), text };
}

export function imageSwapped(pod: string, image: string, template: string): Remark {
  const text = `the Pod ${quote(pod)} has the image "${shown(image)}", not its template's "${shown(template)}", and no rollout is in progress. Delete the Pod, so that it is replaced.`;
  return { code: "ImageSwapped", found: image, expected: template, text };
}

export function imageEditionNotGranted(name: string, editions: readonly string[], granted: string | undefined): Remark {
  const text = `the image ${quote(name)} is only for ${quoteList(editions)}, but ${grantedTier(granted)}. Remove the container, or get a license for such an edition.`;
  return { code: "ImageEditionNotGranted", found: listed(editions), expected: granted ?? "none", text };
}

export function imageFeatureNotGranted(name: string, missing: readonly string[], granted: readonly string[]): Remark {
  const text = `the image ${quote(name)} needs ${featuresLacking(missing)}. Remove the container, or get a license that has what it needs.`;
  return { code: "ImageFeatureNotGranted", found: listed(missing), expected: listed(granted), text };
}

export function digestUnknown(image: string, signed: readonly string[]): Remark {
  const text = `the digest of "${shown(image)}" is not known, so only its name was checked. Name the image by its digest to have that checked.`;
  return { code: "DigestUnknown", found: image, expected: listed(signed), text };
}

export function limitNotCounted(names: readonly string[], counted: readonly string[]): Remark {
  const text = `it counts toward ${quoteList(names)}, for which the product counts no workload. Correct ${ANNOTATIONS.countsToward}, or set counts on the product's limit to Replicas, Resource or NodesUsed.`;
  return { code: "LimitNotCounted", found: listed(names), expected: listed(counted), text };
}

export function noResourceLimit(limit: string, resource: string, isWholeNode: boolean): Remark {
  const text = isWholeNode
    ? `a container has no limit on ${resource}, so each Pod counts its whole node toward ${quote(limit)}, and only the cluster knows how much that is. Set resources.limits.${resource}.`
    : `it counts toward ${quote(limit)}, but no container has a limit on ${quote(resource)}, so it adds nothing. Correct the resource's name, or ${ANNOTATIONS.countsToward}.`;
  return { code: "NoResourceLimit", found: "none", expected: resource, text };
}

export function replicasUnknown(): Remark {
  const text =
    "its replicas depend on the cluster's nodes, and were not counted. Look at the License's status once it runs.";
  return { code: "ReplicasUnknown", found: "unknown", expected: "a number of replicas", text };
}

function grantedTier(tier: string | undefined): string {
  return tier === undefined ? "no tier is granted" : `the granted tier is ${quote(tier)}`;
}

function featuresLacking(names: readonly string[]): string {
  return names.length === 1
    ? `the feature ${quoteList(names)}, which is not granted`
    : `the features ${quoteList(names)}, which are not granted`;
}

function listed(names: readonly string[]): string {
  return names.join(", ") || "none";
}

/** Longer than `quote` allows: an image's name and digest must both survive. */
function shown(text: string): string {
  return printable(shorten(text, LONGEST_VALUE));
}
