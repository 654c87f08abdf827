import { expect, it } from "vitest";
import { verifyLicense } from "../../src/license/verify/verify-license.js";
import { filesOf, Vendor } from "../support/vendor.js";

it("gives a license its tier's limits only where the product says so", async () => {
  const vendor = new Vendor();
  const tiers = { enterprise: { limits: { users: 1, seats: 9 } } };
  const limits = async (spec: object) =>
    (await verifyLicense(filesOf(vendor.detached()), vendor.product({ tiers, ...spec }))).terms.limits;
  expect(await limits({})).toEqual({ users: 25, nodes: null });
  expect(await limits({ inheritTierLimits: true })).toEqual({ users: 25, nodes: null, seats: 9 });
});
