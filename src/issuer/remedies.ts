// The verifier's messages end with what a customer can do. A vendor is told what a vendor can.
import type { Fault, Reason } from "../license/reasons.js";

const CUSTOMERS_REMEDY = /^(.*\.) (?:Ask (?:the vendor|for a)|Install the|Renew it at|Update the|Supply) .*$/s;
const REISSUE =
  'Sign it with a current key: "signet-issuer renew ID --same-expiry", or all with "renew --signed-by KEY".';

const REMEDIES: Partial<Record<Reason, string>> = {
  Expired: 'Renew it with "signet-issuer renew ID --days N".',
  Revoked: 'Give the customer a new one with "signet-issuer renew ID --force --days N".',
  KeyRevoked: REISSUE,
  KeyRetired: REISSUE,
  InvalidClaims: 'Allow it in the product, or correct it with "signet-issuer renew ID --same-expiry" and other terms.',
  UnsupportedVersion: 'Sign a schema 2 license again with "signet-issuer migrate PATH".',
  ManifestInvalid: 'If the release is yours, sign it again with "signet-issuer manifest VERSION --force".',
  ManifestMismatch: 'Give another --release, or sign one that fits with "signet-issuer manifest".',
};

export function withoutCustomersRemedy(message: string): string {
  return message.replace(CUSTOMERS_REMEDY, "$1");
}

export function forVendor({ reason, message }: Fault): string {
  const remedy = REMEDIES[reason] ?? "Check that it was issued from this folder, for this product.";
  return `${withoutCustomersRemedy(message)} ${remedy}`;
}
