import fc from "fast-check";
import { expect, it } from "vitest";
import { lookupKeysOf, type Member, sharesWith, withMembers } from "../../../src/usage/ledger/members.js";
import { SEEDED } from "./reports.js";

const member = (site: string, licenseIds: string[], signer = "key"): Member => ({
  site,
  identity: { licenseIds, signer, trusted: [signer] },
});
const first = member("a/shop", ["1"]);

it.each([
  ["the license at another site", member("b/shop", ["1"]), true],
  ["its renewal at another site", member("b/shop", ["1", "2"]), true],
  ["its renewal under new keys at its site", member("a/shop", ["1", "2"], "new"), true],
  ["its id under other keys at another site", member("b/shop", ["1"], "new"), false],
  ["another license at its site", member("a/shop", ["2"]), false],
  ["a fallback", { site: "a/shop/trial" }, false],
])("decides whether a license shares with %s", (_, other, shares) => {
  expect([sharesWith(first, other), sharesWith(other, first)]).toEqual([shares, shares]);
});

it("shares a fallback with its own installation alone", () => {
  expect(["a/shop/x", "a/shop/y"].map((site) => sharesWith({ site: "a/shop/x" }, { site }))).toEqual([true, false]);
});

it("gives any two that share a key in common", () => {
  const site = fc.constantFrom("a", "b");
  const licensed = fc.tuple(site, fc.subarray(["1", "2", "3"], { minLength: 1 }), fc.constantFrom("key", "new"));
  const any = fc.oneof(
    fc.record({ site }),
    licensed.map((parts) => member(...parts)),
  );
  const property = fc.property(any, any, (one, other) => {
    fc.pre(sharesWith(one, other));
    expect(lookupKeysOf(one).some((key) => lookupKeysOf(other).includes(key))).toBe(true);
  });
  fc.assert(property, SEEDED);
});

it("remembers each site once, so that any of them can change its keys", () => {
  const second = member("b/shop", ["1"]);
  const members = withMembers([first], [second, first, second], 8);
  expect(members).toEqual([first, second]);
  expect(members.some((each) => sharesWith(each, member("b/shop", ["1", "2"], "new")))).toBe(true);
});

it("when full, makes room for a new identity but not for one more site", () => {
  const sites = ["a", "b", "c", "d"].map((site) => member(site, ["1"]));
  const full = withMembers([], sites, 2);
  const renewal = member("a", ["1", "2"]);
  expect(withMembers(full, sites, 2)).toEqual(sites.slice(0, 2));
  expect(withMembers(full, [renewal], 2)).toEqual([sites[1], renewal]);
});
