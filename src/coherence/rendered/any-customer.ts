// What a vendor's CI checks a chart against, having no customer's license.
import { type Files, pickFiles } from "../../license/files.js";
import { limitsOf, own, type Product } from "../../license/product/product.js";
import { attempt, type Fault, isFault, Rejection } from "../../license/reasons.js";
import { type Evaluation, NOTHING, refusal } from "../../license/verdict.js";
import { type Manifests, verifyManifests } from "../../license/verify/manifests.js";
import { quote, quoteList } from "../../text/wording.js";
import { countedLimits } from "../limits.js";
import type { Subject } from "../workload.js";

/** As if a license granted the tier's defaults. With no tier nothing is limited, and no image needs anything. */
export async function assumeLicense(
  product: Product,
  tier: string | undefined,
  files: Files | Fault | undefined,
): Promise<Evaluation> {
  const defaults = own(product.spec.tiers, tier);
  if (tier !== undefined && !defaults) {
    const known = quoteList(Object.keys(product.spec.tiers ?? {}));
    throw new Rejection(
      "Malformed",
      `The product does not say what ${quote(tier)} grants. Its tiers: ${known}. Check --tier, or the tier of the License in the input.`,
    );
  }
  const verified = files && (isFault(files) ? files : await attempt(() => verifyRelease(files, product)));
  if (verified && isFault(verified)) return refusal(product.name, verified);
  const editions = verified?.product?.editions;
  if (tier !== undefined && editions?.includes(tier) === false) {
    const message = `The tier ${quote(tier)} is not among the product manifest's editions: ${quoteList(editions)}. Sign it again with that one.`;
    return refusal(product.name, { reason: "ManifestMismatch", message });
  }
  const message =
    tier === undefined
      ? "No license was checked, nor what the workloads need of one. Add --tier for that."
      : `No license was checked. The workloads are held to the defaults of the tier ${quote(tier)}.`;
  const unlimited = Object.fromEntries([...countedLimits(product).keys()].map((name) => [name, null]));
  const grant = { tier, features: defaults?.features ?? [], limits: defaults ? limitsOf(defaults.limits) : unlimited };
  const assumed = refusal(product.name, { reason: "NoLicense", message });
  return {
    ...assumed,
    verdict: { ...assumed.verdict, ...NOTHING, ...grant, mode: "Licensed" },
    manifests: verified && (defaults ? verified : withoutNeeds(verified)),
  };
}

/** A bundle manifest is made out to one customer, so only the product manifest is asked for. */
function verifyRelease(files: Files, product: Product): Promise<Manifests> {
  const release = pickFiles(files, (name) => name.startsWith("product-manifest.")) ?? new Map();
  return verifyManifests(release, { ...product, spec: { ...product.spec, requireManifests: false } });
}

function withoutNeeds(manifests: Manifests): Manifests {
  const { product } = manifests;
  const images = product?.images.map(({ name, digests }) => ({ name, digests })) ?? [];
  return { ...manifests, product: product && { ...product, images } };
}

export function withoutClaims({ workload, pods }: Subject): Subject {
  return { workload: { ...workload, claims: { ...workload.claims, tier: undefined, features: [] } }, pods };
}
