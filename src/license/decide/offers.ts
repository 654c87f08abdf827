// The licenses that one reader can choose from, each held to the manifests of that reader's release.
import { type Fault, isFault, unlessFault } from "../reasons.js";
import type { VerifiedLicense } from "../terms.js";
import type { Facts } from "../verdict.js";
import { disagreement, type Manifests, manifestsMissing, releaseMismatch, versionOf } from "../verify/manifests.js";
import { findRevocation, listsInEffect } from "../verify/revocations.js";
import type { VerifiedArtifacts } from "../verify/verify-artifacts.js";
import type { Circumstances, Offer } from "./validity.js";

export interface Offers extends Circumstances {
  supplied: ReleaseOffer | undefined;
  /** The supplied one, then the held ones that no list revokes, the most recently supplied first. */
  all: readonly ReleaseOffer[];
}

export interface ReleaseOffer extends Offer {
  manifests: Manifests | undefined;
}

export function offersOf(verified: VerifiedArtifacts, facts: Facts): Offers {
  const { product } = verified;
  const offer = (
    license: VerifiedLicense,
    manifests: Manifests | Fault | undefined,
    check: typeof disagreement,
  ): ReleaseOffer => {
    const missing = product.spec.requireManifests ? manifestsMissing() : undefined;
    const manifestFault = !manifests ? missing : isFault(manifests) ? manifests : check(license.terms, manifests);
    return { license, manifestFault, manifests: unlessFault(manifests) };
  };
  const [newest, ...earlier] = manifestsOf(verified);
  const own =
    newest && !isOfRelease(newest, facts.release)
      ? earlier.find((each) => isOfRelease(each, facts.release))
      : undefined;
  const license = unlessFault(verified.license);
  const supplied = license && offer(license, own ?? verified.manifests, disagreement);
  // To supply no license is to let go of the held ones.
  const held = verified.license || facts.keepHeld ? verified.heldLicenses : [];
  const revocations = listsInEffect(verified.revocationLists);
  // A bundle manifest is made out to one license, and says nothing of those that came with earlier deliveries.
  const others = held
    .flatMap(({ outcome }) => unlessFault(outcome) ?? [])
    .filter(({ terms }) => !findRevocation(revocations, terms.licenseId))
    .map((each) => offer(each, own ?? newest, releaseMismatch));
  return { product, revocations, facts, supplied, all: supplied ? [supplied, ...others] : others };
}

/** All that verify, the most recently supplied first. */
export function manifestsOf({ manifests, heldManifests }: VerifiedArtifacts): Manifests[] {
  return [...new Set([unlessFault(manifests), ...heldManifests])].filter((each) => each !== undefined);
}

/** Charts often write 2.4.0 as v2.4.0, and a label cannot hold "+". */
function isOfRelease(manifests: Manifests, release: string | undefined): boolean {
  const plain = (version: string | undefined): string | undefined => version?.replace(/^v/, "").replace("_", "+");
  return release !== undefined && plain(versionOf(manifests)) === plain(release);
}
