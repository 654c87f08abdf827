// Reads files of any size in constant memory.
import { createHash } from "node:crypto";
import { open } from "node:fs/promises";
import { fileError } from "../../disk/file-access.js";

/** Large enough that the cost of a call vanishes, and small enough that garbage does not pile up. */
export const CHUNK_BYTES = 256 * 1024;

/** Starts a stage of `total` bytes, and returns what to call with each amount that is done. */
export type Progress = (stage: string, total: number) => (bytes: number) => void;

/** The file's SHA-256. Each chunk is lent to `onChunk` until its promise settles, and is then written over. */
export async function scanFile(path: string, onChunk: (chunk: Buffer) => void | Promise<void>): Promise<string> {
  const hash = createHash("sha256");
  const buffer = Buffer.allocUnsafeSlow(CHUNK_BYTES * 4);
  try {
    const file = await open(path);
    try {
      for (;;) {
        const chunk = buffer.subarray(0, (await file.read(buffer)).bytesRead);
        if (chunk.length === 0) return hash.digest("hex");
        // Started first, so that zlib works on another core while this one hashes.
        const used = onChunk(chunk);
        hash.update(chunk);
        await used;
      }
    } finally {
      await file.close();
    }
  } catch (error) {
    throw fileError("read", path, error);
  }
}

export function hashFile(path: string, onRead?: (bytes: number) => void): Promise<string> {
  return scanFile(path, ({ length }) => onRead?.(length));
}
