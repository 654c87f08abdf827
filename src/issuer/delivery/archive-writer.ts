import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { type Pack, pack } from "tar-stream";
import type { Instant } from "../../api/time.js";
import { CHUNK_BYTES } from "../../customer/delivery/streaming.js";
import { fileError } from "../../disk/file-access.js";
import type { Files } from "../../license/files.js";
import type { PayloadFile } from "./payload.js";

export interface ArchiveContent {
  /** They come first, so that a reader can name a damaged file even where the archive breaks off after it. */
  signed: Files;
  payload: readonly PayloadFile[];
  time: Instant;
  /** gzip's level. */
  compression: number;
}

/** Streams a .tar.gz to a new file, and returns its SHA-256. */
export async function writeArchive(
  path: string,
  content: ArchiveContent,
  onRead: (bytes: number) => void,
): Promise<string> {
  const hash = createHash("sha256");
  const tar = pack();
  try {
    const file = await open(path, "wx");
    const store = async (chunks: AsyncIterable<Buffer>): Promise<void> => {
      for await (const chunk of chunks) {
        hash.update(chunk);
        await file.writeFile(chunk);
      }
      await file.sync();
    };
    const gzip = createGzip({ level: content.compression, chunkSize: CHUNK_BYTES });
    await Promise.all([addEntries(tar, content, onRead), pipeline(tar, gzip, store)]).finally(() => file.close());
    return hash.digest("hex");
  } catch (error) {
    tar.destroy();
    throw fileError("write", path, error);
  }
}

async function addEntries(tar: Pack, content: ArchiveContent, onRead: (bytes: number) => void): Promise<void> {
  const mtime = new Date(content.time);
  for (const [name, bytes] of content.signed) await pipeline([bytes], tar.entry({ name, size: bytes.length, mtime }));
  for (const { path: name, source, size, executable } of content.payload) {
    const file = createReadStream(source, { highWaterMark: CHUNK_BYTES }).on("data", ({ length }) => onRead(length));
    await pipeline(file, tar.entry({ name, size, mtime, mode: executable ? 0o755 : 0o644 }));
  }
  tar.finalize();
}
