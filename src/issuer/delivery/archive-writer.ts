import { once } from "node:events";
import { type FileHandle, open } from "node:fs/promises";
import { type Header, type Pack, pack } from "tar-stream";
import type { Instant } from "../../api/time.js";
import { chunksOf } from "../../customer/delivery/streaming.js";
import { fileError } from "../../disk/file-access.js";
import type { Files } from "../../license/files.js";
import { gzip, lengthOf } from "./gzip.js";
import type { PayloadFile } from "./payload.js";

export interface ArchiveContent {
  /** They come first, so that a reader can name a damaged file even where the archive breaks off after it. */
  signed: Files;
  payload: readonly PayloadFile[];
  time: Instant;
  /** gzip's level, for what shrinks. */
  compression: number;
}

/** Streams a .tar.gz to a new file. `flushArchive` makes it durable. */
export async function writeArchive(
  path: string,
  content: ArchiveContent,
  onRead: (bytes: number) => void,
): Promise<void> {
  const tar = pack();
  try {
    const file = await open(path, "wx");
    const stored = store(file, gzip(tar as AsyncIterable<Buffer>, content.compression));
    await Promise.all([stored, addEntries(tar, content, onRead)]).finally(() => file.close());
  } catch (error) {
    tar.destroy();
    throw fileError("write", path, error);
  }
}

export async function flushArchive(path: string): Promise<void> {
  try {
    const file = await open(path, "r+");
    await file.sync().finally(() => file.close());
  } catch (error) {
    throw fileError("write", path, error);
  }
}

/** Each batch is written while the next is read. */
async function store(file: FileHandle, batches: AsyncIterable<Buffer[]>): Promise<void> {
  let written = Promise.resolve();
  for await (const batch of batches) {
    await written;
    written = writeAll(file, batch);
    // A failure is thrown where it is awaited, and must not count as unhandled until then.
    written.catch(() => undefined);
  }
  await written;
}

/** On a full disk a write may stop short with no error. Writing the rest brings the error out. */
async function writeAll(file: FileHandle, batch: Buffer[]): Promise<void> {
  const { bytesWritten } = await file.writev(batch);
  if (bytesWritten < lengthOf(batch)) await file.writeFile(Buffer.concat(batch).subarray(bytesWritten));
}

async function addEntries(tar: Pack, content: ArchiveContent, onRead: (bytes: number) => void): Promise<void> {
  const mtime = new Date(content.time);
  for (const [name, bytes] of content.signed) await addEntry(tar, { name, size: bytes.length, mtime }, [bytes]);
  for (const { path: name, source, size, executable } of content.payload)
    await addEntry(tar, { name, size, mtime, mode: executable ? 0o755 : 0o644 }, chunksOf(source, onRead));
  tar.finalize();
}

/** Not `pipeline`, whose set-up costs more than a small file does. */
async function addEntry(
  tar: Pack,
  header: Partial<Header> & { name: string },
  chunks: Iterable<Uint8Array>,
): Promise<void> {
  const entry = tar.entry(header);
  const closed = once(entry, "close");
  closed.catch(() => undefined);
  for (const chunk of chunks) if (!entry.write(chunk)) await Promise.race([once(entry, "drain"), closed]);
  entry.end(undefined);
  await closed;
}
