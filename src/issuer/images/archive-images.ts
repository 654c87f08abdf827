// The images in an archive, with each digest that a container runtime may report for them.
import * as z from "zod/mini";
import { parseImage } from "../../coherence/image-reference.js";
import { sha256Hex } from "../../license/digest.js";
import { describeIssues } from "../../license/verify/input/schema.js";
import { quote } from "../../text/wording.js";
import { type ArchiveFile, type ArchiveFiles, BLOBS, INDEX, LAYOUT } from "./archive-files.js";

export interface ArchiveImage {
  /** Without tags. An archive need not name an image. */
  names: string[];
  digests: string[];
  /** From a legacy archive, whose manifest containerd builds from whichever copy of each layer the node has. */
  variesByNode: boolean;
}

/** Its message is the cause alone. */
export class Damage extends Error {}

/** The archive may be sound, and hold something else or too much. */
export class Doubt extends Damage {}

const LEGACY_INDEX = "manifest.json";
const MAX_INDEX_DEPTH = 8;
const MAX_IMAGES = 500;
const DOCKER = "application/vnd.docker";
const IMAGE_CONFIGS = ["application/vnd.oci.image.config.v1+json", `${DOCKER}.container.image.v1+json`];
const IMAGE_NAME = /^[\w.:[\]-]+(\/[\w.-]+)*$/;
/** What only an image archive has, by which to know one that was cut off before its index. */
const IMAGE_PATH =
  /^(oci-layout|(blobs\/sha256\/|sha256:)[\da-f]{64}|[\da-f]{64}(\/layer\.tar|\/VERSION|\/json|\.json|\.tar|\.tar\.gz))$/;
const NAMED_BY_DIGEST = /^(?:blobs\/sha256\/|sha256:)?([\da-f]{64})(?:\.json|\.tar\.gz)?$/;

const digestSchema = z.string().check(z.regex(/^sha256:[\da-f]{64}$/, "expected a SHA-256 digest"));
const descriptorSchema = z.object({
  mediaType: z._default(z.string(), ""),
  digest: digestSchema,
  urls: z.nullish(z.array(z.string())),
  platform: z.nullish(z.object({ os: z.nullish(z.string()) })),
  annotations: z.nullish(z.record(z.string(), z.string())),
});
const descriptors = z.nullish(z.array(descriptorSchema));
const layoutSchema = z.object({ imageLayoutVersion: z.literal("1.0.0") });
const indexSchema = z.object({ manifests: z.nullable(z.array(descriptorSchema)) });
const indexOrManifestSchema = z.object({
  manifests: descriptors,
  config: z.nullish(descriptorSchema),
  layers: descriptors,
});
const strings = z.nullish(z.array(z.string()));
const legacySchema = z.array(z.object({ Config: z.string(), RepoTags: strings, Layers: strings }));
const configSchema = z.object({ rootfs: z.object({ diff_ids: strings }) });

type Descriptor = z.infer<typeof descriptorSchema>;

export function holdsImages(files: ArchiveFiles): boolean {
  const index = files.get(LEGACY_INDEX)?.json?.toString() ?? "";
  return files.paths.some((path) => IMAGE_PATH.test(path)) || (/^\s*\[/.test(index) && index.includes('"Layers"'));
}

/** Today's `docker save` writes both forms, and containerd then reads the OCI one. */
export function imagesIn(files: ArchiveFiles): ArchiveImage[] {
  if (files.broken) throw new Damage(files.broken);
  if (files.excess) throw new Doubt(files.excess);
  if (files.get(LAYOUT)) return layoutImages(files);
  if (files.get(LEGACY_INDEX)) return legacyImages(files);
  throw new Doubt(`it has neither ${LAYOUT} nor ${LEGACY_INDEX}, so it may be cut off`);
}

function checkCount(images: number): void {
  if (images > MAX_IMAGES) throw new Doubt(`it names more than ${MAX_IMAGES} images, too many for one archive`);
}

function layoutImages(files: ArchiveFiles): ArchiveImage[] {
  readJson(files, LAYOUT, layoutSchema);
  const listed = (readJson(files, INDEX, indexSchema).manifests ?? []).filter(mayRun);
  checkCount(listed.length);
  return listed.flatMap((descriptor) => {
    const walk: Walk = { files, seen: new Set(), digests: [], lacking: [], isWhole: false };
    visit(walk, descriptor.digest, 0);
    const [lacking] = walk.lacking;
    if (!walk.isWhole && lacking !== undefined) throw missing(pathOf(lacking));
    return walk.isWhole ? [{ names: namesOf(descriptor), digests: walk.digests, variesByNode: false }] : [];
  });
}

interface Walk {
  files: ArchiveFiles;
  seen: Set<string>;
  digests: string[];
  /** An archive may leave out all platforms of an index but one. */
  lacking: string[];
  /** Whether some platform has all its blobs. */
  isWhole: boolean;
}

function visit(walk: Walk, digest: string, depth: number): void {
  if (walk.seen.has(digest)) return;
  if (depth > MAX_INDEX_DEPTH) throw new Damage(`its indexes nest more than ${MAX_INDEX_DEPTH} deep`);
  walk.seen.add(digest);
  if (!hasBlob(walk, digest)) {
    walk.digests.push(digest);
    return;
  }
  const { manifests, config, layers } = readJson(walk.files, pathOf(digest), indexOrManifestSchema);
  if (manifests) {
    walk.digests.push(digest);
    for (const child of manifests.filter(mayRun)) visit(walk, child.digest, depth + 1);
  } else if (config && isImage(config, layers ?? [])) {
    walk.digests.push(digest, config.digest);
    // A layer with an address of its own, as Windows' base layers have, is fetched from there.
    const needed = [config, ...(layers ?? []).filter(({ urls }) => !urls?.length)];
    if (needed.filter((blob) => !hasBlob(walk, blob.digest)).length === 0) walk.isWhole = true;
  }
}

function hasBlob({ files, lacking }: Walk, digest: string): boolean {
  if (files.get(pathOf(digest))) return Boolean(verified(files, pathOf(digest)));
  lacking.push(digest);
  return false;
}

/** False for an attestation, and for whatever else only describes an image. */
function mayRun({ platform, annotations }: Descriptor): boolean {
  return platform?.os !== "unknown" && !annotations?.["io.containerd.manifest.subject"];
}

/** False for a chart, a signature or another artifact. Unrelated ones share the digest of an empty configuration. */
function isImage(config: Descriptor, layers: readonly Descriptor[]): boolean {
  return IMAGE_CONFIGS.includes(config.mediaType) && layers.every(({ mediaType }) => mediaType.includes(".tar"));
}

/** OCI's own annotation may be a tag alone. */
function namesOf({ annotations }: Descriptor): string[] {
  const reference = annotations?.["org.opencontainers.image.ref.name"] ?? "";
  const name = annotations?.["io.containerd.image.name"] || (/[/:@]/.test(reference) ? reference : "");
  return name === "" ? [] : [withoutTag(name)];
}

function legacyImages(files: ArchiveFiles): ArchiveImage[] {
  const listed = readJson(files, LEGACY_INDEX, legacySchema);
  checkCount(listed.reduce((sum, { RepoTags }) => sum + (RepoTags?.length || 1), 0));
  return listed.map((each) => legacyImage(files, each));
}

function legacyImage(files: ArchiveFiles, entry: z.infer<typeof legacySchema>[number]): ArchiveImage {
  const config = verified(files, entry.Config);
  const diffIds = readJson(files, entry.Config, configSchema).rootfs.diff_ids ?? [];
  const paths = entry.Layers ?? [];
  if (paths.length !== diffIds.length) throw new Damage(`${LEGACY_INDEX} and ${quote(entry.Config)} list other layers`);
  const layers = paths.map((path, index) => {
    const layer = verified(files, path);
    if (!isCompressed(layer) && layer.digest !== diffIds[index]) throw altered(path);
    return layer;
  });
  return {
    names: (entry.RepoTags ?? []).map(withoutTag),
    digests: [containerdsManifest(config, layers), config.digest],
    variesByNode: !layers.every(isCompressed),
  };
}

/** The digest of the manifest that containerd makes up for a legacy archive. The order of the fields is part of it. */
function containerdsManifest(config: ArchiveFile, layers: readonly ArchiveFile[]): string {
  const descriptor = (type: string, { digest, size }: ArchiveFile): object => ({
    mediaType: `${DOCKER}.${type}`,
    digest,
    size,
  });
  const manifest = {
    schemaVersion: 2,
    mediaType: `${DOCKER}.distribution.manifest.v2+json`,
    config: descriptor("container.image.v1+json", config),
    layers: layers.map((layer) => descriptor(`image.rootfs.diff.tar${isCompressed(layer) ? ".gzip" : ""}`, layer)),
  };
  return `sha256:${sha256Hex(JSON.stringify(manifest))}`;
}

/** containerd knows these, and calls them all gzip. */
function isCompressed({ compression }: ArchiveFile): boolean {
  return compression === "gzip" || compression === "zstd" || compression === "pzstd";
}

function withoutTag(reference: string): string {
  const name = parseImage(reference).path.join("/");
  if (IMAGE_NAME.test(name)) return name;
  throw new Damage(`${quote(reference)} is no image's name`);
}

function pathOf(digest: string): string {
  return `${BLOBS}/${digest.slice("sha256:".length)}`;
}

function verified(files: ArchiveFiles, path: string): ArchiveFile {
  const [file, hex] = [files.get(path), NAMED_BY_DIGEST.exec(path)?.[1]];
  if (!file) throw missing(path);
  if (hex !== undefined && file.digest !== `sha256:${hex}`) throw altered(path);
  return file;
}

function readJson<T>(files: ArchiveFiles, path: string, schema: z.ZodMiniType<T>): T {
  const parsed = schema.safeParse(jsonOf(verified(files, path), path));
  if (parsed.success) return parsed.data;
  throw new Damage(`${quote(path)} is not valid: ${describeIssues(parsed.error)}`);
}

function jsonOf({ json }: ArchiveFile, path: string): unknown {
  try {
    return JSON.parse(json?.toString() ?? "");
  } catch {
    throw new Damage(`${quote(path)} is not JSON${json ? "" : ", or passes 4 MiB, or 64 MiB with the rest"}`);
  }
}

function missing(path: string): Damage {
  return new Damage(`it lacks ${quote(path)}`);
}

function altered(path: string): Damage {
  return new Damage(`${quote(path)} does not match its digest`);
}
