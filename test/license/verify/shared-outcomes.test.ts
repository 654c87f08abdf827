import { setImmediate as nextTurn } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { expect, test } from "vitest";
import { type Product, resolveProduct } from "../../../src/license/product/product.js";
import { findRevocation } from "../../../src/license/verify/revocations.js";
import { SharedOutcomes, verifyArtifacts } from "../../../src/license/verify/verify-artifacts.js";
import { artifacts, type Texts, Vendor } from "../../support/vendor.js";

setFlagsFromString("--expose-gc");
const collectGarbage: () => void = runInNewContext("gc");

const vendor = new Vendor();
const delivery = { ...vendor.detached(), ...vendor.manifests(), ...vendor.revocations(1, ["lic-0"]) };
const KINDS = ["license", "manifests", "revocations"] as const;

function sharing() {
  const shared = new SharedOutcomes();
  const verify = (product: Product, texts: Texts = delivery, clusterId = "here") =>
    verifyArtifacts(product, artifacts(texts), undefined, clusterId, shared);
  return { shared, verify };
}

test("equal files under equal products have one outcome, also when they are verified side by side", async () => {
  const { verify } = sharing();
  const [first, second] = await Promise.all([verify(vendor.product()), verify(vendor.product())]);
  const third = await verify(vendor.product());
  for (const kind of KINDS) {
    expect(first[kind]).toHaveProperty("files");
    expect(second[kind]).toBe(first[kind]);
    expect(third[kind]).toBe(first[kind]);
  }
});

test.each<[string, Product]>([
  ["another name", resolveProduct("other", vendor.resource().spec)],
  ["other keys under the same ids", new Vendor().product()],
  ["revoked keys", vendor.product({ keys: vendor.keys.map((key) => ({ ...key, revoked: true })) })],
  ["another audience", vendor.product({ audience: "other" })],
])("a product with %s gets its own outcome, whichever comes first", async (_, other) => {
  for (const order of [
    [vendor.product(), other],
    [other, vendor.product()],
  ]) {
    const { verify } = sharing();
    const results = [];
    for (const product of order) results.push(await verify(product));
    for (const result of results) {
      for (const kind of KINDS) expect(result[kind]).toHaveProperty(result.product === other ? "reason" : "files");
    }
  }
});

test("another cluster id, or another signature, gets its own outcome", async () => {
  const { verify } = sharing();
  const here = await verify(vendor.product());
  const there = await verify(vendor.product(), delivery, "there");
  const resigned = await verify(vendor.product(), {
    ...delivery,
    "license.sig": new Vendor().detached()["license.sig"],
  });
  expect(there.license).not.toBe(here.license);
  expect(resigned.license).toMatchObject({ reason: "SignatureInvalid" });
});

test("it lets go of what nobody holds, and still finds the rest", async () => {
  const { shared, verify } = sharing();
  const product = vendor.product();
  const held = await verify(product);
  for (let round = 0; round < 10; round += 1) {
    for (let each = 0; each < 40; each += 1) await verify(product, { "license.json": `${round}/${each}` });
    await nextTurn();
    collectGarbage();
  }
  expect(shared.licenses.size).toBeLessThan(150);
  expect((await verify(product)).license).toBe(held.license);
});

test("of two entries with one id in a list, the first counts", async () => {
  const revoked = ["first", "second"].map((reason) => ({ license_id: "lic-1", reason }));
  const { revocationLists } = await sharing().verify(vendor.product(), vendor.revocations(1, [], { revoked }));
  expect(["lic-1", "lic-2"].map((id) => findRevocation(revocationLists, id)?.reason)).toEqual(["first", undefined]);
});
