// Checks a whole delivery before anything of it is installed.
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { FileError, fileError } from "../../disk/file-access.js";
import { among, type Files, MANIFEST_FILES, pickFiles } from "../../license/files.js";
import type { Product } from "../../license/product/product.js";
import { attempt, type Fault, isFault } from "../../license/reasons.js";
import { type BundleManifest, type Manifests, verifyManifests } from "../../license/verify/manifests.js";
import { quoteList } from "../../text/wording.js";
import { checkInstallable, type Destination, type Installable } from "../installable.js";
import { type ArchiveScan, scanArchive } from "./archive-scan.js";
import { compareFiles } from "./compare-files.js";
import { withListBeside } from "./later-list.js";
import { ARCHIVE_SUFFIX } from "./layout.js";
import { checkSeal } from "./seal.js";
import type { Progress } from "./streaming.js";

const PROBLEMS_SHOWN = 20;

export interface Check {
  name: "checksums" | "signature" | "archive" | "manifests" | "files" | "license";
  /** Skipped: it rests on a check that failed. */
  result: "passed" | "failed" | "skipped";
  problems: string[];
}

export interface BundleReport {
  archive: string;
  sha256: string;
  checks: Check[];
  /** The license, manifests and revocation list, if every check but the license's passed. */
  intact?: Files | undefined;
  /** Present only if every check passed. */
  verified?: Installable & { bundle: BundleManifest; keyId: string | undefined; fileCount: number };
}

/** `path` is the archive, or a folder with one archive in it. */
export async function verifyBundle(
  path: string,
  product: Product,
  destination: Destination,
  progress: Progress,
): Promise<BundleReport> {
  const { archive, size } = await findArchive(path);
  return verifyScanned(archive, await scanArchive(archive, progress("Verifying", size)), product, destination);
}

export async function verifyScanned(
  archive: string,
  scan: ArchiveScan,
  product: Product,
  destination: Destination,
): Promise<BundleReport> {
  const { key, checksumProblems, signatureProblems } = await checkSeal(archive, scan.sha256, product);
  const manifests = await manifestsIn(scan, product);
  const bundle = isFault(manifests) ? undefined : manifests.bundle;
  const files = bundle && (await compareFiles(scan, bundle));
  const signed = await withListBeside(archive, scan.signed, product);
  const license = key && bundle && !scan.broken ? await checkInstallable(product, signed, destination) : undefined;
  const checks = [
    check("checksums", checksumProblems),
    check("signature", signatureProblems),
    check("archive", [...(scan.broken ? [`The archive cannot be unpacked ${scan.broken}.`] : []), ...scan.refused]),
    check("manifests", isFault(manifests) && scan.broken ? undefined : problemsOf(manifests)),
    check("files", scan.broken && files?.problems.length === 0 ? undefined : files?.problems),
    check("license", license && problemsOf(license)),
  ];
  const isIntact = checks.every(({ name, result }) => name === "license" || result === "passed");
  const report = { archive, sha256: scan.sha256, checks, intact: isIntact ? signed : undefined };
  if (!isIntact || !key || !bundle || !files || !license || isFault(license)) return report;
  return { ...report, verified: { ...license, bundle, keyId: key.id, fileCount: files.listed } };
}

/** The names of the archives directly in a folder. Hidden ones are the litter of a desktop. */
export async function archivesIn(folder: string): Promise<string[]> {
  const names = await readdir(folder).catch(() => []);
  return names.filter((name) => name.endsWith(ARCHIVE_SUFFIX) && !name.startsWith("."));
}

async function findArchive(path: string): Promise<{ archive: string; size: number }> {
  const entry = await stat(path).catch((error: unknown) => {
    throw fileError("read", path, error);
  });
  if (entry.isFile()) return { archive: path, size: entry.size };
  const names = await archivesIn(path);
  if (names[0] !== undefined && names.length === 1) return findArchive(join(path, names[0]));
  const found = names.length === 0 ? `no ${ARCHIVE_SUFFIX}` : `several archives (${quoteList(names)})`;
  throw new FileError(`${path} holds ${found}. Name the delivery's archive.`);
}

/** A delivery always has both manifests, whatever the product asks of a cluster. */
function manifestsIn({ signed }: ArchiveScan, product: Product): Promise<Manifests | Fault> {
  const files = pickFiles(signed, among(MANIFEST_FILES));
  if (files)
    return attempt(() => verifyManifests(files, { ...product, spec: { ...product.spec, requireManifests: true } }));
  const message = "The archive has no manifests/ at its top. Ask the vendor for a signed delivery.";
  return Promise.resolve({ reason: "ManifestMissing", message });
}

function problemsOf(outcome: object | Fault): string[] {
  return isFault(outcome) ? [[`${outcome.reason}:`, outcome.message, outcome.detail ?? []].flat().join(" ")] : [];
}

function check(name: Check["name"], problems: readonly string[] | undefined): Check {
  if (!problems) return { name, result: "skipped", problems: [] };
  const more = problems.length - PROBLEMS_SHOWN;
  return {
    name,
    result: problems.length === 0 ? "passed" : "failed",
    problems: [...problems.slice(0, PROBLEMS_SHOWN), ...(more > 0 ? [`And ${more} more.`] : [])],
  };
}
