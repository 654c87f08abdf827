// The product manifest: which images make up a release, and for which editions.
import { join } from "node:path";
import rcompare from "semver/functions/rcompare.js";
import valid from "semver/functions/valid.js";
import * as z from "zod/mini";
import type { Progress } from "../../customer/delivery/streaming.js";
import { ifAbsent, readSmallFile } from "../../disk/file-access.js";
import { digestOfFiles } from "../../license/digest.js";
import type { Files } from "../../license/files.js";
import { own, type Product, signedNames } from "../../license/product/product.js";
import { parseJsonObject } from "../../license/verify/input/json.js";
import { describeIssues } from "../../license/verify/input/schema.js";
import { readText } from "../../license/verify/input/text.js";
import { type ProductManifest, verifyManifests } from "../../license/verify/manifests.js";
import { quote, quoteList } from "../../text/wording.js";
import { asText, readAsWritten } from "../as-written.js";
import { type FoundImage, imagesAt } from "../images/find-images.js";
import { variesByNode, withImages } from "../images/listing.js";
import { IssuerError } from "../issuer-error.js";
import { FOR_MANIFESTS, type Issuer, openSigner, signDocument } from "../keys/signer.js";
import { DEFAULT_TIER } from "../plans/draft.js";
import { namesIn, replaceFiles } from "../records/storage.js";
import { fileNameOf, type VendorFolder } from "../vendor-folder.js";

const MANIFEST = "product-manifest.json";
const FILES = [MANIFEST, "product-manifest.sig"];

const name = z.string().check(z.minLength(1));
const imageSchema = z.strictObject({
  name: z.string().check(z.regex(/^(?:[^\s@]+\/)?[^\s@:/]+$/, "expected an image's name without tag or digest")),
  digests: z._default(
    z.array(z.string().check(z.regex(/^sha256:[\da-f]{64}$/, "expected sha256: and 64 lower-case hex digits"))),
    [],
  ),
  editions: z.optional(z.array(name).check(z.minLength(1))),
  features: z.optional(z.array(name)),
});
const contentSchema = z.strictObject({
  editions: z.optional(z.array(name).check(z.minLength(1))),
  images: z.optional(z.array(imageSchema)),
});

type Image = z.infer<typeof imageSchema>;

export interface ReleaseOrder {
  version: string;
  from?: string | undefined;
  editions?: readonly string[] | undefined;
  /** As `name@sha256:...`. */
  images?: readonly string[] | undefined;
  /** As `path` or `name=path`. */
  archives?: readonly string[] | undefined;
  out?: string | undefined;
  force?: boolean | undefined;
}

export interface Release {
  manifest: ProductManifest;
  files: Files;
  folder: string;
}

export async function signRelease(
  issuer: Issuer,
  order: ReleaseOrder,
  progress: Progress,
): Promise<Release & { notes: string[] }> {
  const { product } = issuer;
  const { version } = order;
  if (valid(version) === null) throw new IssuerError(`${quote(version)} is no semantic version. Write it like 2.4.0.`);
  const folder = order.out ?? join(issuer.folder.releases, fileNameOf(version));
  const present = await readFiles(folder);
  const listed = await contentOf(order, product, order.force ? present : undefined);
  // Before the progress line, which would draw over a question for the passphrase.
  const signer = await openSigner(issuer, FOR_MANIFESTS);
  const found: FoundImage[] = [];
  for (const archive of order.archives ?? []) found.push(...(await imagesAt(archive, progress)));
  const document = {
    type: "product-manifest",
    key_id: signer.id,
    product: signedNames(product)[0],
    version,
    editions: listed.editions,
    images: completed(listed.images, found),
  };
  const files = await signDocument(signer, "product-manifest", document);
  if (present && digestOfFiles(present) !== digestOfFiles(files) && !order.force) {
    throw new IssuerError(`${folder} has another product manifest. Give a new version, or --force to replace it.`);
  }
  await unlessFault(files, folder, product);
  await replaceFiles(folder, files);
  return { ...(await readRelease(issuer, folder)), notes: variesByNode(found) };
}

/** `which` is a version in the vendor's folder, or a folder. Absent: the highest version that `fits`. */
export async function readRelease(
  { folder: vendor, product }: Issuer,
  which: string | undefined,
  fits: (version: string) => boolean = () => true,
): Promise<Release> {
  const wanted = which ?? (await highestVersion(vendor, fits));
  for (const folder of [join(vendor.releases, fileNameOf(wanted)), wanted]) {
    const files = await readFiles(folder);
    if (files) return unlessFault(files, folder, product);
  }
  throw new IssuerError(`There is no signed release ${quote(wanted)}. Sign it with "signet-issuer manifest VERSION".`);
}

async function highestVersion({ releases }: VendorFolder, fits: (version: string) => boolean): Promise<string> {
  const versions = (await namesIn(releases)).filter((each) => valid(each) !== null).sort(rcompare);
  const version = versions.find(fits) ?? versions[0];
  if (version !== undefined) return version;
  throw new IssuerError(`${releases} has no release. Sign one with "signet-issuer manifest VERSION".`);
}

async function unlessFault(files: Files, folder: string, product: Product): Promise<Release> {
  const alone = { ...product, spec: { ...product.spec, requireManifests: false } };
  const { product: manifest } = await verifyManifests(files, alone);
  if (!manifest) throw new IssuerError(`${folder} has no product manifest. Sign one with "signet-issuer manifest".`);
  return { manifest, files, folder };
}

async function readFiles(folder: string): Promise<Files | undefined> {
  const entries = FILES.map(async (file) => [file, await readSmallFile(join(folder, file))] as const);
  return Promise.all(entries).then((read) => new Map(read), ifAbsent);
}

async function contentOf(
  order: ReleaseOrder,
  { spec }: Product,
  replaced: Files | undefined,
): Promise<{ editions: string[]; images: Image[] }> {
  const file =
    order.from === undefined
      ? recordedContent(order.images ? undefined : replaced)
      : parseContent(asText(await readAsWritten(order.from)), order.from);
  const flags = parseContent({ editions: order.editions, images: order.images?.map(imageOf) }, "The flags");
  const editions = flags.editions ?? file.editions ?? Object.keys(spec.tiers ?? { [DEFAULT_TIER]: {} });
  const images = merged([...(file.images ?? []), ...(flags.images ?? [])]);
  if (images.length === 0 && !order.archives)
    throw new IssuerError("A release needs an image. Give --archive PATH, or --image NAME@sha256:DIGEST.");
  const unlisted = editions.find((edition) => spec.onlyListedTiers && !own(spec.tiers, edition));
  if (unlisted !== undefined) throw new IssuerError(`The product has no tier ${quote(unlisted)}. Check the editions.`);
  const stray = images.flatMap((image) => image.editions ?? []).find((edition) => !editions.includes(edition));
  if (stray === undefined) return { editions, images };
  throw new IssuerError(
    `An image is for ${quote(stray)}, but the editions are ${quoteList(editions)}. Add it to them.`,
  );
}

function completed(listed: readonly Image[], found: readonly FoundImage[]): Image[] {
  const { images, leftOut } = withImages(listed, found);
  if (leftOut[0] !== undefined) throw new IssuerError(leftOut[0]);
  const bare = images.find(({ digests }) => digests.length === 0);
  if (!bare) return parseContent({ images }, "An archive's image").images ?? [];
  const names = [...new Set(found.flatMap((image) => image.names))];
  throw new IssuerError(
    `The image ${quote(bare.name)} has no digest, and the archives hold ${quoteList(names)}. Give --archive PATH with it, or correct its name.`,
  );
}

/** Trusted as the vendor's own file, like one given with -f: the key that signed it may be revoked by now. */
function recordedContent(files: Files | undefined): z.infer<typeof contentSchema> {
  const bytes = files?.get(MANIFEST);
  if (!bytes) return {};
  const { editions, images } = parseJsonObject(readText(bytes, MANIFEST), MANIFEST).value;
  return parseContent({ editions, images }, MANIFEST);
}

function parseContent(value: unknown, source: string): z.infer<typeof contentSchema> {
  const parsed = contentSchema.safeParse(value);
  if (parsed.success) return parsed.data;
  throw new IssuerError(`${source} cannot be used (${describeIssues(parsed.error)}). Correct that, and try again.`);
}

function imageOf(reference: string): Image {
  const [, repository, digest] = /^(.+?)(?::[\w][\w.-]*)?@(.+)$/.exec(reference) ?? [];
  if (repository !== undefined && digest !== undefined) return { name: repository, digests: [digest] };
  throw new IssuerError(`${quote(reference)} has no digest, and a tag can move. Write it as NAME@sha256:DIGEST.`);
}

/** A multi-arch image has several digests. They join the first entry of that name, unless they bring their own rules. */
function merged(images: readonly Image[]): Image[] {
  const result: Image[] = [];
  for (const image of images) {
    const first = image.editions || image.features ? undefined : result.find((each) => each.name === image.name);
    if (first) first.digests = [...new Set([...first.digests, ...image.digests])];
    else result.push({ ...image });
  }
  return result;
}
