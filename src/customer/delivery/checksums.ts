// CHECKSUMS.txt, as sha256sum writes it.

import { Rejection } from "../../license/reasons.js";
import { decodeText, MAX_FILE_BYTES } from "../../license/verify/input/text.js";
import { CHECKSUMS, whyUnsafe, withoutLeadingDot } from "./layout.js";

export type Checksum = readonly [name: string, sha256: string];

export function checksumsText(checksums: readonly Checksum[]): string {
  return checksums.map(([name, sha256]) => `${sha256}  ${name}\n`).join("");
}

/** It allows what Windows and mail do to a text file, and nothing else: this file has no signature to show damage. */
export function parseChecksums(bytes: Uint8Array): Checksum[] {
  if (bytes.length > MAX_FILE_BYTES) throw new Rejection("TooLarge", `${CHECKSUMS} is larger than 256 KiB.`);
  return decodeText(bytes, CHECKSUMS)
    .split(/\r*\n/)
    .flatMap((line, index): Checksum[] => {
      if (line === "") return [];
      const [, sha256, written] = /^([\da-f]{64}) [ *](.+)$/.exec(line) ?? [];
      const name = withoutLeadingDot(written ?? "");
      if (sha256 !== undefined && whyUnsafe(name) === undefined) return [[name, sha256]];
      throw new Rejection("Malformed", `${CHECKSUMS} is damaged: line ${index + 1} is not a checksum and a file name.`);
    });
}
