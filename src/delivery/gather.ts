// Collects the files for one Secret from what a customer has: folders, single files and whole deliveries.
import { readLicensePath } from "../disk/license-files.js";
import {
  among,
  type Files,
  KNOWN_FILES,
  LICENSE_FILES,
  MANIFEST_FILES,
  pickFiles,
  REVOCATION_FILES,
} from "../license/files.js";
import type { Product } from "../license/product.js";
import { type Fault, isFault } from "../license/reasons.js";
import { archivesIn, verifyBundle } from "./bundle.js";
import type { Destination } from "./installable.js";
import { ARCHIVE_SUFFIX } from "./layout.js";
import type { Progress } from "./streaming.js";

const isManifest = among(MANIFEST_FILES);
const isRevocation = among(REVOCATION_FILES);
const GROUPS = [(name: string): boolean => !isManifest(name) && !isRevocation(name), isManifest, isRevocation];

/** The license, the manifests and the revocation list each come from the last path that has one. */
export async function gatherFiles(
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
    sources.unshift((isAddition && pickFiles(files, among(KNOWN_FILES))) || files);
  }
  return new Map(GROUPS.flatMap((group) => [...(sources.map((files) => pickFiles(files, group)).find(Boolean) ?? [])]));
}

/** The license is judged later, with whatever replaces it: an old delivery's manifests may go with a renewal. */
async function filesOfDelivery(
  path: string,
  product: Product,
  destination: Destination,
  progress: Progress,
): Promise<Files | Fault> {
  const { intact, checks } = await verifyBundle(path, product, destination, progress);
  const problems = checks.flatMap((check) => check.problems).join(" ");
  return intact ?? { reason: "ManifestInvalid", message: `The delivery does not verify. ${problems}` };
}
