// Finds the license among the entries of a Secret or a folder.

import { quoteList } from "../../../text/wording.js";
import {
  type Files,
  KNOWN_FILES,
  LICENSE_FILES,
  LICENSE_SIGNATURE,
  MACHINE_FILE,
  ONE_FILE,
  REPLICATED_FILE,
} from "../../files.js";
import { Rejection } from "../../reasons.js";
import { type JsonDocument, parseJsonObject } from "../input/json.js";
import { expectKind, kindOfJson, kindOfText } from "../input/kinds.js";
import { decodeOneFile } from "../input/one-file.js";
import { readText } from "../input/text.js";

/** How messages call it. The entry's own name may be anything, and is not verified. */
export const LICENSE = "The license";

type UsualName = (typeof LICENSE_FILES)[number] | typeof REPLICATED_FILE;

export function findLicenseFile(files: Files, usualName: UsualName): Uint8Array {
  const bytes = files.get(usualName) ?? downloadedAs(files, usualName) ?? likeliestLicense(files);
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
  throw ambiguous(others, usualName);
}

/** A one-file license stands for all of the license's files, so a stale signature beside it does no harm. */
export function unpackOneFile(files: Files): Files {
  const bytes = likeliestLicense(files);
  return (bytes && decodeOneFile(bytes)) ?? files;
}

/** license.txt by itself, if another file wins over it. */
export function passedOverOneFile(files: Files): Files | undefined {
  const bytes = files.get(ONE_FILE);
  return bytes && LICENSE_FILES.some((name) => files.has(name)) ? new Map([[ONE_FILE, bytes]]) : undefined;
}

/** Keygen names a checkout for its license's id, and Replicated a license for its customer. */
function downloadedAs(files: Files, usualName: UsualName): Uint8Array | undefined {
  const ending = { "license.lic": /\.lic$/, [REPLICATED_FILE]: /\.ya?ml$/ }[usualName as string];
  const names = unexpectedNames(files).filter((name) => ending?.test(name));
  if (names.length > 1) throw ambiguous(names, usualName);
  return files.get(names[0] ?? "");
}

function ambiguous(names: readonly string[], usualName: UsualName): Rejection {
  return new Rejection(
    "Malformed",
    `There are ${names.length} entries under unexpected names, and none is ${usualName}. Give the license that name.`,
    `The entries are ${quoteList(names)}.`,
  );
}

function likeliestLicense(files: Files): Uint8Array | undefined {
  const others = unexpectedNames(files);
  const names = [...LICENSE_FILES, ONE_FILE, REPLICATED_FILE, MACHINE_FILE, ...(others.length === 1 ? others : [])];
  return names.map((name) => files.get(name)).find(Boolean);
}

function unexpectedNames(files: Files): string[] {
  return [...files.keys()].filter((name) => !KNOWN_FILES.includes(name)).sort();
}

/** `isMapped`: the product's claims say where the terms are, so the fields may be any. */
export function parseJsonLicense(
  bytes: Uint8Array,
  format: "signed-json" | "detached",
  isMapped = false,
): JsonDocument {
  const text = readText(bytes, LICENSE);
  expectKind(kindOfText(text), format, "json");
  const document = parseJsonObject(text, LICENSE);
  const { value } = document;
  const kind = kindOfJson(value);
  // A license key signs our own documents over the same text. With its signature moved inside, one must not pass for a license.
  const isOurs = kind === "ownDocument" || (kind === "detached" && "license_id" in value && "edition" in value);
  // Any other signed-json license may carry fields that we don't know, and so look like something else as well.
  const isSignedJson = "signature" in value && (isMapped ? !isOurs : "version" in value);
  if (format === "signed-json" && !isSignedJson) expectKind(kind, format, "json");
  // A detached license is checked for its type once its signature is good.
  if (format === "detached")
    expectKind(kind === "json" && "signature" in value ? "signed-json" : kind, format, "json", "ownDocument");
  return document;
}

export function unsupportedVersion(field: string, found: number, supported: string): Rejection {
  return new Rejection(
    "UnsupportedVersion",
    `The license has ${field} ${found}, and this release of Signet reads ${supported}. ` +
      "Upgrade Signet, or ask the vendor for a license in that version.",
  );
}
