// Text in an entry of a Secret, compressed.
import { gunzipSync, gzipSync, type ZlibOptions } from "node:zlib";

export function gzipped(text: string, options?: ZlibOptions): string {
  return gzipSync(text, options).toString("base64");
}

/** Undefined if it is not gzip, or holds more than `maxBytes`. */
export function gunzipped(base64: string | undefined, maxBytes: number): string | undefined {
  try {
    return gunzipSync(Buffer.from(base64 ?? "", "base64"), { maxOutputLength: maxBytes }).toString();
  } catch {
    return undefined;
  }
}
