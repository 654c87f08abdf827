// A release's signed manifests, and whether a license agrees with them.
import satisfies from "semver/functions/satisfies.js";
import * as z from "zod/mini";
import { quote, quoteList } from "../../text/wording.js";
import { sha256Hex } from "../digest.js";
import type { Files } from "../files.js";
import type { TrustedKey } from "../product/keys.js";
import { type Product, signedNames } from "../product/product.js";
import { type Fault, Rejection } from "../reasons.js";
import type { Terms } from "../terms.js";
import { openDocument } from "./formats/signed-document.js";
import { parseClaims } from "./input/schema.js";

const strings = z.array(z.string());

// Lazy, since many sidecars never see a manifest, and each schema adds to their start.
const productManifestSchema = z.lazy(() =>
  z.object({
    type: z.literal("product-manifest"),
    product: z.string(),
    version: z.string(),
    editions: strings,
    images: z.array(
      z.object({ name: z.string(), digests: strings, editions: z.nullish(strings), features: z.nullish(strings) }),
    ),
  }),
);

export const listedFileSchema = z.object({ path: z.string(), sha256: z.string(), size: z.int().check(z.minimum(0)) });

const bundleManifestSchema = z.lazy(() =>
  z.object({
    type: z.literal("bundle-manifest"),
    bundle_id: z.string(),
    product: z.string(),
    version: z.string(),
    edition: z.string(),
    license_id: z.nullish(z.string()),
    product_manifest_sha256: z.string(),
    files: z.array(listedFileSchema),
    /** The path of one of `files` that lists the rest. Another issuer may mean something else by it, so any value passes. */
    file_list: z.optional(z.unknown()),
  }),
);

export type ProductManifest = z.infer<typeof productManifestSchema>;
export type ListedFile = z.infer<typeof listedFileSchema>;
export type BundleManifest = z.infer<typeof bundleManifestSchema>;

/** Manifests whose signatures are good, that are this product's, and that agree with each other. */
export interface Manifests {
  product?: ProductManifest | undefined;
  bundle?: BundleManifest | undefined;
  keys: readonly TrustedKey[];
  files: Files;
}

const SAME_DELIVERY = "Install the manifests and the license of one delivery, or ask the vendor for a matching one.";

export async function verifyManifests(files: Files, product: Product): Promise<Manifests> {
  const release = await open(files, "product-manifest", productManifestSchema, product);
  const bundle = await open(files, "bundle-manifest", bundleManifestSchema, product);
  if (product.spec.requireManifests && !(release && bundle)) {
    const { reason, message } = manifestsMissing(release ? "bundle-manifest.json" : "product-manifest.json");
    throw new Rejection(reason, message);
  }
  const names = signedNames(product);
  for (const { type, product: named } of [release?.content, bundle?.content].filter((each) => each !== undefined)) {
    if (!names.includes(named)) throw mismatched(`The ${type} is for ${quote(named)}, not ${quote(names[0])}.`);
  }
  if (release && bundle) checkPair(release.content, sha256Hex(release.signed), bundle.content);
  const keys = [release?.key, bundle?.key].filter((key) => key !== undefined);
  return { product: release?.content, bundle: bundle?.content, keys, files };
}

export function manifestsMissing(absent = "product-manifest.json and bundle-manifest.json"): Fault {
  return {
    reason: "ManifestMissing",
    message:
      `This product requires both signed manifests, and lacks ${absent}. ` +
      "Supply each with its .sig, beside the license or in the manifests' ConfigMap.",
  };
}

type Contents = Pick<Manifests, "product" | "bundle">;

export function versionOf({ product, bundle }: Contents): string | undefined {
  return product?.version ?? bundle?.version;
}

export function disagreement(terms: Terms, manifests: Contents): Fault | undefined {
  return releaseMismatch(terms, manifests) ?? bundleMismatch(terms, manifests);
}

/** Why the license does not cover this release. One with no tier, as Keygen's, has no edition to disagree about. */
export function releaseMismatch(terms: Terms, manifests: Contents): Fault | undefined {
  const [editions, version] = [manifests.product?.editions, versionOf(manifests)];
  if (terms.tier !== undefined && editions?.includes(terms.tier) === false) {
    return mismatch(
      `The license's edition ${quote(terms.tier)} is not among the product manifest's: ${quoteList(editions)}.`,
    );
  }
  if (version === undefined || coversVersion(terms, version)) return undefined;
  return mismatch(
    `The release's version ${quote(version)} is outside the licensed versions ${quote(terms.versions ?? "")}.`,
  );
}

/** Why the delivery is not this license's. */
export function bundleMismatch({ tier, licenseId, lineage }: Terms, { bundle }: Contents): Fault | undefined {
  if (!bundle) return undefined;
  if (tier !== undefined && bundle.edition !== tier) {
    return mismatch(`The license's edition is ${quote(tier)}, but the bundle's is ${quote(bundle.edition)}.`);
  }
  const madeOutTo = bundle.license_id ?? "";
  if (!lineage || [licenseId, ...lineage].includes(madeOutTo)) return undefined;
  return mismatch(`The bundle is for the license ${quote(madeOutTo)}, not for ${quote(licenseId)} or one it renews.`);
}

/** A pre-release counts where it sorts: 2.5.0-rc.1 is inside ">=2.0.0 <3.0.0". */
export function coversVersion({ versions }: Pick<Terms, "versions">, version: string): boolean {
  return versions === undefined || satisfies(version, versions, { includePrerelease: true, loose: true });
}

async function open<T>(
  files: Files,
  stem: string,
  schema: z.ZodMiniType<T>,
  { keys }: Product,
): Promise<{ content: T; signed: string; key: TrustedKey } | undefined> {
  if (!files.has(`${stem}.json`) && !files.has(`${stem}.sig`)) return undefined;
  try {
    const { value, signed, key } = await openDocument(files, stem, keys, "manifest");
    return { content: parseClaims(schema, value, `${stem}.json`), signed, key };
  } catch (error) {
    throw error instanceof Rejection
      ? new Rejection("ManifestInvalid", error.fault.message, error.fault.detail)
      : error;
  }
}

function checkPair(release: ProductManifest, hash: string, bundle: BundleManifest): void {
  if (release.version !== bundle.version) {
    throw mismatched(
      `The product manifest is for version ${quote(release.version)}, the bundle for ${quote(bundle.version)}.`,
    );
  }
  if (bundle.product_manifest_sha256.toLowerCase() !== hash) {
    throw mismatched(
      `The product manifest's hash is ${hash}, but the bundle's names ${quote(bundle.product_manifest_sha256)}.`,
    );
  }
}

/** Not an Error, whose stack trace would be taken for each held license at every decision. */
function mismatch(cause: string): Fault {
  return { reason: "ManifestMismatch", message: `${cause} ${SAME_DELIVERY}` };
}

function mismatched(cause: string): Rejection {
  const { reason, message } = mismatch(cause);
  return new Rejection(reason, message);
}
