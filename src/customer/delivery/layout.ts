// What a delivery is made of, for the issuer that writes it and the customer who checks it.
import { among, KNOWN_FILES, MANIFEST_FILES } from "../../license/files.js";
import { printable } from "../../text/wording.js";

export const CHECKSUMS = "CHECKSUMS.txt";
export const ARCHIVE_SUFFIX = ".tar.gz";

/** Of a payload. */
export const MAX_FILES = 50_000;
/** Of an archive, where folders count too. With the next, it bounds the memory that any archive can take. */
const MAX_ENTRIES = 2 * MAX_FILES;
export const MAX_PATH_LENGTH = 1024;

/** The limit that an archive passes with its `count`th entry, if any. */
export function excessAt(count: number, pathLength: number): string | undefined {
  if (pathLength > MAX_PATH_LENGTH) return `a path is over ${MAX_PATH_LENGTH} characters`;
  return count > MAX_ENTRIES ? `it has more than ${MAX_ENTRIES} entries` : undefined;
}

/** The prefix keeps an archive's signature from passing for any document's. */
export function archiveSignedText(sha256: string): string {
  return `bundle/${sha256}`;
}

export function pathInArchive(name: string): string {
  return among(MANIFEST_FILES)(name) ? `manifests/${name}` : name;
}

/** The name in a Secret of what lies at this path, if it is one of the files that a verdict rests on. */
export function signedFileAt(path: string): string | undefined {
  return KNOWN_FILES.find((name) => path === name || path === pathInArchive(name));
}

export function isSignedFile(path: string): boolean {
  return signedFileAt(path) !== undefined;
}

/** Why unpacking this path could write somewhere else than it seems to, on any system. */
export function whyUnsafe(path: string): string | undefined {
  if (/^(\/|[A-Za-z]:)/.test(path)) return "is an absolute path";
  if (path.split("/").includes("..")) return "leads out of its folder";
  if (path.includes("\\") || printable(path) !== path) return "has a backslash or a control character in its path";
  if (path.includes("\ufffd")) return "has a path that is not UTF-8";
  if (path.split("/").some((step) => step === "" || step === ".")) return "has an empty step in its path";
  return undefined;
}

/** `tar -C folder .` starts every path with "./". */
export function withoutLeadingDot(path: string): string {
  return path.replace(/^(\.\/)+/, "");
}
