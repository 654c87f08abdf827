// Manifests and revocation lists, and what is kept of them through a renewal.
import { describe, expect, it } from "vitest";
import { carryForward } from "../../../src/license/decide/carry-forward.js";
import { decide } from "../../../src/license/decide/decide.js";
import { evaluate } from "../../../src/license/evaluate.js";
import type { Artifacts } from "../../../src/license/files.js";
import { decodeSnapshot, encodeSnapshot } from "../../../src/license/snapshot.js";
import { verifyArtifacts } from "../../../src/license/verify/verify-artifacts.js";
import { artifacts, DAY, filesOf, inDays, type Texts, tampered, Vendor } from "../../support/vendor.js";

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

describe("keeping the last good license", () => {
  /** Supplies each set of files in turn, through snapshots. A second reader must agree at each step. */
  async function published(deliveries: Texts[], spec: object = {}) {
    const product = vendor.product({ keys, ...spec });
    const now = Date.now();
    let carried: Artifacts = {};
    for (const files of deliveries) {
      const { kept, keptManifests, revocations } = carried;
      const rememberedRevocations = revocations instanceof Map ? [revocations] : [];
      const verified = await verifyArtifacts(product, {
        ...artifacts(files),
        kept,
        keptManifests,
        rememberedRevocations,
      });
      const evaluation = decide(verified, {}, now);
      const snapshot = { product: { name: "acme" }, artifacts: carryForward(verified, evaluation, true), facts: {} };
      carried = decodeSnapshot(encodeSnapshot(snapshot)).artifacts;
      expect((await evaluate(product, carried, {}, now)).verdict).toEqual(evaluation.verdict);
    }
    return (reader: object = {}, days = 0) =>
      evaluate(vendor.product({ keys, ...spec, ...reader }), carried, {}, now + days * DAY).then(
        ({ verdict }) => verdict,
      );
  }
  const after = async (...deliveries: Texts[]) => (await published(deliveries))();
  const oldKeys = { keys: vendor.keys };
  const delivery = { ...license, ...vendor.manifests() };
  const kept = { mode: "Licensed", licenseId: "lic-1" };

  it("outlasts damaged manifests", async () => {
    const verdict = await after(delivery, { ...delivery, "product-manifest.sig": "AAAA" });
    expect(verdict).toMatchObject({ ...kept, candidate: { reason: "ManifestInvalid" } });
  });

  it("does not carry a license into a release that it does not cover", async () => {
    const upgrade = { ...license, ...vendor.manifests({ version: "3.0.0" }) };
    expect(await after(delivery, upgrade)).toMatchObject({ mode: "Denied", reason: "ManifestMismatch" });
    expect(await after(delivery, upgrade, tampered(license))).toMatchObject({ mode: "Denied" });
  });

  it("outlasts an early delivery whose bundle is made out to the renewal, and its removal", async () => {
    const renewal = vendor.detached({ license_id: "lic-2", edition: "standard", from: inDays(9) });
    const early = { ...renewal, ...vendor.manifests({}, { license_id: "lic-2", edition: "standard" }) };
    expect(await after(delivery, early)).toMatchObject({ ...kept, warnings: [{ code: "RenewalPending" }] });
    expect(await after(delivery, early, tampered(renewal))).toMatchObject(kept);
  });

  it("outlasts a renewal's delivery whose license was damaged on the way", async () => {
    const renewal = tampered(vendor.detached({ license_id: "lic-2" }));
    expect(await after(delivery, { ...renewal, ...vendor.manifests({}, { license_id: "lic-2" }) })).toMatchObject(kept);
  });

  it("ends with the kept license's revocation", async () => {
    expect(await after(license, { ...tampered(license), ...vendor.revocations(1, ["lic-1"]) })).toMatchObject({
      mode: "Denied",
    });
  });

  it("does not bring back a license that a later one replaced", async () => {
    const second = rotated.detached({ license_id: "lic-2" });
    expect(await after(license, second, { ...second, ...rotated.revocations(1, ["lic-2"]) })).toMatchObject({
      reason: "Revoked",
    });
  });

  it("serves a reader whose clock has not reached the renewal's start", async () => {
    const renewal = vendor.detached({ license_id: "lic-2", from: inDays(-1) });
    const read = await published([license, renewal, renewal]);
    expect((await read()).licenseId).toBe("lic-2");
    expect(await read({}, -2)).toMatchObject({ ...kept, warnings: [{ code: "RenewalPending" }] });
  });

  it("does not lose a license to a rollback that brings one in its grace period", async () => {
    const read = await published([
      license,
      vendor.detached({ license_id: "lic-0", until: inDays(-5), grace_days: 14 }),
    ]);
    expect(await read()).toMatchObject({ licenseId: "lic-0", state: "GracePeriod" });
    expect(await read({}, 10)).toMatchObject({ ...kept, state: "Valid" });
  });

  it("keeps manifests for a reader whose pinned keys lag behind a rotation", async () => {
    const next = { ...rotated.detached({ license_id: "lic-2" }), ...rotated.manifests({}, { license_id: "lic-2" }) };
    const read = await published([delivery, next, next], { requireManifests: true });
    expect(await read(oldKeys)).toMatchObject(kept);
  });

  it("keeps a revocation for such a reader too", async () => {
    const read = await published(
      [vendor, rotated].map((each, index) => ({ ...license, ...each.revocations(index, ["lic-1"]) })),
    );
    expect((await read(oldKeys)).reason).toBe("Revoked");
  });
});

it("holds a kept license to its cluster", async () => {
  const kept = [filesOf(vendor.detached({ cluster_ids: ["here"] }))];
  const modeIn = async (clusterId?: string) =>
    (await evaluate(vendor.product(), { ...artifacts(tampered(license)), kept }, { clusterId }, Date.now())).verdict
      .mode;
  expect([await modeIn("here"), await modeIn("elsewhere"), await modeIn()]).toEqual(["Licensed", "Denied", "Denied"]);
});
