// The keys that an installation has trusted. A rollback of the product neither drops one nor undoes its revocation.
import { entryOf, shortFingerprint, strictest, type TrustedKey } from "../product/keys.js";
import type { Product } from "../product/product.js";
import { type Fault, isFault, unlessFault } from "../reasons.js";
import { isSameLicense } from "../terms.js";
import type { VerifiedArtifacts } from "../verify/verify-artifacts.js";
import { BOUNDS } from "./bounds.js";
import type { Held } from "./held.js";

/** What earlier products said of their keys, and `product` does not. `forgotten` has ids and fingerprints. */
export function keysBeyond(product: Product, held: Held, forgotten: readonly string[]): TrustedKey[] {
  if (held.product === product && held.keys.length === 0) return [];
  const earlier = [...(held.product?.keys ?? []), ...held.keys];
  const dropped = [...earlier, ...product.keys]
    .filter((key) => [key.id, key.fingerprint, shortFingerprint(key)].some((name) => name && forgotten.includes(name)))
    .map(({ fingerprint }) => fingerprint);
  const all = strictest([...product.keys, ...earlier.filter(({ fingerprint }) => !dropped.includes(fingerprint))]);
  const nameOf = (key: TrustedKey): string =>
    JSON.stringify([key.fingerprint, key.id, key.use, key.revoked, key.signsUntil]);
  const beyond = new Map(all.map((key) => [nameOf(key), key]));
  for (const key of product.keys) beyond.delete(nameOf(key));
  return [...beyond.values()]
    .sort((one, other) => Number(isRestricted(other)) - Number(isRestricted(one)))
    .slice(0, BOUNDS.keys);
}

export function withKeys(product: Product, keys: readonly TrustedKey[]): Product {
  if (keys.length === 0) return product;
  const spec = { ...product.spec, keys: [...(product.spec.keys ?? []), ...keys.map(entryOf)] };
  return { name: product.name, spec, keys: strictest([...product.keys, ...keys]) };
}

export function isListed(key: TrustedKey, { keys }: Product): boolean {
  return keys.some(({ fingerprint, use }) => fingerprint === key.fingerprint && use === key.use);
}

/** A key that `product` no longer lists vouches for what is held already, and for no new license or manifest. */
export function refusingNewUnderUnlistedKeys(verified: VerifiedArtifacts, product: Product): VerifiedArtifacts {
  const [license, manifests] = [unlessFault(verified.license), unlessFault(verified.manifests)];
  const isNewLicense =
    license &&
    !isListed(license.key, product) &&
    !verified.heldLicenses.some(({ outcome }) => isSameLicense(unlessFault(outcome), license));
  const areNewManifests =
    manifests?.keys.some((key) => !isListed(key, product)) && !verified.heldManifests.includes(manifests);
  const cause =
    "signed with a key that the product no longer lists. Update the LicensedProduct to the vendor's current one.";
  return {
    ...verified,
    ...(isNewLicense && { license: { reason: "UnknownKey", message: `The license is ${cause}` } }),
    ...(areNewManifests && { manifests: { reason: "ManifestInvalid", message: `A manifest is ${cause}` } }),
  };
}

/** Whoever reads the product would not see why its key is refused. */
export function explainingHeldKeys(verified: VerifiedArtifacts, heldKeys: readonly TrustedKey[]): VerifiedArtifacts {
  const { license } = verified;
  const isOfKey = (fault: Fault): boolean => fault.reason === "KeyRevoked" || fault.reason === "KeyRetired";
  if (!license || !isFault(license) || !isOfKey(license) || !heldKeys.some(isRestricted)) return verified;
  const message = `${license.message} If an earlier version of the product marked the key by mistake, see the annotation signet.dev/forget-keys.`;
  return { ...verified, license: { ...license, message } };
}

function isRestricted({ revoked, signsUntil }: TrustedKey): boolean {
  return revoked || signsUntil !== undefined;
}
