// Compares the files of an archive with those that its bundle manifest vouches for.
import { attempt, isFault } from "../../license/reasons.js";
import type { BundleManifest, ListedFile } from "../../license/verify/manifests.js";
import { plural, quote } from "../../text/wording.js";
import type { ArchiveScan } from "./archive-scan.js";
import { FILE_LIST, parseFileList } from "./file-list.js";
import { isSignedFile, withoutLeadingDot } from "./layout.js";

export interface Comparison {
  /** Without the file list itself. */
  listed: number;
  problems: string[];
}

export async function compareFiles(scan: ArchiveScan, { files, file_list }: BundleManifest): Promise<Comparison> {
  if (file_list !== FILE_LIST) return { listed: files.length, problems: differences(scan, files) };
  const more = await readFileList(scan, files);
  if ("problems" in more) return { listed: 0, ...more };
  return { listed: files.length + more.length - 1, problems: differences(scan, [...files, ...more]) };
}

/** Without a good list every file would seem extra, so only what is wrong with the list is told. */
async function readFileList(
  scan: ArchiveScan,
  files: readonly ListedFile[],
): Promise<ListedFile[] | Pick<Comparison, "problems">> {
  const entry = files.find(({ path }) => withoutLeadingDot(path) === FILE_LIST);
  if (!entry) return { problems: [`The bundle manifest names ${quote(FILE_LIST)}, but has no hash for it.`] };
  const problems = difference(scan, entry);
  const { fileList } = scan;
  if (problems.length > 0 || !fileList) return { problems };
  const listed = await attempt(() => parseFileList(fileList));
  return isFault(listed) ? { problems: [listed.message] } : listed;
}

function differences(scan: ArchiveScan, listed: readonly ListedFile[]): string[] {
  const paths = new Set(listed.map(({ path }) => withoutLeadingDot(path)));
  // A license or a manifest has a signature of its own, so another issuer need not list it.
  const extra = [...scan.files.keys()].filter((path) => !paths.has(path) && !isSignedFile(path));
  return [
    ...listed.flatMap((file) => difference(scan, file)),
    ...extra.map((path) => `${quote(path)} is in the archive, but not in the bundle manifest.`),
  ];
}

function difference({ files, broken }: ArchiveScan, { path, sha256, size }: ListedFile): string[] {
  const found = files.get(withoutLeadingDot(path));
  if (!found) return broken ? [] : [`${quote(path)} is missing from the archive.`];
  if (found.size !== size) return [`${quote(path)} has ${plural(found.size, "byte")}, not the signed ${size}.`];
  return found.sha256 === sha256.toLowerCase() ? [] : [`${quote(path)} does not match its signed hash.`];
}
