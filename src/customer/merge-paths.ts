// Collects the files for one Secret from what a customer has: folders, single files and whole deliveries.
import { FileError } from "../disk/file-access.js";
import { readLicensePath } from "../disk/license-files.js";
import {
  among,
  type Files,
  KNOWN_FILES,
  LICENSE_FILES,
  MANIFEST_FILES,
  mayBeLicense,
  pickFiles,
  REVOCATION_FILES,
} from "../license/files.js";
import type { Product } from "../license/product/product.js";
import { attempt, type Fault, isFault, type Reason } from "../license/reasons.js";
import type { Terms } from "../license/terms.js";
import { verifyLicense } from "../license/verify/verify-license.js";
import { quote } from "../text/wording.js";
import { archivesIn, type Check, verifyBundle } from "./delivery/bundle.js";
import { ARCHIVE_SUFFIX } from "./delivery/layout.js";
import type { Progress } from "./delivery/streaming.js";
import type { Destination } from "./installable.js";

const isManifest = among(MANIFEST_FILES);
const isRevocation = among(REVOCATION_FILES);
const isLicense = (name: string): boolean => !isManifest(name) && !isRevocation(name);
const GROUPS = [isLicense, isManifest, isRevocation];

const REASON_OF_CHECK: Partial<Record<Check["name"], Reason>> = {
  signature: "SignatureInvalid",
  manifests: "ManifestInvalid",
  files: "ManifestMismatch",
};

/** The license, the manifests and the revocation list each come from the last path that has one. */
export async function mergePaths(
  paths: readonly string[],
  product: Product,
  destination: Destination,
  progress: Progress,
): Promise<Files | Fault> {
  const sources: Files[] = [];
  for (const path of paths) {
    const loose = path.endsWith(ARCHIVE_SUFFIX) ? undefined : await readLicensePath(path);
    const isDelivery = !loose || (!pickFiles(loose, among(LICENSE_FILES)) && (await archivesIn(path)).length > 0);
    const files = isDelivery ? await filesOfDelivery(path, product, destination, progress) : loose;
    if (isFault(files)) return files;
    // Beside manifests or a list, a file under another name is a note to the reader, and no license.
    const isAddition = sources.length > 0 && pickFiles(files, (name) => isManifest(name) || isRevocation(name));
    sources.unshift(
      (isAddition && pickFiles(files, (name) => KNOWN_FILES.includes(name) || mayBeLicense(name))) || files,
    );
  }
  await checkOrder(sources, product);
  return new Map(GROUPS.flatMap((group) => [...(sources.map((files) => pickFiles(files, group)).find(Boolean) ?? [])]));
}

/** Paths in the wrong order would put the old license back over its renewal. `sources` has the last path first. */
async function checkOrder(sources: readonly Files[], product: Product): Promise<void> {
  const licenses = sources.flatMap((files) => pickFiles(files, isLicense) ?? []);
  if (licenses.length < 2) return;
  const [chosen, ...others] = await Promise.all(licenses.map((files) => attempt(() => verifyLicense(files, product))));
  if (!chosen || isFault(chosen)) return;
  for (const other of others) {
    if (isFault(other) || !follows(other.terms, chosen.terms)) continue;
    const [newer, older] = [quote(other.terms.licenseId), quote(chosen.terms.licenseId)];
    throw new FileError(`The last path's license wins, but ${older} is older than ${newer}. Name the renewal last.`);
  }
}

/** In a format with no lineage, only the time of issue tells, or the sequence of one license's editions. */
function follows({ licenseId, lineage, sequence, issuedAt = -Infinity }: Terms, earlier: Terms): boolean {
  if (sequence !== undefined) return licenseId === earlier.licenseId && sequence > (earlier.sequence ?? Infinity);
  return lineage ? lineage.includes(earlier.licenseId) : issuedAt > (earlier.issuedAt ?? Infinity);
}

/** The license is evaluated later, with whatever replaces it: an old delivery's manifests may go with a renewal. */
async function filesOfDelivery(
  path: string,
  product: Product,
  destination: Destination,
  progress: Progress,
): Promise<Files | Fault> {
  const { intact, checks } = await verifyBundle(path, product, destination, progress);
  if (intact) return intact;
  // One damage fails several checks, and the first is nearest to the cause.
  const failed = checks.find(({ result }) => result === "failed");
  return {
    reason: (failed && REASON_OF_CHECK[failed.name]) ?? "Malformed",
    message: `The delivery does not verify. ${failed?.problems[0] ?? ""} "signet bundle verify" shows every check.`,
  };
}
