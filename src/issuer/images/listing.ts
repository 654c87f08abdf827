// Adds the images of archives to a manifest's list. A reader allows a digest if any of its entries does,
// so no digest may enter without the editions and features that its image needs.
import { parseImage, sharedEnding } from "../../coherence/image-reference.js";
import type { ProductManifest } from "../../license/verify/manifests.js";
import { quote } from "../../text/wording.js";
import type { FoundImage } from "./find-images.js";

type Entry = ProductManifest["images"][number];

export interface Listing {
  images: Entry[];
  /** Those that brought a digest which was not listed. */
  added: FoundImage[];
  /** Why each image that is left out is, with the remedy. */
  leftOut: string[];
}

export function withImages(listed: readonly Entry[], found: readonly FoundImage[]): Listing {
  const listing: Listing = { images: listed.map((entry) => ({ ...entry })), added: [], leftOut: [] };
  const given = [...listing.images];
  const hasListedName = ({ names }: FoundImage): number =>
    Number(names.some((name) => listed.some((entry) => isSameName(entry.name, name))));
  const distinct = new Map(found.map((image) => [image.digests.join(), image]));
  for (const image of [...distinct.values()].sort((one, other) => hasListedName(other) - hasListedName(one))) {
    // The same image may come again under another name, and has one set of rules under both.
    const copies = found.filter(({ digests }) => overlap(digests, image.digests));
    const names = copies.flatMap((each) => each.names);
    const byDigest = given.filter((_, index) => overlap(listed[index]?.digests ?? [], image.digests));
    const ruling = byDigest.length > 0 ? byDigest : closest(given, names);
    const problem = whyLeftOut(image.source, names, byDigest.length > 0, ruling);
    if (problem !== undefined) listing.leftOut.push(problem);
    else if (add(listing.images, [...new Set(names)], image.digests, ruling)) listing.added.push(image);
  }
  return listing;
}

export function variesByNode(images: readonly FoundImage[]): string[] {
  return [...new Set(images.filter((each) => each.variesByNode).map(({ source }) => source))].map(
    (source) =>
      `${source} is in Docker's legacy form. K3s and RKE2 report another digest for it on a node that has one of its ` +
      "layers from elsewhere, which is a DigestMismatch. Save it with Docker 25 or later, or as an oci-archive.",
  );
}

function whyLeftOut(source: string, names: string[], isListed: boolean, ruling: Entry[]): string | undefined {
  if (isListed) return undefined;
  const [name] = names;
  if (name === undefined)
    return `An image in ${source} has no name. Save it by name, or give "signet-issuer manifest" --archive NAME=PATH.`;
  if (new Set(ruling.map(rulesOf)).size <= 1) return undefined;
  return (
    `${quote(name)} in ${source} fits several images of the release, with other editions or features. ` +
    "Give it the full name of one, or list one of its digests there."
  );
}

/** Returns whether any digest was new. */
function add(
  entries: Entry[],
  names: readonly string[],
  digests: readonly string[],
  ruling: readonly Entry[],
): boolean {
  const isNew = digests.some((digest) => !entries.some((entry) => entry.digests.includes(digest)));
  const { editions, features } = ruling[0] ?? {};
  const rules = { ...(editions && { editions }), ...(features && { features }) };
  // An entry with no digest yet waits for just this image, whatever registry it was built for.
  const targets = ruling.filter(
    (entry) => names.length === 0 || entry.digests.length === 0 || names.some((name) => isSameName(entry.name, name)),
  );
  for (const name of names.filter((each) => !targets.some((entry) => isSameName(entry.name, each)))) {
    const entry = entries.find((each) => isSameName(each.name, name) && rulesOf(each) === rulesOf(rules));
    const target = entry ?? { name, digests: [], ...rules };
    if (!entry) entries.push(target);
    targets.push(target);
  }
  for (const entry of targets) entry.digests = [...new Set([...entry.digests, ...digests])];
  return isNew;
}

/** The entries that a reader would take for these names: an image is often built as localhost/api. */
function closest(entries: readonly Entry[], names: readonly string[]): Entry[] {
  const scoreOf = (entry: Entry, name: string): number =>
    isSameName(entry.name, name) ? Infinity : sharedEnding(parseImage(entry.name), parseImage(name));
  const scores = entries.map((entry) => Math.max(0, ...names.map((name) => scoreOf(entry, name))));
  const best = Math.max(1, ...scores);
  return entries.filter((_, index) => scores[index] === best);
}

function isSameName(one: string, other: string): boolean {
  const short = (name: string): string => name.replace(/^docker\.io\/(library\/)?/, "");
  return short(one) === short(other);
}

function rulesOf({ editions, features }: Pick<Entry, "editions" | "features">): string {
  return JSON.stringify([editions?.toSorted() ?? [], features?.toSorted() ?? []]);
}

function overlap(one: readonly string[], other: readonly string[]): boolean {
  return one.some((digest) => other.includes(digest));
}
