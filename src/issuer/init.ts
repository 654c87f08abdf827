// A new vendor's folder: a key of each use, and a product that explains itself.
import type { Instant } from "../api/time.js";
import { KEY_GENERATORS, KEY_USES, readKeys, type StoredKey, storeKey } from "./keys/key-store.js";
import { checkProductName, updateProduct } from "./keys/product-update.js";
import { checkOutsideCharts, type VendorFolder } from "./vendor-folder.js";

/** Each setting works once its "# " is taken off. */
const GUIDE = `
  ## How many days everything stays granted after a license expires.
  # graceDays: 14

  ## Quoted in messages to the customer, and never fetched.
  # renewalUrl: https://example.com/renew

  ## What "signet-issuer issue --tier" gives by default.
  # tiers:
  #   standard: {features: [sso], limits: {users: 25, workers: 3}}
  #   enterprise: {features: [sso, audit], limits: {users: unlimited, workers: 20}}

  ## The limits that Signet counts, for "signet-issuer embed --counts-toward". Your app counts the others.
  # limits:
  #   workers: {counts: Replicas}   # or {counts: Resource, resource: cpu}, or {counts: NodesUsed}
  ##  sessions: {counts: Seats}     # or {counts: Meter}: your app draws on these through its sidecar

  ## What is granted with no license. Without it, nothing is.
  # fallback: {tier: free, limits: {users: 3, workers: 1}}
`;

/** Keys that are there already are used, so it can be run again after a failure. */
export async function initVendor(
  folder: VendorFolder,
  name: string,
  passphrase: string | undefined,
  now: Instant,
): Promise<StoredKey[]> {
  checkProductName(name);
  await checkOutsideCharts(folder.keys);
  const present = await readKeys(folder.keys);
  for (const use of KEY_USES.filter((each) => !present.some((key) => key.use === each))) {
    await storeKey(folder.keys, { privateKey: KEY_GENERATORS.ed25519(), use, passphrase }, now);
  }
  await updateProduct(folder, { name, guide: GUIDE, fields: {}, retire: [], revoke: [], now });
  return readKeys(folder.keys);
}
