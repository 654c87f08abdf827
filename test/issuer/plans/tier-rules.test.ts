import { expect, test } from "vitest";
import { checkTierName } from "../../../src/issuer/plans/tier-rules.js";
import { Vendor } from "../../support/vendor.js";

test("a listed tier with a suffix is a tier of its own, and a mistyped one is refused", () => {
  const product = new Vendor().product({ tiers: { team: {} } });
  expect(() => checkTierName({ tier: "team-eu" }, product)).not.toThrow();
  expect(() => checkTierName({ tier: "Teem" }, product)).toThrow('Did you mean "team"?');
});
