// Held licenses against the manifests of several releases and deliveries.
import { expect, it } from "vitest";
import { day, PureInstallation } from "../../support/held.js";
import { tampered, Vendor } from "../../support/vendor.js";

const [vendor, rotated] = [new Vendor(), new Vendor("acme", "2")];
const term = { from: day(-300), until: day(60) };
const license = vendor.detached({ ...term, versions: "2.x" });
const delivery = { ...license, ...vendor.manifests() };
const held = { mode: "Licensed", licenseId: "lic-1" };
const installation = (spec = {}) =>
  new PureInstallation(vendor.product({ keys: [...vendor.keys, ...rotated.keys], ...spec }));

it("refuses the pods of a release that the license does not cover, and leaves the running ones alone", async () => {
  const site = installation();
  const denied = { mode: "Denied", reason: "ManifestMismatch" };
  expect(await site.supply(delivery, { ...license, ...vendor.manifests({ version: "3.0.0" }) })).toMatchObject(denied);
  for (const release of ["2.4.0", "v2.4.0"])
    expect(await site.sidecar({ release })).toMatchObject({ ...held, codes: [] });
  for (const release of ["3.0.0", "unheard-of"]) expect(await site.sidecar({ release })).toMatchObject(denied);
  expect((await site.supply(tampered(license))).mode).toBe("Denied");
  expect(await site.supply(delivery)).toMatchObject({ ...held, codes: [] });
});

it("gives each release the license that covers it", async () => {
  const site = installation();
  const next = vendor.detached({ ...term, license_id: "lic-2", renewal_of: "lic-1", versions: "3.x" });
  expect((await site.supply(delivery, { ...next, ...vendor.manifests({ version: "3.0.0" }) })).licenseId).toBe("lic-2");
  expect(await site.sidecar({ release: "2.4.0" })).toMatchObject(held);
});

it("outlasts damaged manifests", async () => {
  const verdict = await installation().supply(delivery, { ...delivery, "product-manifest.sig": "AAAA" });
  expect(verdict).toMatchObject({ ...held, candidate: { reason: "ManifestInvalid" } });
});

it("outlasts a delivery whose bundle is made out to a renewal that is early, or damaged", async () => {
  const site = installation({ requireManifests: true });
  const renewal = vendor.detached({ license_id: "lic-2", edition: "standard", from: day(9), until: day(400) });
  const manifests = vendor.manifests({}, { license_id: "lic-2", edition: "standard" });
  expect(await site.supply(delivery, { ...tampered(renewal), ...manifests })).toMatchObject(held);
  expect(await site.supply({ ...renewal, ...manifests })).toMatchObject({ ...held, codes: ["RenewalPending"] });
  expect(await site.supply(tampered(renewal))).toMatchObject(held);
  expect((await site.on(10)).licenseId).toBe("lic-2");
});

it.each([
  ["a stranger's bundle", {}, vendor.manifests({}, { license_id: "other" })],
  ["damaged manifests", {}, { ...vendor.manifests(), "product-manifest.sig": "AAAA" }],
  ["none of the required manifests", { requireManifests: true }, {}],
])("does not come to hold a license that was supplied with %s", async (_, spec, manifests) => {
  const site = installation(spec);
  expect((await site.supply({ ...license, ...manifests })).mode).toBe("Denied");
  expect((await site.supply({ ...tampered(license), ...vendor.manifests({}, { license_id: "other" }) })).mode).toBe(
    "Denied",
  );
});

it("forgets the manifests once a license comes without any", async () => {
  const later = vendor.detached({ ...term, license_id: "lic-2", versions: "5.x" });
  expect((await installation().supply(delivery, later, tampered(later))).licenseId).toBe("lic-2");
});

it("holds manifests for a reader whose pinned keys lag behind a rotation", async () => {
  const site = installation({ requireManifests: true });
  const next = {
    ...rotated.detached({ ...term, license_id: "lic-2" }),
    ...rotated.manifests({}, { license_id: "lic-2" }),
  };
  await site.supply(delivery, next, next);
  expect(await site.sidecar({ pinned: vendor.product({ requireManifests: true }) })).toMatchObject(held);
});
