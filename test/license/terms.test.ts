import { expect, it } from "vitest";
import { identityOf } from "../../src/license/terms.js";
import { verifyLicense } from "../../src/license/verify/verify-license.js";
import { filesOf, Vendor } from "../support/vendor.js";

it("does not take a stranger's license of the same id for the same license", async () => {
  const identity = async (vendor: Vendor) =>
    identityOf(await verifyLicense(filesOf(vendor.detached()), vendor.product()));
  const vendor = new Vendor();
  expect(await identity(vendor)).toBe(await identity(vendor));
  expect(await identity(vendor)).not.toBe(await identity(new Vendor()));
});

it("gives a license its tier's limits only where the product says so", async () => {
  const vendor = new Vendor();
  const tiers = { enterprise: { limits: { users: 1, seats: 9 } } };
  const limits = async (spec: object) =>
    (await verifyLicense(filesOf(vendor.detached()), vendor.product({ tiers, ...spec }))).terms.limits;
  expect(await limits({})).toEqual({ users: 25, nodes: null });
  expect(await limits({ inheritTierLimits: true })).toEqual({ users: 25, nodes: null, seats: 9 });
});
