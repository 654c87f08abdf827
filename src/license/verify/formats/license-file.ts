// Finds the license among the entries of a Secret or a folder.

import { quoteList } from "../../../text/wording.js";
import { type Files, KNOWN_FILES, LICENSE_FILES, LICENSE_SIGNATURE, ONE_FILE } from "../../files.js";
import { Rejection } from "../../reasons.js";
import { type JsonDocument, parseJsonObject } from "../input/json.js";
import { expectKind, kindOfJson, kindOfText } from "../input/kinds.js";
import { decodeOneFile } from "../input/one-file.js";
import { readText } from "../input/text.js";

/** How messages call it. The entry's own name may be anything, and is not verified. */
export const LICENSE = "The license";

export function findLicenseFile(files: Files, usualName: (typeof LICENSE_FILES)[number]): Uint8Array {
  const bytes = files.get(usualName) ?? likeliestLicense(files);
  if (bytes) return bytes;
  const others = unexpectedNames(files);
  if (others.some((each) => each.endsWith(".tar.gz"))) {
    throw new Rejection(
      "Malformed",
      'This is a packed delivery. Check it with "signet bundle verify", unpack it, and supply what is inside.',
    );
  }
  if (others.length === 0) {
    throw new Rejection("Malformed", `There is a ${LICENSE_SIGNATURE} but no license. Supply ${usualName} beside it.`);
  }
  throw new Rejection(
    "Malformed",
    `There are ${others.length} entries under unexpected names, and none is ${usualName}. Give the license that name.`,
    `The entries are ${quoteList(others)}.`,
  );
}

/** A one-file license stands for all of the license's files, so a stale signature beside it does no harm. */
export function unpackOneFile(files: Files): Files {
  const bytes = likeliestLicense(files);
  return (bytes && decodeOneFile(bytes)) ?? files;
}

function likeliestLicense(files: Files): Uint8Array | undefined {
  const others = unexpectedNames(files);
  const names = [...LICENSE_FILES, ONE_FILE, ...(others.length === 1 ? others : [])];
  return names.map((name) => files.get(name)).find(Boolean);
}

function unexpectedNames(files: Files): string[] {
  return [...files.keys()].filter((name) => !KNOWN_FILES.includes(name)).sort();
}

export function parseJsonLicense(bytes: Uint8Array, format: "signed-json" | "detached"): JsonDocument {
  const text = readText(bytes, LICENSE);
  expectKind(kindOfText(text), format, "json");
  const document = parseJsonObject(text, LICENSE);
  // A signed-json license may carry fields that we don't know, and so look like something else as well.
  if (format === "signed-json" && "version" in document.value && "signature" in document.value) return document;
  expectKind(kindOfJson(document.value), format, "json");
  return document;
}

export function unsupportedVersion(field: string, found: number, supported: string): Rejection {
  return new Rejection(
    "UnsupportedVersion",
    `The license has ${field} ${found}, and this release of Signet reads ${supported}. ` +
      "Upgrade Signet, or ask the vendor for a license in that version.",
  );
}
