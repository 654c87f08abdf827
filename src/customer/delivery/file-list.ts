// The list of a delivery's files, when it is too long for the bundle manifest: one JSON object a line.
import { Rejection } from "../../license/reasons.js";
import { parseJsonObject } from "../../license/verify/input/json.js";
import { parseClaims } from "../../license/verify/input/schema.js";
import { decodeText } from "../../license/verify/input/text.js";
import { type ListedFile, listedFileSchema } from "../../license/verify/manifests.js";

/** Not in manifests/, which customers turn into a ConfigMap. */
export const FILE_LIST = "bundle-files.jsonl";
export const MAX_LIST_BYTES = 16 * 1024 * 1024;
export const LIST_TOO_LARGE = `is larger than ${MAX_LIST_BYTES / 1024 / 1024} MiB`;

export function fileListOf(files: readonly ListedFile[]): Buffer {
  return Buffer.from(files.map(({ path, size, sha256 }) => `${JSON.stringify({ path, size, sha256 })}\n`).join(""));
}

/** Give it only bytes that match the bundle manifest's hash. */
export function parseFileList(bytes: Uint8Array): ListedFile[] {
  if (bytes.length > MAX_LIST_BYTES)
    throw new Rejection("TooLarge", `${FILE_LIST} ${LIST_TOO_LARGE}. Ask the vendor for a delivery with fewer files.`);
  return decodeText(bytes, FILE_LIST)
    .split("\n")
    .flatMap((line, index) => {
      const name = `Line ${index + 1} of ${FILE_LIST}`;
      return line.trim() === "" ? [] : [parseClaims(listedFileSchema, parseJsonObject(line, name).value, name)];
    });
}
