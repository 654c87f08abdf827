import { expect, test } from "vitest";
import { folder, signet } from "../../support/cli.js";
import { publish, snapshotOf } from "../../support/sidecar.js";
import { type Texts, Vendor } from "../../support/vendor.js";

const vendor = new Vendor();
const CHECKS = { gateChecksAnnotations: true };

function gate(spec: object, files: Texts, tier?: string, features?: string) {
  const env = { SIGNET_NEEDS_TIER: tier, SIGNET_NEEDS_FEATURES: features };
  return signet(["gate", "--published", publish(folder(), snapshotOf(vendor, files, spec))], { env });
}

test.each([
  [undefined, undefined, 0, "acme may start."],
  [" ", " , ", 0, "acme may start."],
  [" enterprise ", "ha, sso,", 0, "acme may start."],
  ["standard", "ha", 1, 'acme may not start. TierNotGranted: it needs the tier "standard", but the granted tier is'],
  ["", "sso,audit", 1, 'acme may not start. FeatureNotGranted: it needs the feature "audit",'],
])("a pod that states the tier %j and the features %j exits %i", async (tier, features, code, told) => {
  const result = await gate(CHECKS, vendor.detached(), tier, features);
  expect(result).toEqual({ code, stdout: "", stderr: expect.stringContaining(told) });
});

test("what a pod states counts only if the product says so", async () => {
  expect(await gate({}, vendor.detached(), "standard", "audit")).toMatchObject({ code: 0 });
});

test("it is held against a fallback too", async () => {
  const spec = { ...CHECKS, fallback: { tier: "free", features: ["sso"] } };
  expect(await gate(spec, {}, "free", "sso")).toMatchObject({ code: 0 });
  expect(await gate(spec, {}, "free", "ha")).toMatchObject({ code: 1 });
});
