import { expect, it } from "vitest";
import { checkFeature, checkLimit } from "../../src/license/entitlements.js";
import { evaluate } from "../../src/license/evaluate.js";
import { artifacts, Vendor } from "../support/vendor.js";

const vendor = new Vendor();
const product = vendor.product({ preset: "claiim", renewalUrl: "https://example.com/renew" });
const { verdict } = await evaluate(
  product,
  artifacts(vendor.signedJson({ max_agents: 100, max_aiorgs: 0 })),
  {},
  Date.now(),
);

it("names the tiers that have a refused feature, and where to get one", () => {
  expect(checkFeature(verdict, product.spec, "ha")).toMatchObject({
    allowed: true,
    tier: "professional",
    evaluation_mode: false,
  });
  const refusal = checkFeature(verdict, product.spec, "mtls_mesh");
  expect(refusal).toMatchObject({ allowed: false, error: "feature_not_licensed" });
  expect(refusal.message).toMatch(/"sovereign".*https:\/\/example\.com\/renew/);
});

it.each([
  ["agents", 80, 1, { allowed: true, limit: 100, remaining: 20 }],
  ["agents", 81, 1, { allowed: true, limit: 100, remaining: 19, warning: expect.any(String) }],
  ["agents", 100, 0, { allowed: true, limit: 100, remaining: 0, warning: expect.any(String) }],
  ["agents", 99, 2, { allowed: false, limit: 100, remaining: 1, error: "agent_limit_reached" }],
  ["agents", 120, 1, { allowed: false, limit: 100, remaining: 0, error: "agent_limit_reached" }],
  ["aiorgs", 1e9, 1, { allowed: true, limit: null, remaining: null }],
  ["constructor", 0, 1, { allowed: false, limit: 0, remaining: 0, error: "constructor_limit_reached" }],
])("answers for %s with %i in use and %i more", (name, usage, request, expected) => {
  const { message, tier, evaluation_mode, ...answer } = checkLimit(verdict, product.spec, name, usage, request);
  expect(answer).toEqual(expected);
});
