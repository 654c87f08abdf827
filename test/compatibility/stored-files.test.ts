// The released build (bc313e2) wrote these samples. Never edit or regenerate them.
// - vendor/, delivery/: its issuer's keygen, product, issue, renew, revoke, manifest and package, less the private keys.
// - licenses/: its issuer's, but for Keygen's two forms and schema 2, which it cannot issue: node:crypto signed those.
// - verdict.json, printed/: what it printed for the calls that are made here.
// - kept/: the state folder of its sidecar, which had been given the unpacked delivery.
import { readdirSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { parseAllDocuments } from "yaml";
import { folder, signet } from "../support/cli.js";
import { Office } from "../support/issuer.js";
import { runSidecar } from "../support/sidecar.js";
import { CLUSTER_ID, copySample, readSample, sample, withoutWording } from "./samples.js";

const AT = "--at 2027-01-01";
const HERE = `--cluster-id ${CLUSTER_ID}`;

async function printed(line: string, cwd = sample()) {
  const { code, stdout, stderr } = await signet(line.split(" "), { cwd });
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

it.each(readdirSync(sample("licenses")))("gives the released verdict on a license: %s", async (name) => {
  const verdict = await printed(
    `verify license --product product.yaml ${AT} ${HERE} -o json`,
    sample("licenses", name),
  );
  expect(JSON.parse(verdict)).toMatchObject(withoutWording(readSample("licenses", name, "verdict.json")));
});

describe("a delivery", () => {
  const flags = `delivery --product vendor/product.yaml ${AT} ${HERE}`;

  it("passes every check that it passed", async () => {
    const { checks, notes, ...summary } = JSON.parse(readSample("printed/bundle-verify.json"));
    expect(JSON.parse(await printed(`bundle verify ${flags} -o json`))).toMatchObject({
      ...summary,
      checks: expect.arrayContaining(checks.map((check: object) => expect.objectContaining(check))),
    });
  });

  it("gives the same Secret and License", async () => {
    const objects = (text: string) => parseAllDocuments(text).map((document) => document.toJS());
    expect(objects(await printed(`secret ${flags}`))).toMatchObject(objects(readSample("printed/secret.yaml")));
  });
});

describe("a vendor's folder", () => {
  const released = JSON.parse(readSample("printed/list.json"));
  const idsOf = (rows: { licenseId: string }[]) => rows.map(({ licenseId }) => licenseId);

  function openSample() {
    const office = new Office();
    copySample("vendor", office.dir);
    return office;
  }

  /** The sample has no private key, so the vendor rotates to a new one. */
  async function withNewKey(use: string) {
    const office = openSample();
    await office.must(`keygen --id new --use ${use}`);
    await office.must("product");
    return office;
  }

  it("lists every term of every record", async () => {
    expect(await openSample().json(`list all ${AT}`)).toMatchObject(released);
  });

  it.each([
    ["current", "2027-01-01", ["shop-1", "works-2"]],
    ["active", "2027-01-01", ["works-2"]],
    ["future", "2027-01-01", ["shop-1"]],
    ["expiring-soon", "2027-03-20", ["shop-1"]],
    ["expired", "2027-06-01", ["shop-1"]],
    ["renewed", "2027-01-01", ["works-1"]],
    ["revoked", "2027-01-01", ["labs-1"]],
  ])("lists the view %s", async (view, at, ids) => {
    expect(idsOf(await openSample().json(`list ${view} --at ${at}`))).toEqual(ids);
  });

  it("renews a recorded license with its terms, and continues its lineage", async () => {
    const office = await withNewKey("license");
    await office.must("renew works-2 --same-expiry --id works-3 --key new");
    const { issuedAt, ...terms } = released[idsOf(released).indexOf("works-2")];
    const lineage = ["works-1", "works-2"];
    expect(await office.json("list all --signed-by new")).toMatchObject([
      { ...terms, licenseId: "works-3", keyId: "new", lineage },
    ]);
    expect(JSON.parse(office.read("licenses/works-3/license.json"))).toMatchObject({ renewal_of: "works-2", lineage });
    expect(await office.verdict(`licenses/works-3 ${HERE}`)).toMatchObject({ mode: "Licensed", licenseId: "works-3" });
  });

  it("revokes with the next sequence, and keeps the earlier entries", async () => {
    const office = await withNewKey("license");
    await office.must("revoke shop-1 --key new");
    const earlier = JSON.parse(JSON.parse(readSample("vendor/records/lists/000001.json")).files["revocations.json"]);
    expect(JSON.parse(office.read("revocations/revocations.json"))).toMatchObject({
      sequence: 2,
      revoked: [...earlier.revoked, { license_id: "shop-1" }],
    });
  });

  it("packages a recorded license with the stored release and revocation list", async () => {
    const office = await withNewKey("manifest");
    await office.must(["package", "works-2", folder({ "README.txt": "Read me." }), "--key", "new", "--out", "sent"]);
    const filesOf = (text: string) => parseAllDocuments(text)[0].toJS().data;
    expect(filesOf(await printed(`secret sent --product product.yaml ${HERE}`, office.dir))).toEqual({
      ...filesOf(readSample("printed/secret.yaml")),
      "bundle-manifest.json": expect.any(String),
      "bundle-manifest.sig": expect.any(String),
    });
  });

  it("signs the stored release again with all its images", async () => {
    const office = await withNewKey("manifest");
    await office.must("manifest 2.4.0 --force --key new");
    const path = "releases/2.4.0/product-manifest.json";
    expect(JSON.parse(office.read(path))).toMatchObject({ ...JSON.parse(readSample("vendor", path)), key_id: "new" });
  });
});

it("runs on the license and manifests that the released sidecar kept, when the supplied one is damaged", async () => {
  const product = `${readSample("vendor/product.yaml")}  requireManifests: true\n`;
  const cwd = folder({ "product.yaml": product, "license/license.json": "{" });
  const flags = `--product product.yaml --license license ${HERE} --state-dir`.split(" ");
  const sidecar = await runSidecar([...flags, copySample("kept", folder())], { cwd });
  const { daysLeft, warnings, ...verdict } = withoutWording(readSample("licenses/detached/verdict.json"));
  await expect.poll(sidecar.verdict).toMatchObject({ ...verdict, candidate: { reason: "Malformed" } });
});
