// A renewal never causes an outage: the last good license stays in force until its replacement is.
import { digestOfFiles } from "./digest.js";
import { type Examined, verified } from "./examine.js";
import type { Artifacts, Files } from "./files.js";
import type { Manifests } from "./manifests.js";
import { type Fault, isFault, withoutDetail } from "./reasons.js";
import { isInForce, timelineOf } from "./standing.js";
import type { VerifiedLicense } from "./terms.js";
import type { Instant } from "./time.js";
import type { Evaluation } from "./verdict.js";

// More than the newest is kept, for readers whose clock is behind or whose pinned keys lag behind a rotation.
const MAX_KEPT_LICENSES = 4;
const MAX_KEPT_MANIFESTS = 2;

/** The newest kept license that this reader's keys know, and that has started by its clock. It hides all older ones. */
export function lastGoodLicense({ kept, product }: Examined, now: Instant): VerifiedLicense | undefined {
  const newest = kept.find(({ outcome }) =>
    isFault(outcome)
      ? outcome.reason !== "UnknownKey" && outcome.reason !== "SignatureInvalid"
      : timelineOf(outcome.terms, product).starts <= now,
  );
  return verified(newest?.outcome);
}

/** The newest manifests that verify, as far as they concern the kept license. */
export function manifestsForKept(examined: Examined, lastGood: VerifiedLicense | undefined): Manifests | undefined {
  const current = verified(examined.manifests);
  if (!current) return examined.keptManifests[0];
  return bundleIsOfReplacement(examined, lastGood) ? { ...current, bundle: undefined } : current;
}

/**
 * A renewal's delivery has a bundle manifest made out to the renewal, which says nothing of the kept license.
 * A damaged renewal has no id to compare, so a foreign bundle counts only when the kept license is itself on offer.
 */
function bundleIsOfReplacement(examined: Examined, lastGood: VerifiedLicense | undefined): boolean {
  const keptId = lastGood?.terms.licenseId;
  const bundle = verified(examined.manifests)?.bundle;
  return bundle !== undefined && bundle.license_id !== keptId && verified(examined.license)?.terms.licenseId !== keptId;
}

/**
 * What to carry forward from an evaluation, to the next one or to another reader, who will reach the same verdict.
 * Whatever did not verify is reduced to its fault, so nothing unverified is passed on.
 */
export function retain(examined: Examined, evaluation: Evaluation, keepLastValid: boolean): Artifacts {
  const artifacts: Artifacts = {
    license: filesOrFault(examined.license),
    manifests: filesOrFault(examined.manifests),
    revocations: filesOrFault(examined.revocations),
    rememberedRevocations: filesOf(examined.revocationLists.filter((list) => list !== examined.revocations)),
  };
  if (!keepLastValid || !examined.license) return artifacts;
  const current = verified(examined.manifests);
  const successor = newLastGood(examined, evaluation);
  if (successor) {
    const keptManifests = current ? manifestsAfter(current, examined) : [];
    return { ...artifacts, kept: licensesAfter(successor, examined), keptManifests };
  }
  const concernsKept = current && !bundleIsOfReplacement(examined, evaluation.lastGood);
  const keptManifests = concernsKept ? manifestsAfter(current, examined) : filesOf(examined.keptManifests);
  return { ...artifacts, kept: filesOf(examined.kept), keptManifests };
}

/** A rollback may bring back a license that is already in grace. That must not cost the one with longer to run. */
function newLastGood({ product }: Examined, { supplied, lastGood }: Evaluation): VerifiedLicense | undefined {
  if (!supplied.license || !isInForce(supplied)) return undefined;
  const endOf = ({ terms }: VerifiedLicense): Instant => timelineOf(terms, product).ends;
  const isStale = supplied.reason === "GracePeriod" && lastGood && endOf(lastGood) > endOf(supplied.license);
  return isStale ? undefined : supplied.license;
}

/** The newest, the one before it if that starts earlier, and the newest of each other key. */
function licensesAfter(newest: VerifiedLicense, { kept }: Examined): Files[] {
  const startOf = ({ terms }: VerifiedLicense): Instant => terms.notBefore ?? -Infinity;
  const digest = digestOfFiles(newest.files);
  const older = kept
    .flatMap(({ outcome }) => verified(outcome) ?? [])
    .filter(({ files }) => digestOfFiles(files) !== digest);
  const wanted = older.filter((license, index) => {
    const { fingerprint } = license.key;
    if (older.findIndex(({ key }) => key.fingerprint === fingerprint) < index) return false;
    return fingerprint !== newest.key.fingerprint || startOf(license) < startOf(newest);
  });
  return filesOf([newest, ...wanted].slice(0, MAX_KEPT_LICENSES));
}

function manifestsAfter(newest: Manifests, { keptManifests }: Examined): Files[] {
  const underOtherKeys = keptManifests.filter(({ signers }) => signers !== newest.signers);
  return filesOf([newest, ...underOtherKeys].slice(0, MAX_KEPT_MANIFESTS));
}

function filesOf(holders: readonly { files: Files }[]): Files[] {
  return holders.map(({ files }) => files);
}

function filesOrFault(outcome: { files: Files } | Fault | undefined): Files | Fault | undefined {
  return outcome && (isFault(outcome) ? withoutDetail(outcome) : outcome.files);
}
