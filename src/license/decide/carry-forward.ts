// A renewal never causes an outage: the last good license stays in force until its replacement is.

import type { Instant } from "../../api/time.js";
import { digestOfFiles } from "../digest.js";
import type { Artifacts, Files } from "../files.js";
import { type Fault, isFault, unlessFault, withoutDetail } from "../reasons.js";
import type { VerifiedLicense } from "../terms.js";
import type { Evaluation } from "../verdict.js";
import type { Manifests } from "../verify/manifests.js";
import { type VerifiedArtifacts } from "../verify/verify-artifacts.js";
import { isInForce, timelineOf } from "./validity.js";

// More than the newest is kept, for readers whose clock is behind or whose pinned keys lag behind a rotation.
const MAX_KEPT_LICENSES = 4;
const MAX_KEPT_MANIFESTS = 2;

/** The newest kept license that this reader's keys know, and that has started by its clock. It hides all older ones. */
export function lastGoodLicense({ kept, product }: VerifiedArtifacts, now: Instant): VerifiedLicense | undefined {
  const newest = kept.find(({ outcome }) =>
    isFault(outcome)
      ? outcome.reason !== "UnknownKey" && outcome.reason !== "SignatureInvalid"
      : timelineOf(outcome.terms, product).starts <= now,
  );
  return unlessFault(newest?.outcome);
}

/** The newest manifests that verify, as far as they concern the kept license. */
export function manifestsForKept(
  verified: VerifiedArtifacts,
  lastGood: VerifiedLicense | undefined,
): Manifests | undefined {
  const current = unlessFault(verified.manifests);
  if (!current) return verified.keptManifests[0];
  return bundleIsOfReplacement(verified, lastGood) ? { ...current, bundle: undefined } : current;
}

/**
 * A renewal's delivery has a bundle manifest made out to the renewal, which says nothing of the kept license.
 * A damaged renewal has no id to compare, so a foreign bundle counts only when the kept license is itself on offer.
 */
function bundleIsOfReplacement(verified: VerifiedArtifacts, lastGood: VerifiedLicense | undefined): boolean {
  const keptId = lastGood?.terms.licenseId;
  const bundle = unlessFault(verified.manifests)?.bundle;
  return (
    bundle !== undefined && bundle.license_id !== keptId && unlessFault(verified.license)?.terms.licenseId !== keptId
  );
}

/**
 * What to carry forward from an evaluation, to the next one or to another reader, who will reach the same verdict.
 * Whatever did not verify is reduced to its fault, so nothing unverified is passed on.
 */
export function carryForward(verified: VerifiedArtifacts, evaluation: Evaluation, keepLastValid: boolean): Artifacts {
  const artifacts: Artifacts = {
    license: filesOrFault(verified.license),
    manifests: filesOrFault(verified.manifests),
    revocations: filesOrFault(verified.revocations),
    rememberedRevocations: filesOf(verified.revocationLists.filter((list) => list !== verified.revocations)),
  };
  if (!keepLastValid || !verified.license) return artifacts;
  const current = unlessFault(verified.manifests);
  const successor = newLastGood(verified, evaluation);
  if (successor) {
    const keptManifests = current ? manifestsAfter(current, verified) : [];
    return { ...artifacts, kept: licensesAfter(successor, verified), keptManifests };
  }
  const concernsKept = current && !bundleIsOfReplacement(verified, evaluation.lastGood);
  const keptManifests = concernsKept ? manifestsAfter(current, verified) : filesOf(verified.keptManifests);
  return { ...artifacts, kept: filesOf(verified.kept), keptManifests };
}

/** A rollback may bring back a license that is already in grace. That must not cost the one with longer to run. */
function newLastGood({ product }: VerifiedArtifacts, { supplied, lastGood }: Evaluation): VerifiedLicense | undefined {
  if (!supplied.license || !isInForce(supplied)) return undefined;
  const endOf = ({ terms }: VerifiedLicense): Instant => timelineOf(terms, product).ends;
  const isStale = supplied.reason === "GracePeriod" && lastGood && endOf(lastGood) > endOf(supplied.license);
  return isStale ? undefined : supplied.license;
}

/** The newest, the one before it if that starts earlier, and the newest of each other key. */
function licensesAfter(newest: VerifiedLicense, { kept }: VerifiedArtifacts): Files[] {
  const startOf = ({ terms }: VerifiedLicense): Instant => terms.notBefore ?? -Infinity;
  const digest = digestOfFiles(newest.files);
  const older = kept
    .flatMap(({ outcome }) => unlessFault(outcome) ?? [])
    .filter(({ files }) => digestOfFiles(files) !== digest);
  const wanted = older.filter((license, index) => {
    const { fingerprint } = license.key;
    if (older.findIndex(({ key }) => key.fingerprint === fingerprint) < index) return false;
    return fingerprint !== newest.key.fingerprint || startOf(license) < startOf(newest);
  });
  return filesOf([newest, ...wanted].slice(0, MAX_KEPT_LICENSES));
}

function manifestsAfter(newest: Manifests, { keptManifests }: VerifiedArtifacts): Files[] {
  const underOtherKeys = keptManifests.filter(({ signers }) => signers !== newest.signers);
  return filesOf([newest, ...underOtherKeys].slice(0, MAX_KEPT_MANIFESTS));
}

function filesOf(holders: readonly { files: Files }[]): Files[] {
  return holders.map(({ files }) => files);
}

function filesOrFault(outcome: { files: Files } | Fault | undefined): Files | Fault | undefined {
  return outcome && (isFault(outcome) ? withoutDetail(outcome) : outcome.files);
}
