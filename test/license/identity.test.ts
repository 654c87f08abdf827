import { expect, it } from "vitest";
import { identityOf, isOneLicense } from "../../src/license/identity.js";
import { verifyLicense } from "../../src/license/verify/verify-license.js";
import { filesOf, type Texts, Vendor } from "../support/vendor.js";

const [vendor, rotated, stranger] = [new Vendor(), new Vendor("acme", "2"), new Vendor("acme", "3")];
const both = [...vendor.keys, ...rotated.keys];
const first = vendor.detached();
const renewal = { license_id: "lic-2", renewal_of: "lic-1" };

async function identity(files: Texts, keys: object[]) {
  const product = vendor.product({ keys });
  return identityOf(await verifyLicense(filesOf(files), product), product);
}

it.each([
  ["the same license", true, first, vendor.keys],
  ["its renewal", true, vendor.detached(renewal), vendor.keys],
  ["its renewal under a key that both trust", true, rotated.detached(renewal), both],
  ["another license", false, vendor.detached({ license_id: "lic-2" }), both],
  ["a stranger's of the same id, who trusts our key", false, stranger.detached(), [...both, ...stranger.keys]],
  ["its renewal, where our key is not trusted", false, rotated.detached(renewal), rotated.keys],
])("counts %s with ours: %s", async (_, expected, files, keys) => {
  const [ours, theirs] = [await identity(first, both), await identity(files, keys)];
  expect([isOneLicense(ours, theirs), isOneLicense(theirs, ours)]).toEqual([expected, expected]);
});
