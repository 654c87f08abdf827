// A renewal never causes an outage: the last good license stays in force until its replacement is.
import { type Examined, verified } from "./examine.js";
import type { Artifacts, Files } from "./files.js";
import type { Manifests } from "./manifests.js";
import { type Fault, isFault, withoutDetail } from "./reasons.js";
import { isInForce } from "./standing.js";
import type { VerifiedLicense } from "./terms.js";
import type { Evaluation } from "./verdict.js";

/** One license is kept for each of this many signing keys, for readers whose pinned keys lag behind a rotation. */
const MAX_KEPT = 3;

/** The newest kept license that this reader's keys can judge. One that it can judge hides all older ones. */
export function lastGoodLicense({ kept }: Examined): VerifiedLicense | undefined {
  const newest = kept.find(
    ({ outcome }) => !isFault(outcome) || (outcome.reason !== "UnknownKey" && outcome.reason !== "SignatureInvalid"),
  );
  return verified(newest?.outcome);
}

/** The newest manifests that verify, as far as they concern the kept license. */
export function manifestsForKept(examined: Examined): Manifests | undefined {
  const current = verified(examined.manifests);
  if (!current) return examined.keptManifests;
  return bundleIsOfReplacement(examined) ? { ...current, bundle: undefined } : current;
}

/**
 * A renewal's delivery has a bundle manifest made out to the renewal, which says nothing of the kept license.
 * Only when the kept license is itself on offer does a bundle made out to another one count against it.
 */
function bundleIsOfReplacement(examined: Examined): boolean {
  const keptId = lastGoodLicense(examined)?.terms.licenseId;
  const bundle = verified(examined.manifests)?.bundle;
  return bundle !== undefined && bundle.license_id !== keptId && verified(examined.license)?.terms.licenseId !== keptId;
}

/**
 * What to carry forward from an evaluation, to the next one or to another reader, who will reach the same verdict.
 * Whatever did not verify is reduced to its fault, so nothing unverified is passed on.
 */
export function retain(examined: Examined, { supplied }: Evaluation, keepLastValid: boolean): Artifacts {
  const artifacts: Artifacts = {
    license: filesOrFault(examined.license),
    manifests: filesOrFault(examined.manifests),
    revocations: filesOrFault(examined.revocations),
    rememberedRevocations: examined.revocationsInEffect
      .filter((list) => list !== examined.revocations)
      .map(({ files }) => files),
  };
  if (!keepLastValid || !examined.license) return artifacts;
  const current = verified(examined.manifests);
  if (supplied.license && isInForce(supplied)) {
    return { ...artifacts, kept: keptAfter(supplied.license, examined), keptManifests: current?.files };
  }
  const keptManifests = current && !bundleIsOfReplacement(examined) ? current : examined.keptManifests;
  return { ...artifacts, kept: examined.kept.map(({ files }) => files), keptManifests: keptManifests?.files };
}

function keptAfter(inForce: VerifiedLicense, { kept }: Examined): Files[] {
  const underOtherKeys = kept
    .flatMap(({ outcome }) => verified(outcome) ?? [])
    .filter(({ key }) => key.fingerprint !== inForce.key.fingerprint);
  return [inForce, ...underOtherKeys].slice(0, MAX_KEPT).map(({ files }) => files);
}

function filesOrFault(outcome: { files: Files } | Fault | undefined): Files | Fault | undefined {
  return outcome && (isFault(outcome) ? withoutDetail(outcome) : outcome.files);
}
