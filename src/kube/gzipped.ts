// Text in an entry of a Secret, compressed.
import { gunzipSync, gzipSync } from "node:zlib";

export function gzipped(text: string): string {
  return gzipSync(text).toString("base64");
}

/** Undefined if it is not gzip, or holds more than `maxBytes`. */
export function gunzipped(base64: string | undefined, maxBytes: number): string | undefined {
  try {
    return gunzipSync(Buffer.from(base64 ?? "", "base64"), { maxOutputLength: maxBytes }).toString();
  } catch {
    return undefined;
  }
}
