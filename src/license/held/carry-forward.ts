// From what an installation held and what it is given now, to what it holds next. The operator and a state folder share it.
import { formatTime, type Instant } from "../../api/time.js";
import { manifestsOf } from "../decide/offers.js";
import type { Artifacts, Files } from "../files.js";
import type { Product } from "../product/product.js";
import { unlessFault, type Warning } from "../reasons.js";
import { isSameLicense, type VerifiedLicense } from "../terms.js";
import type { Facts } from "../verdict.js";
import { bundleMismatch } from "../verify/manifests.js";
import { listsInEffect } from "../verify/revocations.js";
import { type SharedOutcomes, type VerifiedArtifacts, verifyArtifacts } from "../verify/verify-artifacts.js";
import { withinBounds } from "./bounds.js";
import { startFrom } from "./credible-time.js";
import type { Held } from "./held.js";
import { clustersAfter, formerClustersOf } from "./held-clusters.js";
import { explainingHeldKeys, isListed, keysBeyond, refusingNewUnderUnlistedKeys, withKeys } from "./held-keys.js";

export interface Given {
  product: Product;
  supplied: Artifacts;
  facts: Facts;
  /** false lets go of the held licenses. So does supplying none, without `facts.keepHeld`. */
  keepLastValid: boolean;
  /** Ids or fingerprints of the keys of which only what the product says now is to count. */
  forgottenKeys?: readonly string[] | undefined;
  /** The lists that are remembered under any of a product's keys, whoever supplied them. */
  rememberedLists(product: Product): Files[];
  shared?: SharedOutcomes | undefined;
}

/** `verified` and `facts` are what `decide` takes. */
export interface Carried {
  held: Held;
  verified: VerifiedArtifacts;
  facts: Facts;
}

/** Given the `earlier` result, it verifies only the files that have changed. */
export async function carryForward(
  held: Held,
  given: Given,
  now: Instant,
  earlier?: VerifiedArtifacts,
): Promise<Carried> {
  const { product, supplied } = given;
  const holds = holdsOn(given);
  const keys = keysBeyond(product, held, given.forgottenKeys ?? []);
  // Whoever can write the held record must not be able to change the keys of a pinned product.
  const heldKeys = given.facts.pinned ? [] : keys;
  const trusted = withKeys(product, heldKeys);
  const artifacts: Artifacts = {
    ...supplied,
    ...(holds && { kept: held.licenses, keptManifests: held.manifests }),
    // Its own lists too: the remembered one may be another tenant's, and fail under this product's rules for its key.
    rememberedRevocations: [...given.rememberedLists(trusted), ...held.revocations],
  };
  const all = await verifyArtifacts(trusted, artifacts, earlier, given.facts.clusterId, given.shared);
  const opened = explainingHeldKeys(refusingNewUnderUnlistedKeys(all, product), heldKeys);
  const admitted = holds ? admit(opened) : opened;

  const licenses = [admitted.license, ...admitted.heldLicenses.map(({ outcome }) => outcome)].flatMap(
    (each) => unlessFault(each) ?? [],
  );
  const clusters = clustersAfter(held.clusters, licenses, given.facts.clusterId, now);
  const isTimeBoxed = product.spec.fallback?.days !== undefined;
  const firstStartAt = isTimeBoxed ? startFrom([held.firstStartAt, given.facts.firstStartAt], now) : undefined;
  const facts: Facts = {
    ...given.facts,
    firstStartAt,
    formerClusters: formerClustersOf(clusters),
    unlistedKeys: heldKeys
      .filter((key) => !isListed(key, product) && !isListed({ ...key, use: "license" }, product))
      .map((key) => key.fingerprint),
    warnings: [...(given.facts.warnings ?? []), ...outrankedList(admitted)],
  };
  const verified = withinBounds(admitted, { ...facts, release: undefined }, now);
  const files = {
    licenses: filesOf(verified.heldLicenses),
    manifests: filesOf(verified.heldManifests),
    revocations: filesOf(verified.revocationLists),
  };
  return {
    held: { product, keys, ...files, clusters, firstStartAt: firstStartAt ?? held.firstStartAt },
    verified,
    facts,
  };
}

export function holdsOn({ keepLastValid, supplied, facts }: Omit<Given, "product">): boolean {
  return keepLastValid && (supplied.license !== undefined || facts.keepHeld === true);
}

/** Puts what is supplied, as far as it verified, in front of what is held. */
function admit(verified: VerifiedArtifacts): VerifiedArtifacts {
  const license = unlessFault(verified.license);
  // A release that has no manifests must not be held to those of an earlier one.
  const hasNoManifests = license && !verified.manifests && !verified.product.spec.requireManifests;
  const next = { ...verified, heldManifests: hasNoManifests ? [] : manifestsOf(verified) };
  if (!license || !fitsItsDelivery(license, next)) return next;
  const others = verified.heldLicenses.filter(({ outcome }) => !isSameLicense(unlessFault(outcome), license));
  return { ...next, heldLicenses: [{ files: license.files, outcome: license }, ...others] };
}

/** A held license is no longer compared with bundle manifests, so it must pass that on its way in. */
function fitsItsDelivery(
  { terms }: VerifiedLicense,
  { product, manifests, heldManifests: [newest] }: VerifiedArtifacts,
): boolean {
  return newest ? !bundleMismatch(terms, newest) : !manifests && !product.spec.requireManifests;
}

/** A vendor who has lost the records counts from 1 again, and would otherwise never learn that nothing happens. */
function outrankedList({ revocations, revocationLists }: VerifiedArtifacts): Warning[] {
  const list = unlessFault(revocations);
  const inEffect = listsInEffect(revocationLists);
  if (!list || inEffect.includes(list) || inEffect.some(({ issuedAt }) => issuedAt >= list.issuedAt)) return [];
  const highest = Math.max(...inEffect.map(({ sequence }) => sequence));
  const message =
    `The revocation list of ${formatTime(list.issuedAt)} is ignored: its sequence is ${list.sequence}, and an older one has ${highest}. ` +
    "Ask the vendor for a list with a higher sequence.";
  return [{ code: "RevocationListOutranked", message }];
}

export function filesOf(holders: readonly { files: Files }[]): Files[] {
  return holders.map(({ files }) => files);
}
