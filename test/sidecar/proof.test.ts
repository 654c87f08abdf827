import { expect, test } from "vitest";
import { verifyProof } from "../../src/client/verify.js";
import type { Snapshot } from "../../src/license/snapshot.js";
import { embedSidecar, snapshotOf } from "../support/sidecar.js";
import { artifacts, DAY, filesOf, inDays, tampered, Vendor } from "../support/vendor.js";

const vendor = new Vendor();
const proofOf = async (snapshot: Snapshot) => (await (await embedSidecar(snapshot)).ask("/v1/proof")).body;

test.each([
  ["noxa", vendor.detached()],
  ["claiim", vendor.signedJson()],
  ["aigrc", vendor.jwt()],
])("under %s the app reaches the sidecar's verdict, and only with the right key", async (preset, files) => {
  const sidecar = await embedSidecar(snapshotOf(vendor, files, { preset }));
  const { body } = await sidecar.ask("/v1/proof");
  const product = JSON.stringify(vendor.resource({ preset }));
  const { now } = sidecar.clock;
  expect(await verifyProof(product, body, { now })).toEqual({ ...(await sidecar.verdict()), mode: "Licensed" });
  expect(await verifyProof(product, body, { now: now + 400 * DAY })).toMatchObject({
    mode: "Denied",
    state: "Expired",
  });
  expect(await verifyProof(new Vendor().product({ preset }), body)).toMatchObject({ mode: "Denied" });
});

test("it carries manifests and revocation lists, and nothing that lay beside them", async () => {
  const spec = { requireManifests: true };
  const files = { ...vendor.detached(), ...vendor.manifests(), ...vendor.revocations(1, ["lic-0"]), password: "x" };
  const proof = await proofOf(snapshotOf(vendor, files, spec));
  expect(Object.keys(proof.license)).toEqual(["license.json", "license.sig"]);
  expect(proof.revocations).toHaveLength(1);
  expect(await verifyProof(vendor.product(spec), proof)).toMatchObject({ mode: "Licensed" });
});

test.each([
  ["tampered", tampered(vendor.detached())],
  ["expired", vendor.detached({ until: inDays(-1) })],
])("a license that is %s is left out, and no fallback is proved", async (_what, files) => {
  const spec = { fallback: { features: ["basic"] } };
  const proof = await proofOf(snapshotOf(vendor, files, spec));
  expect(proof).toEqual({ version: 1, product: "acme", revocations: [] });
  expect(await verifyProof(vendor.product(spec), proof)).toMatchObject({ mode: "Denied", features: [] });
});

test.each([[false], [true]])(
  "the kept license is proved while a renewal waits with its own manifests (required: %s)",
  async (requireManifests) => {
    const renewal = {
      ...vendor.detached({ license_id: "lic-2", from: inDays(9) }),
      ...vendor.manifests({}, { license_id: "lic-2" }),
    };
    const both = {
      ...artifacts(renewal),
      kept: [filesOf(vendor.detached())],
      keptManifests: [filesOf(vendor.manifests())],
    };
    const proof = await proofOf(snapshotOf(vendor, {}, { requireManifests }, { artifacts: both }));
    const verdict = await verifyProof(vendor.product({ requireManifests }), proof);
    expect(verdict).toMatchObject({ mode: "Licensed", licenseId: "lic-1" });
  },
);

test("the app's own cluster id counts before the sidecar's", async () => {
  const [spec, facts] = [{ preset: "aigrc" }, { clusterId: "here" }];
  const proof = await proofOf(snapshotOf(vendor, vendor.jwt({ cluster_ids: ["here"] }), spec, { facts }));
  expect(await verifyProof(vendor.product(spec), proof)).toMatchObject({ mode: "Licensed" });
  expect(await verifyProof(vendor.product(spec), proof, { clusterId: "there" })).toMatchObject({
    reason: "WrongCluster",
  });
});

test.each([[null], [{ error: "proof_not_served" }], [{ version: 2 }]])("%j is no proof", async (body) => {
  expect(await verifyProof(vendor.product(), body)).toMatchObject({ mode: "Denied", reason: "Malformed" });
});
