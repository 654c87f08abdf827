// One pass over a tar or a folder that may hold images. It hashes each file, and keeps only small JSON.
import { createHash } from "node:crypto";
import { join, posix } from "node:path";
import { Readable, type Transform } from "node:stream";
import { pipeline } from "node:stream/promises";
import zlib from "node:zlib";
import { extract } from "tar-stream";
import { excessAt } from "../../customer/delivery/layout.js";
import { CHUNK_BYTES, chunksOf } from "../../customer/delivery/streaming.js";
import { FileError, ifAbsent } from "../../disk/file-access.js";
import { messageOf, printable } from "../../text/wording.js";
import { namesIn } from "../records/storage.js";

export const LAYOUT = "oci-layout";
export const INDEX = "index.json";
export const BLOBS = "blobs/sha256";

// With the limits on entries, these bound the memory that any archive can take.
const MAX_JSON_BYTES = 4 * 1024 * 1024;
const MAX_KEPT_BYTES = 64 * 1024 * 1024;

const TAR_HEADER_BYTES = 512;
const HEAD_BYTES = 8;
/** Each compression's first bytes, in hex. */
const COMPRESSIONS = {
  gzip: /^1f8b08/,
  zstd: /^28b52ffd/,
  // zstd in many frames, of which Node reads only the first.
  pzstd: /^5.2a4d18/,
  bzip2: /^425a683.3141/,
  xz: /^fd377a585a00/,
  lz4: /^04224d18/,
};

export interface ArchiveFile {
  digest: string;
  size: number;
  compression: string | undefined;
  json: Buffer | undefined;
}

export type OnRead = (bytes: number) => void;

export class ArchiveFiles {
  readonly #files = new Map<string, ArchiveFile>();
  readonly #links = new Map<string, string>();
  #keptBytes = 0;
  /** Every path so far, also one whose content broke off. */
  readonly paths: string[] = [];
  /** The damage at which the reading stopped, if any. */
  broken: string | undefined;
  /** The limit at which it stopped, if any. */
  excess: string | undefined;
  /** The archive's compression, if this Node cannot undo it. */
  unreadable: string | undefined;

  /** `path` may be a pipe. */
  static async ofTar(path: string, onRead: OnRead): Promise<ArchiveFiles> {
    const [files, source] = [new ArchiveFiles(), chunksOf(path, onRead)];
    try {
      await files.#readTar(source);
    } catch (error) {
      if (error instanceof FileError) throw error;
      if (!files.excess) files.broken = printable(messageOf(error).replace(/\. .*/, ""));
    } finally {
      source.return();
    }
    return files;
  }

  static async ofLayout(folder: string, onRead: OnRead): Promise<ArchiveFiles> {
    const files = new ArchiveFiles();
    const blobs = (await namesIn(join(folder, BLOBS))).map((name) => `${BLOBS}/${name}`);
    for (const path of [LAYOUT, INDEX, ...blobs]) {
      files.excess = files.#count(path);
      if (files.excess) break;
      await files.#add(path, chunksOf(join(folder, path), onRead)).catch(ifAbsent);
    }
    return files;
  }

  /** A legacy archive has a layer once, and links to it from wherever else it is used. */
  get(path: string): ArchiveFile | undefined {
    const plain = posix.normalize(path);
    return this.#files.get(this.#links.get(plain) ?? plain);
  }

  async #readTar(source: Generator<Buffer, void>): Promise<void> {
    const first = headOf(source);
    // A tar starts with a name. A disk image may start with gigabytes of zeros, which would pass for padding.
    if (!first[0]) return;
    const compression = compressionOf(first);
    // Most files are no tar, and starting a reader for each would take longer than the rest of packing them.
    if (!compression && !first.subarray(0, TAR_HEADER_BYTES).includes("ustar")) return;
    const decompressor = compression === undefined ? undefined : decompressorFor(compression);
    if (compression && !decompressor) {
      this.unreadable = compression;
      return;
    }
    const tar = extract().on("entry", ({ name, type, linkname }, body, next) => {
      const path = posix.normalize(name);
      this.excess = this.#count(path, linkname ?? "");
      if (this.excess) return next(new Error(this.excess));
      if (type === "symlink") this.#links.set(path, posix.join(posix.dirname(path), linkname ?? ""));
      if (type === "file") return void this.#add(path, body as AsyncIterable<Buffer>).then(() => next(), next);
      body.resume();
      next();
    });
    const whole = Readable.from(after(first, source), { objectMode: false });
    await (decompressor ? pipeline(whole, decompressor, tar) : pipeline(whole, tar));
  }

  /** Returns the limit that this entry passes, if any. */
  #count(path: string, link = ""): string | undefined {
    return excessAt(this.paths.push(path), Math.max(path.length, link.length));
  }

  async #add(path: string, body: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<void> {
    const hash = createHash("sha256");
    let [size, head] = [0, Buffer.alloc(0)];
    let kept: Buffer[] | undefined = [];
    for await (const chunk of body) {
      hash.update(chunk);
      if (head.length < HEAD_BYTES) head = Buffer.concat([head, chunk.subarray(0, HEAD_BYTES - head.length)]);
      size += chunk.length;
      const fits = size <= MAX_JSON_BYTES && this.#keptBytes + size <= MAX_KEPT_BYTES;
      if (fits && /^\s*([[{]|$)/.test(head.toString("latin1"))) kept?.push(chunk);
      else kept = undefined;
    }
    if (kept) this.#keptBytes += size;
    const digest = `sha256:${hash.digest("hex")}`;
    this.#files.set(path, { digest, size, compression: compressionOf(head), json: kept && Buffer.concat(kept) });
  }
}

function compressionOf(bytes: Buffer): string | undefined {
  const head = bytes.toString("hex", 0, HEAD_BYTES);
  return Object.entries(COMPRESSIONS).find(([, start]) => start.test(head))?.[0];
}

function decompressorFor(compression: string): Transform | undefined {
  const options = { chunkSize: CHUNK_BYTES };
  if (compression === "gzip") return zlib.createGunzip(options);
  // Node has it from 22.15.
  const { createZstdDecompress } = zlib as { createZstdDecompress?: (options: zlib.ZlibOptions) => Transform };
  return compression === "zstd" ? createZstdDecompress?.(options) : undefined;
}

/** A pipe may give less than a header at a time. */
function headOf(source: Generator<Buffer, void>): Buffer {
  let head = source.next().value ?? Buffer.alloc(0);
  while (head.length < TAR_HEADER_BYTES) {
    const more = source.next().value;
    if (!more) break;
    head = Buffer.concat([head, more]);
  }
  return head;
}

function* after(first: Buffer, rest: Generator<Buffer, void>): Generator<Buffer, void> {
  yield first;
  // Not yield*, which would hand a reader's error to the file as if it were the file's own.
  for (const chunk of rest) yield chunk;
}
