// When two installations run on one license, so that what they use adds up.
import type { Product } from "./product/product.js";
import { sortedSet, type VerifiedLicense } from "./terms.js";

export interface Identity {
  /** Its own id, and those of its lineage. */
  licenseIds: readonly string[];
  /** Fingerprints: of the key that signed it, and of the license keys that its installation trusts. */
  signer: string;
  trusted: readonly string[];
}

export function identityOf({ key, terms }: VerifiedLicense, { keys }: Product): Identity {
  const trusted = keys
    .filter(({ use, revoked }) => use === "license" && !revoked)
    .map(({ fingerprint }) => fingerprint);
  return {
    licenseIds: sortedSet([terms.licenseId, ...(terms.lineage ?? [])]),
    signer: key.fingerprint,
    trusted: sortedSet(trusted),
  };
}

/** An id alone could be anybody's, so each must trust the key of the other. */
export function isOneLicense(one: Identity, other: Identity): boolean {
  const trustEachOther = one.trusted.includes(other.signer) && other.trusted.includes(one.signer);
  return trustEachOther && one.licenseIds.some((id) => other.licenseIds.includes(id));
}
