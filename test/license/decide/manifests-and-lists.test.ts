import { describe, expect, it } from "vitest";
import { evaluate } from "../../../src/license/evaluate.js";
import type { Artifacts } from "../../../src/license/files.js";
import { artifacts, filesOf, inDays, type Texts, tampered, Vendor } from "../../support/vendor.js";

const vendor = new Vendor();
const rotated = new Vendor("acme", "2");
const keys = [...vendor.keys, ...rotated.keys];
const license = vendor.detached({ versions: ">=2.0.0 <3.0.0" });

const verdictOf = async (files: Texts, spec: object = {}, more: Artifacts = {}) =>
  (await evaluate(vendor.product({ keys, ...spec }), { ...artifacts(files), ...more }, {}, Date.now())).verdict;

describe("manifests", () => {
  it.each([
    [{ product: "other" }, {}, /"other", not "acme"/],
    [{ editions: ["standard"] }, {}, /"enterprise".*"standard"/],
    [{}, { edition: "standard" }, /"enterprise".*"standard"/],
    [{ version: "3.0.0" }, {}, /"3\.0\.0".*">=2\.0\.0 <3\.0\.0"/],
    [{}, { version: "2.5.0" }, /"2\.4\.0".*"2\.5\.0"/],
    [{}, { license_id: "lic-9" }, /"lic-9".*"lic-1"/],
    [{}, { product_manifest_sha256: "00" }, /hash is [\da-f]{64}.*"00"/],
  ])("name both values of a mismatch (%j, %j)", async (release, bundle, message) => {
    const verdict = await verdictOf({ ...license, ...vendor.manifests(release, bundle) });
    expect(verdict).toMatchObject({ reason: "ManifestMismatch", message: expect.stringMatching(message) });
  });

  it("place a pre-release where it sorts", async () => {
    expect((await verdictOf({ ...license, ...vendor.manifests({ version: "2.5.0-rc.1" }) })).reason).toBe("Valid");
  });

  it("give the version in the bundle's, when that is there alone", async () => {
    const bundle = Object.entries(vendor.manifests({ version: "3.0.0" })).filter(([name]) => name.startsWith("bundle"));
    expect((await verdictOf({ ...license, ...Object.fromEntries(bundle) })).reason).toBe("ManifestMismatch");
  });

  it("are refused when the signature file names another key than they do", async () => {
    const files = vendor.manifests();
    files["product-manifest.sig"] = files["product-manifest.sig"].replace("pkg-1", "pkg-2");
    expect((await verdictOf({ ...license, ...files })).reason).toBe("ManifestInvalid");
  });

  it("fit every license in the lineage", async () => {
    const renewal = vendor.detached({ license_id: "lic-3", renewal_of: "lic-2", lineage: ["lic-1"] });
    expect((await verdictOf({ ...renewal, ...vendor.manifests() })).reason).toBe("Valid");
  });

  it("work beside a JWT, whose id they need not name", async () => {
    const files = { ...vendor.jwt({ jti: "other", tier: "enterprise" }), ...vendor.manifests() };
    expect((await verdictOf(files, { preset: "aigrc", requireManifests: true })).reason).toBe("Valid");
  });

  it("hold a license that has no tier to no edition", async () => {
    const files = { ...vendor.jwt({ tier: undefined }), ...vendor.manifests() };
    expect((await verdictOf(files, { format: "jwt", requireManifests: true })).reason).toBe("Valid");
  });

  it("are refused when half there, of another type, or signed with a license key", async () => {
    const { "bundle-manifest.sig": signature, "bundle-manifest.json": bundle, ...release } = vendor.manifests();
    const reason = async (files: Texts, spec = {}) => (await verdictOf({ ...license, ...files }, spec)).reason;
    expect(await reason(release)).toBe("Valid");
    expect(await reason(release, { requireManifests: true })).toBe("ManifestMissing");
    expect(await reason({ ...release, "bundle-manifest.json": bundle })).toBe("ManifestInvalid");
    expect(await reason({ "product-manifest.json": bundle, "product-manifest.sig": signature })).toBe(
      "ManifestInvalid",
    );
    const content = { ...JSON.parse(release["product-manifest.json"]), key_id: "lic-1" };
    expect(await reason(vendor.document("product-manifest", content))).toBe("ManifestInvalid");
  });
});

describe("revocation lists", () => {
  const remembered = (...lists: Texts[]) => ({ rememberedRevocations: lists.map(filesOf) });
  const revoking = vendor.revocations(5, ["lic-1"]);

  it.each([
    ["a lower sequence", vendor.revocations(4, []), "Revoked"],
    ["the same sequence", vendor.revocations(5, []), "Revoked"],
    ["a higher sequence", vendor.revocations(6, []), "Valid"],
    ["a higher sequence under a new key", rotated.revocations(6, []), "Valid"],
  ])("are replaced only by a newer one: %s", async (_, list, reason) => {
    expect((await verdictOf({ ...license, ...list }, {}, remembered(revoking))).reason).toBe(reason);
  });

  it("count when a new key starts again from 1", async () => {
    const restarted = rotated.revocations(1, ["lic-1"], { issued_at: inDays(-1) });
    expect((await verdictOf({ ...license, ...restarted }, {}, remembered(vendor.revocations(5, [])))).reason).toBe(
      "Revoked",
    );
  });

  it.each([
    ["a stranger's", new Vendor().revocations(9, [])],
    ["another product's", vendor.revocations(9, [], { product: "other" })],
  ])("ignore %s, and the last good one stays", async (_, list) => {
    const verdict = await verdictOf({ ...license, ...list }, {}, remembered(revoking));
    expect(verdict).toMatchObject({ reason: "Revoked", warnings: [{ code: "RevocationListInvalid" }] });
  });
});

it("compares a held license with its cluster", async () => {
  const kept = [filesOf(vendor.detached({ cluster_ids: ["here"] }))];
  const modeIn = async (clusterId?: string) =>
    (await evaluate(vendor.product(), { ...artifacts(tampered(license)), kept }, { clusterId }, Date.now())).verdict
      .mode;
  expect([await modeIn("here"), await modeIn("elsewhere"), await modeIn()]).toEqual(["Licensed", "Denied", "Denied"]);
});
