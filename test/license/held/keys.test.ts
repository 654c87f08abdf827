// What an installation remembers of keys, products and revocation lists, through a rollback.
import { describe, expect, it } from "vitest";
import { heldIn } from "../../../src/license/held/held-record.js";
import { decodeSnapshot } from "../../../src/license/snapshot.js";
import { day, PureInstallation } from "../../support/held.js";
import { tampered, Vendor } from "../../support/vendor.js";

const [vendor, rotated] = [new Vendor(), new Vendor("acme", "2")];
const term = { from: day(-300), until: day(60) };
const first = vendor.detached(term);
const renewal = rotated.detached({ license_id: "lic-2", renewal_of: "lic-1", from: day(-1), until: day(425) });
const before = vendor.product();
const after = (change = {}) =>
  vendor.product({ keys: [...vendor.keys.map((key) => ({ ...key, ...change })), ...rotated.keys] });

async function rotatedAndRolledBack(...files: Parameters<PureInstallation["supply"]>) {
  const site = new PureInstallation(after());
  await site.supply(...files);
  await site.change({ product: before });
  return site;
}

describe("a key that the product stops listing", () => {
  it("keeps serving what it verified, with a warning", async () => {
    const site = await rotatedAndRolledBack(first, renewal);
    expect(await site.on(61)).toMatchObject({ licenseId: "lic-2", codes: ["KeyUnlisted"], candidate: undefined });
    expect(await site.supply(first)).toMatchObject({
      licenseId: "lic-2",
      codes: ["SuppliedSuperseded", "KeyUnlisted"],
    });
  });

  it("vouches for no new license and no new manifests", async () => {
    const site = await rotatedAndRolledBack(first);
    expect((await site.supply(renewal)).candidate?.reason).toBe("UnknownKey");
    expect((await site.supply({ ...first, ...rotated.manifests() })).candidate?.reason).toBe("ManifestInvalid");
    expect((await site.on(61)).mode).toBe("Denied");
  });

  it("is not listed again by a snapshot that stands in for the held record and the product", async () => {
    const site = await rotatedAndRolledBack(first);
    site.held = heldIn(decodeSnapshot(site.snapshot));
    await site.change({ product: { reason: "ProductNotFound", message: "It is gone." } });
    expect((await site.supply(renewal)).candidate?.reason).toBe("UnknownKey");
    expect((await site.supply({ ...first, ...rotated.manifests() })).candidate?.reason).toBe("ManifestInvalid");
  });

  it("still revokes, until it is revoked itself", async () => {
    const site = await rotatedAndRolledBack({ ...first, ...rotated.revocations(1, ["lic-1"]) });
    expect((await site.supply(first)).reason).toBe("Revoked");
    const keys = [...vendor.keys, ...rotated.keys.map((key) => ({ ...key, revoked: true }))];
    expect((await site.change({ product: vendor.product({ keys }) })).reason).toBe("Valid");
  });
});

describe.each([
  ["KeyRevoked", { revoked: true }],
  ["KeyRetired", { signsUntil: "2019-01-01T00:00:00Z" }],
])("%s", (reason, change) => {
  it("outlasts a rollback and letting go, until an administrator has the key forgotten", async () => {
    const site = new PureInstallation(after(change));
    await site.supply({});
    await site.change({ product: before });
    expect(await site.supply(first)).toMatchObject({ reason, message: expect.stringContaining("earlier version") });
    expect((await site.change({ forgottenKeys: ["lic-2"] })).reason).toBe(reason);
    expect((await site.change({ forgottenKeys: ["lic-1"] })).reason).toBe("Valid");
    expect((await site.change({ forgottenKeys: [] })).reason).toBe("Valid");
  });

  it("ends a held license", async () => {
    const site = new PureInstallation(before);
    await site.supply(first, tampered(first));
    await site.change({ product: after(change) });
    expect((await site.change({ product: before })).mode).toBe("Denied");
  });
});

describe("a product that is deleted", () => {
  const product = { reason: "ProductNotFound", message: "It is gone." } as const;

  it("stays in effect, with a warning", async () => {
    const site = new PureInstallation(before);
    await site.supply(first);
    expect(await site.change({ product })).toMatchObject({ mode: "Licensed", codes: ["ProductNotFound"] });
  });

  it("denies under keepLastValid: false, but for a pinned sidecar", async () => {
    const site = new PureInstallation(before);
    await site.supply(first);
    expect((await site.change({ product, keepLastValid: false })).reason).toBe("ProductNotFound");
    expect((await site.sidecar({ pinned: before })).mode).toBe("Licensed");
  });
});

describe("a pinned reader", () => {
  it("takes no key and no product from the held record", async () => {
    const site = new PureInstallation(after());
    await site.supply(renewal);
    expect((await site.change({ product: before, facts: { pinned: true } })).reason).toBe("UnknownKey");
    expect((await site.change({ product: { reason: "ProductNotFound", message: "Not pinned." } })).mode).toBe("Denied");
    await site.change({ product: after() });
    expect((await site.supply(tampered(renewal))).licenseId).toBe("lic-2");
  });

  it("cannot be made to ignore a list by a record that retires its key", async () => {
    const site = new PureInstallation(after({ signsUntil: "2020-06-01T00:00:00Z" }));
    expect((await site.supply({ ...first, ...vendor.revocations(1, ["lic-1"]) })).reason).toBe("Valid");
    expect((await site.change({ product: before, facts: { pinned: true } })).reason).toBe("Revoked");
  });

  it("whose keys lag behind a rotation gets the earlier license, unless that is revoked", async () => {
    const site = new PureInstallation(after());
    await site.supply(first, renewal);
    expect((await site.sidecar({ pinned: before })).licenseId).toBe("lic-1");
    await site.supply({ ...renewal, ...rotated.revocations(1, ["lic-1"]) });
    expect((await site.sidecar({ pinned: before })).mode).toBe("Denied");
  });

  it("whose keys lag still gets the superseded list that revokes the supplied license", async () => {
    const site = new PureInstallation(after());
    await site.supply(
      { ...first, ...vendor.revocations(1, ["lic-1"]) },
      { ...first, ...rotated.revocations(2, ["lic-1"]) },
    );
    expect((await site.sidecar({ pinned: before })).reason).toBe("Revoked");
  });
});

it("warns of a newer list with a lower sequence, and not of an older one", async () => {
  const site = new PureInstallation(before);
  const list = (sequence: number, days: number) => ({
    ...first,
    ...vendor.revocations(sequence, [], { issued_at: day(days) }),
  });
  expect((await site.supply(list(5, -9), list(4, -10))).codes).toEqual([]);
  expect((await site.supply(list(1, -1))).codes).toEqual(["RevocationListOutranked"]);
});
