import { randomBytes } from "node:crypto";
// Node loads this on first use, unlike node:fs/promises, and a sidecar in a cluster never uses it.
import { promises as fs } from "node:fs";
import { MAX_FILE_BYTES } from "../license/verify/input/text.js";
import { messageOf } from "../text/wording.js";

/** A file or folder that the user named cannot be used. The message says which, why, and what to do. */
export class FileError extends Error {}

const CHUNK_BYTES = 16 * 1024;
const CAUSES: Record<string, string> = {
  ENOENT: "it does not exist. Check the path",
  ENOTDIR: "a part of its path is not a folder. Check the path",
  EISDIR: "it is a folder. Name a file",
  EACCES: "permission is denied. Give this user access to it",
  EROFS: "the file system is read-only. Mount a writable volume there",
  ENOSPC: "the disk is full. Free some space",
};

export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

export function isAbsent(error: unknown): boolean {
  const code = errorCode(error instanceof FileError ? error.cause : error);
  return code === "ENOENT" || code === "ENOTDIR";
}

export function fileError(action: string, path: string, error: unknown): FileError {
  return new FileError(`Cannot ${action} ${path}: ${CAUSES[errorCode(error) ?? ""] ?? messageOf(error)}.`, {
    cause: error,
  });
}

/** For `.catch`: something that does not exist is undefined. */
export function ifAbsent(error: unknown): undefined {
  if (isAbsent(error)) return undefined;
  throw error;
}

/** Stops just past `limit`, so that the reader can refuse an oversized or endless input without reading it all. */
export async function readStream(stream: AsyncIterable<Uint8Array>, limit = MAX_FILE_BYTES): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of stream) {
    chunks.push(chunk);
    length += chunk.length;
    if (length > limit) break;
  }
  return Buffer.concat(chunks);
}

export async function readSmallFile(path: string, limit = MAX_FILE_BYTES): Promise<Buffer> {
  try {
    return await readStream(chunksOf(path), limit);
  } catch (error) {
    throw fileError("read", path, error);
  }
}

/** A reader sees the old content or the new, never a part, and the new survives a power cut. */
export async function writeAtomically(path: string, content: string | Uint8Array, mode = 0o644): Promise<void> {
  const temporary = `${path}.${randomBytes(6).toString("hex")}.tmp`;
  try {
    const file = await fs.open(temporary, "wx", mode);
    try {
      await file.writeFile(content);
      await file.sync();
    } finally {
      await file.close();
    }
    await fs.rename(temporary, path);
  } catch (error) {
    await fs.rm(temporary, { force: true }).catch(() => undefined);
    throw fileError("write", path, error);
  }
}

async function* chunksOf(path: string): AsyncGenerator<Uint8Array> {
  const file = await fs.open(path);
  try {
    for (;;) {
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(CHUNK_BYTES));
      if (bytesRead === 0) return;
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await file.close();
  }
}
