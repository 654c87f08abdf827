// A release's signed manifests, and whether a license agrees with them.
import satisfies from "semver/functions/satisfies.js";
import * as z from "zod/mini";
import { quote, quoteList } from "../../text/wording.js";
import { sha256Hex } from "../digest.js";
import type { Files } from "../files.js";
import { type Product, signedNames } from "../product/product.js";
import { type Fault, Rejection } from "../reasons.js";
import type { Terms } from "../terms.js";
import { openDocument } from "./formats/signed-document.js";
import { parseClaims } from "./input/schema.js";

const strings = z.array(z.string());

const productManifestSchema = z.object({
  type: z.literal("product-manifest"),
  product: z.string(),
  version: z.string(),
  editions: strings,
  images: z.array(
    z.object({ name: z.string(), digests: strings, editions: z.nullish(strings), features: z.nullish(strings) }),
  ),
});

const bundleManifestSchema = z.object({
  type: z.literal("bundle-manifest"),
  bundle_id: z.string(),
  product: z.string(),
  version: z.string(),
  edition: z.string(),
  license_id: z.nullish(z.string()),
  product_manifest_sha256: z.string(),
  files: z.array(z.object({ path: z.string(), sha256: z.string(), size: z.int().check(z.minimum(0)) })),
});

export type ProductManifest = z.infer<typeof productManifestSchema>;
export type BundleManifest = z.infer<typeof bundleManifestSchema>;

/** Manifests whose signatures are good, that are this product's, and that agree with each other. */
export interface Manifests {
  product?: ProductManifest | undefined;
  bundle?: BundleManifest | undefined;
  /** Stands for the keys that signed them. */
  signers: string;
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
    if (!names.includes(named)) throw mismatch(`The ${type} is for ${quote(named)}, not ${quote(names[0])}.`);
  }
  if (release && bundle) checkPair(release.content, sha256Hex(release.signed), bundle.content);
  const signers = [release?.signer, bundle?.signer].join();
  return { product: release?.content, bundle: bundle?.content, signers, files };
}

export function manifestsMissing(absent = "product-manifest.json and bundle-manifest.json"): Fault {
  return {
    reason: "ManifestMissing",
    message:
      `This product requires both signed manifests, and lacks ${absent}. ` +
      "Supply each with its .sig, beside the license or in the manifests' ConfigMap.",
  };
}

/** Why the license does not cover this release, if it does not. */
export function disagreement(
  terms: Terms,
  { product, bundle }: Pick<Manifests, "product" | "bundle">,
): Fault | undefined {
  // A license with no tier, as Keygen's, has no edition to disagree about.
  const edition = terms.tier;
  const version = product?.version ?? bundle?.version;
  const ownIds = terms.lineage && [terms.licenseId, ...terms.lineage];
  const cause = [
    edition !== undefined &&
      product?.editions.includes(edition) === false &&
      `The license's edition ${quote(edition)} is not among the product manifest's: ${quoteList(product.editions)}.`,
    edition !== undefined &&
      bundle &&
      bundle.edition !== edition &&
      `The license's edition is ${quote(edition)}, but the bundle's is ${quote(bundle.edition)}.`,
    version !== undefined &&
      !coversVersion(terms, version) &&
      `The release's version ${quote(version)} is outside the licensed versions ${quote(terms.versions ?? "")}.`,
    bundle &&
      ownIds?.includes(bundle.license_id ?? "") === false &&
      `The bundle is for the license ${quote(bundle.license_id ?? "")}, not for ${quote(terms.licenseId)} or one it renews.`,
  ].find((each) => typeof each === "string");
  return cause === undefined ? undefined : mismatch(cause).fault;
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
): Promise<{ content: T; signed: string; signer: string } | undefined> {
  if (!files.has(`${stem}.json`) && !files.has(`${stem}.sig`)) return undefined;
  try {
    const { value, signed, key } = await openDocument(files, stem, keys, "manifest");
    return { content: parseClaims(schema, value, `${stem}.json`), signed, signer: key.fingerprint };
  } catch (error) {
    throw error instanceof Rejection
      ? new Rejection("ManifestInvalid", error.fault.message, error.fault.detail)
      : error;
  }
}

function checkPair(release: ProductManifest, hash: string, bundle: BundleManifest): void {
  if (release.version !== bundle.version) {
    throw mismatch(
      `The product manifest is for version ${quote(release.version)}, the bundle for ${quote(bundle.version)}.`,
    );
  }
  if (bundle.product_manifest_sha256.toLowerCase() !== hash) {
    throw mismatch(
      `The product manifest's hash is ${hash}, but the bundle's names ${quote(bundle.product_manifest_sha256)}.`,
    );
  }
}

function mismatch(cause: string): Rejection {
  return new Rejection("ManifestMismatch", `${cause} ${SAME_DELIVERY}`);
}
