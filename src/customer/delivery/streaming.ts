// Reads files of any size in constant memory.
import { createHash } from "node:crypto";
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { fileError } from "../../disk/file-access.js";

/** Large enough that the cost of a call vanishes, and small enough that garbage does not pile up. */
export const CHUNK_BYTES = 256 * 1024;

/** Starts a stage of `total` bytes, and returns what to call with each amount that is done. */
export type Progress = (stage: string, total: number) => (bytes: number) => void;

/**
 * The reads block, since a trip to the thread pool for each open, read and close costs more than a small file does.
 * With `reuse`, each chunk is written over by the next.
 */
export function* chunksOf(path: string, onRead?: (bytes: number) => void, reuse = false): Generator<Buffer, void> {
  let file: number | undefined;
  try {
    file = openSync(path, "r");
    // A pipe's size is 0.
    const room = Math.min(reuse ? CHUNK_BYTES * 4 : CHUNK_BYTES, fstatSync(file).size || CHUNK_BYTES);
    for (let buffer = Buffer.allocUnsafe(room); ; buffer = reuse ? buffer : Buffer.allocUnsafe(room)) {
      const length = readSync(file, buffer);
      if (length === 0) return;
      onRead?.(length);
      yield buffer.subarray(0, length);
    }
  } catch (error) {
    throw fileError("read", path, error);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

/** The file's SHA-256. Each chunk is lent to `onChunk` until its promise settles, and is then written over. */
export async function scanFile(path: string, onChunk: (chunk: Buffer) => void | Promise<void>): Promise<string> {
  const hash = createHash("sha256");
  for (const chunk of chunksOf(path, undefined, true)) {
    // Started first, so that zlib works on another core while this one hashes.
    const used = onChunk(chunk);
    hash.update(chunk);
    await used;
  }
  return hash.digest("hex");
}

export function hashFile(path: string, onRead?: (bytes: number) => void): Promise<string> {
  return scanFile(path, ({ length }) => onRead?.(length));
}
