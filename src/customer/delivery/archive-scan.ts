// One pass over a .tar.gz that hashes the whole and each file in it. Nothing is written anywhere.
import { createHash } from "node:crypto";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { extract, type Header } from "tar-stream";
import { MAX_FILE_BYTES } from "../../license/verify/input/text.js";
import { messageOf, printable, quote } from "../../text/wording.js";
import { FILE_LIST, MAX_LIST_BYTES } from "./file-list.js";
import { excessAt, signedFileAt, whyUnsafe, withoutLeadingDot } from "./layout.js";
import { CHUNK_BYTES, scanFile } from "./streaming.js";

export interface ArchiveScan {
  sha256: string;
  files: Map<string, { sha256: string; size: number }>;
  /** The license, manifests and revocation list, under their names in a Secret. */
  signed: Map<string, Uint8Array>;
  /** What lies at the path of a file list. */
  fileList?: Uint8Array;
  /** Entries that no delivery may have. */
  refused: string[];
  /** Why the reading stopped early, if it did. */
  broken?: string | undefined;
}

type Contents = Omit<ArchiveScan, "sha256">;

export async function scanArchive(path: string, onRead: (bytes: number) => void): Promise<ArchiveScan> {
  const contents: Contents = { files: new Map(), signed: new Map(), refused: [] };
  const [gunzip, tar] = [createGunzip({ chunkSize: CHUNK_BYTES }), extract()];
  let [count, place] = [0, "at its start"];
  tar.on("entry", (header, body, next) => {
    count += 1;
    place = `at or after ${quote(header.name)}`;
    const excess = excessAt(count, header.name.length);
    if (excess) next(new Error(excess));
    else readEntry(header, body as AsyncIterable<Buffer>, contents).then(() => next(), next);
  });
  const unpacked = pipeline(gunzip, tar).catch((error: unknown) => {
    contents.broken = `${place} (${printable(messageOf(error))})`;
  });
  // The hash goes on past damage: it tells a damaged archive from a damaged signature or checksum.
  const sha256 = await scanFile(path, (chunk) => {
    onRead(chunk.length);
    return gunzip.destroyed ? undefined : feed(gunzip, chunk);
  }).finally(() => gunzip.end());
  await unpacked;
  return { sha256, ...contents };
}

/** zlib never calls back for a chunk on which it fails. */
function feed(stream: NodeJS.WritableStream, chunk: Buffer): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      stream.off("close", done);
      resolve();
    };
    stream.once("close", done).write(chunk, done);
  });
}

async function readEntry(header: Header, body: AsyncIterable<Buffer>, contents: Contents): Promise<void> {
  const isFolder = header.type === "directory";
  const path = withoutLeadingDot(isFolder ? header.name.replace(/(?<=.)\/$/, "") : header.name);
  const refusal =
    isFolder && [".", ""].includes(path) ? undefined : (whyUnsafe(path) ?? whyRefused(header, path, contents));
  const name = refusal || isFolder ? undefined : signedFileAt(path);
  const isList = !refusal && !isFolder && path === FILE_LIST;
  const limit = isList ? MAX_LIST_BYTES : MAX_FILE_BYTES;
  const [hash, kept] = [createHash("sha256"), [] as Buffer[]];
  let size = 0;
  for await (const chunk of body) {
    hash.update(chunk);
    // Just past the limit is enough for the file's reader to refuse it.
    if ((isList || name !== undefined) && size <= limit) kept.push(Buffer.from(chunk));
    size += chunk.length;
  }
  if (refusal) contents.refused.push(`${quote(header.name)} ${refusal}.`);
  else if (!isFolder) contents.files.set(path, { sha256: hash.digest("hex"), size });
  if (name !== undefined) contents.signed.set(name, Buffer.concat(kept));
  if (isList) contents.fileList = Buffer.concat(kept);
}

function whyRefused({ type, mode, size }: Header, path: string, { files, signed }: Contents): string | undefined {
  if (type === "symlink" || type === "link") return "is a link";
  if (type === "directory") return size ? "is a folder with content of its own" : undefined;
  if (type !== "file") return "is neither a file nor a folder";
  if (mode & 0o6000) return "is setuid or setgid";
  return files.has(path) || signed.has(signedFileAt(path) ?? "") ? "is in the archive twice" : undefined;
}
