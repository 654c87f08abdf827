// Image names, and what still identifies an image after a mirror has renamed it.

export interface ImageReference {
  /** The parts of its name, the registry included. */
  path: readonly string[];
  tag: string | undefined;
  digest: string | undefined;
}

export interface ReportedDigest {
  digest: string;
  /** False if it may be of something that no vendor lists. Such a digest can match, but cannot be wrong. */
  conclusive: boolean;
}

export function parseImage(image: string): ImageReference {
  const [name = "", digest] = image.split("@");
  // A colon before the last slash is the registry's port.
  const colon = name.indexOf(":", name.lastIndexOf("/") + 1);
  return {
    path: (colon < 0 ? name : name.slice(0, colon)).split("/"),
    tag: colon < 0 ? undefined : name.slice(colon + 1),
    digest: digest?.toLowerCase(),
  };
}

/** An image loaded from an archive reports its configuration's id, or a name and index that containerd made up. */
export function reportedDigest(imageId: string | undefined): ReportedDigest | undefined {
  const [, name, digest] = /^(?:[\w-]+:\/\/)?(?:([^@]*)@)?(\w+:[0-9a-f]+)$/i.exec(imageId ?? "") ?? [];
  if (digest === undefined) return undefined;
  return {
    digest: digest.toLowerCase(),
    conclusive: Boolean(name) && !/(^|\/)import-\d{4}-\d\d-\d\d$/.test(name ?? ""),
  };
}

/** How many parts two names share at their end. */
export function sharedEnding({ path: one }: ImageReference, { path: other }: ImageReference): number {
  const most = Math.min(one.length, other.length);
  let shared = 0;
  while (shared < most && one.at(-1 - shared) === other.at(-1 - shared)) shared += 1;
  return shared;
}

export function partsAfterRegistry({ path }: ImageReference): number {
  const hasRegistry = path.length > 1 && /[.:]|^localhost$/.test(path[0] ?? "");
  return path.length - Number(hasRegistry);
}

/** By name alone: admission may move a Pod's image to a mirror, or resolve its tag to a digest. */
export function isSameImage(template: ImageReference, pod: ImageReference): boolean {
  if (template.digest !== undefined) return pod.digest === template.digest;
  const resolved = pod.tag === undefined && pod.digest !== undefined;
  // Zarf adds a checksum of the original name to the tag.
  const tags = [pod.tag ?? "latest", pod.tag?.replace(/-zarf-\d+$/, "")];
  const sameTag = resolved || tags.includes(template.tag ?? "latest");
  // A mirror with no folders serves acme/api as acme-api.
  return sameTag && (pod.path.at(-1) ?? "").endsWith(template.path.at(-1) ?? "");
}
