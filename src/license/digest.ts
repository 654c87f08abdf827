import { createHash } from "node:crypto";
import type { Files } from "./files.js";

export function sha256Hex(content: string | Uint8Array): string {
  return createHash("sha256").update(content).digest("hex");
}

/** Files never change, and the held ones are looked up at every evaluation. */
const digests = new WeakMap<Files, string>();

export function digestOfFiles(files: Files): string {
  const digest = digests.get(files) ?? hashOf(files);
  digests.set(files, digest);
  return digest;
}

function hashOf(files: Files): string {
  const hash = createHash("sha256");
  for (const [name, bytes] of [...files].sort(([a], [b]) => (a < b ? -1 : 1))) {
    hash.update(JSON.stringify([name, bytes.length])).update(bytes);
  }
  return hash.digest("base64url");
}
