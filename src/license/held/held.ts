// What an installation holds. It outlives the License, the product and the operator.
import type { Instant } from "../../api/time.js";
import { digestOfFiles } from "../digest.js";
import type { Files } from "../files.js";
import type { TrustedKey } from "../product/keys.js";
import type { Product } from "../product/product.js";
import { earliestCredible } from "./credible-time.js";

/** A claim like any other: every file in it is verified again before it counts. */
export interface Held {
  /** The last usable one. */
  product?: Product | undefined;
  /** What that product does not say: the keys that earlier ones listed, revoked or retired. */
  keys: readonly TrustedKey[];
  /** The most recently supplied first, as are the manifests. */
  licenses: readonly Files[];
  manifests: readonly Files[];
  revocations: readonly Files[];
  clusters: readonly HeldCluster[];
  /** Of a time-boxed fallback. */
  firstStartAt?: Instant | undefined;
}

/** A cluster in which the installation held licenses that are bound to it. */
export interface HeldCluster {
  clusterId: string;
  licenseIds: readonly string[];
  /** When it was first seen under another id. */
  leftAt?: Instant | undefined;
}

export const NOTHING_HELD: Held = { keys: [], licenses: [], manifests: [], revocations: [], clusters: [] };

/** Loses nothing of either. `newer` gives the product, and its files count as the more recently supplied. */
export function mergeHeld(newer: Held, older: Held): Held {
  const distinct = (all: readonly Files[]): Files[] => [
    ...new Map(all.map((each) => [digestOfFiles(each), each])).values(),
  ];
  return {
    product: newer.product ?? older.product,
    keys: [...newer.keys, ...older.keys, ...(older.product?.keys ?? [])],
    licenses: distinct([...newer.licenses, ...older.licenses]),
    manifests: distinct([...newer.manifests, ...older.manifests]),
    revocations: distinct([...newer.revocations, ...older.revocations]),
    clusters: [...newer.clusters, ...older.clusters],
    firstStartAt: earliestCredible([newer.firstStartAt, older.firstStartAt]),
  };
}

/** What the snapshot alone has was supplied last: under an earlier release, or while the held Secret was refused. */
export function mergePublished(stored: Held, published: Held): Held {
  const inOrder = (kind: "licenses" | "manifests"): Files[] => {
    const digests = new Set(stored[kind].map(digestOfFiles));
    return [...published[kind].filter((files) => !digests.has(digestOfFiles(files))), ...stored[kind]];
  };
  return { ...mergeHeld(stored, published), licenses: inOrder("licenses"), manifests: inOrder("manifests") };
}
