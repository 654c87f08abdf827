// Finds the image archives and OCI layouts among a vendor's files. Content decides, not a file's name.
import { lstat, stat } from "node:fs/promises";
import { basename, dirname, join, sep } from "node:path";
import { parseImage } from "../../coherence/image-reference.js";
import type { Progress } from "../../customer/delivery/streaming.js";
import { fileError, ifAbsent } from "../../disk/file-access.js";
import { quoteList } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import { namesIn } from "../records/storage.js";
import { ArchiveFiles, BLOBS, LAYOUT } from "./archive-files.js";
import { type ArchiveImage, Damage, Doubt, holdsImages, imagesIn } from "./archive-images.js";

const COMPRESSED_TAR = /\.(tar\.\w+|tzst|tbz2?|txz)$/i;

export interface FoundImage extends ArchiveImage {
  source: string;
}

export interface Found {
  images: FoundImage[];
  /** Each archive that may hold images and could not be opened, with the remedy. */
  unread: string[];
}

interface SourceFile {
  source: string;
  size: number;
}

/** `argument` is PATH or NAME=PATH, and the path is an archive, an OCI layout or a folder with some. */
export async function imagesAt(argument: string, progress: Progress): Promise<FoundImage[]> {
  const isPath = await lstat(argument).then(Boolean, () => false);
  const [, name, path = argument] = (isPath ? null : /^([^=]+)=(.+)$/.exec(argument)) ?? [];
  const files = await filesAt(path, true);
  const { images, unread } = await imagesAmong(files, progress, (source) => source === path);
  if (unread[0] !== undefined) throw new IssuerError(unread[0]);
  if (images.length === 0)
    throw new IssuerError(`${path} holds no image. Give what "docker save" writes, or an OCI layout.`);
  if (name === undefined) return images;
  const own = [...new Set(images.flatMap(({ names }) => names))];
  if (own.length <= 1) return images.map((image) => ({ ...image, names: [parseImage(name).path.join("/")] }));
  throw new IssuerError(`${path} holds several images (${quoteList(own)}). Give it without a name.`);
}

/** A compressed file that cannot be opened is reported only if it `mayBeTar`. */
export async function imagesAmong(
  files: readonly SourceFile[],
  progress: Progress,
  mayBeTar: (source: string) => boolean = () => false,
): Promise<Found> {
  const total = files.reduce((sum, { size }) => sum + size, 0);
  const onRead = progress("Reading images", total);
  const sources = files.map(({ source }) => source);
  const layouts = sources.filter((source) => basename(source) === LAYOUT).map((source) => dirname(source));
  const found: Found = { images: [], unread: [] };
  for (const layout of layouts) addTo(found, layout, await ArchiveFiles.ofLayout(layout, onRead));
  for (const source of sources) {
    if (layouts.some((layout) => source.startsWith(join(layout, BLOBS, sep)))) continue;
    const content = await ArchiveFiles.ofTar(source, onRead);
    if (holdsImages(content)) addTo(found, source, content);
    else if (content.unreadable && (mayBeTar(source) || COMPRESSED_TAR.test(source)))
      found.unread.push(cannotOpen(source, content.unreadable));
  }
  return found;
}

function addTo(found: Found, source: string, files: ArchiveFiles): void {
  try {
    for (const image of imagesIn(files)) found.images.push({ ...image, source });
  } catch (error) {
    if (!(error instanceof Damage)) throw error;
    const message = `The images in ${source} cannot be read: ${error.message}. Save or copy them again.`;
    if (!(error instanceof Doubt)) throw new IssuerError(message);
    found.unread.push(message);
  }
}

function cannotOpen(source: string, compression: string): string {
  const newer = compression === "zstd" ? "Use Node 22.15 or later, or give" : "Give";
  return (
    `${source} is compressed with ${compression}, which cannot be read here. ` +
    `${newer} "signet-issuer manifest" its content: --archive <(${compression} -dc FILE). The digests are the same.`
  );
}

/** A link is followed to a file. To a folder it is followed only where the user named it, so that none can loop. */
async function filesAt(source: string, isNamed = false): Promise<SourceFile[]> {
  const entry = await stat(source).catch((error: unknown) => {
    throw fileError("read", source, error);
  });
  if (!entry.isDirectory()) return entry.isFile() || isNamed ? [{ source, size: entry.size }] : [];
  if (!isNamed && (await lstat(source).catch(ifAbsent))?.isSymbolicLink()) return [];
  const files: SourceFile[] = [];
  for (const name of await namesIn(source)) files.push(...(await filesAt(join(source, name))));
  return files;
}
