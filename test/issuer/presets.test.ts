// What the presets' vendors describe of issuing, and the product fields behind it.
import { writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { writeFiles } from "../support/cli.js";
import { Office } from "../support/issuer.js";
import { lacksReleasedCommit, releasedBuild } from "../support/released.js";
import { inDays, Vendor } from "../support/vendor.js";

const EVALUATION = ["aiorg", "chron", "docker_compose", "gate", "pim", "policies", "skills"];
const ISSUE = "issue --customer Acme --tier professional --days 90";
const monthsAgo = (months: number) => {
  const now = new Date();
  return new Date(Date.UTC(now.getUTCFullYear(), now.getUTCMonth() - months)).toISOString().slice(0, 7);
};
const claimsIn = (office: Office, folder: string) =>
  JSON.parse(Buffer.from(office.read(folder, "license.key").split(".")[1], "base64url").toString());

async function aigrc(keyFlags = "--preset aigrc") {
  const office = new Office();
  await office.must(`keygen --type p256 ${keyFlags}`);
  await office.must("product acme --preset aigrc");
  return office;
}

/** An office that the released issuer opened, and the license that it issued there. */
async function fromRelease(preset: string, type: string, terms: string) {
  const [office, call] = [new Office(), { entry: (await releasedBuild()).issuer }];
  await office.must(`keygen --type ${type}`, call);
  await office.must(`product acme --preset ${preset}`, call);
  const { stdout } = await office.must(`${ISSUE} ${terms} -o json`, call);
  return { office, id: JSON.parse(stdout).licenseId };
}

describe("aigrc's organization", () => {
  const values = { organization_id: "org-1", contact_email: "it@example.com", allowed_domains: ["example.com"] };
  const terms = '--customer-id org-1 --value contact_email=it@example.com --value allowed_domains=["example.com"]';

  test("is issued where the description has it, and reaches the app", async () => {
    const office = await aigrc();
    await office.must(`${ISSUE} ${terms} --out a`);
    const { organization_id: id, ...others } = values;
    expect(claimsIn(office, "a").organization).toEqual({ id, name: "Acme", ...others });
    expect((await office.verdict("a")).values).toEqual(values);
    await office.must(`${ISSUE} --out bare`);
    expect((await office.verdict("bare")).values).toEqual({});
  });

  test("stays through renewals, each of which may spell a change in another way", async () => {
    const office = await aigrc();
    await office.must(`${ISSUE} ${terms} --id 0`);
    const expected = { ...values };
    const steps: [string, object][] = [
      ["--limit users=9", {}],
      ["--claim /organization/contact_email=a@example.com", { contact_email: "a@example.com" }],
      ["--value contact_email=b@example.com", { contact_email: "b@example.com" }],
      ["--value organization_id=org-2", { organization_id: "org-2" }],
      ["--customer-id org-3", { organization_id: "org-3" }],
    ];
    for (const [index, [flags, change]] of steps.entries()) {
      await office.must(`renew ${index} --days 9 --id ${index + 1} --out ${index} ${flags}`);
      expect((await office.verdict(`${index}`)).values).toEqual(Object.assign(expected, change));
      expect(claimsIn(office, `${index}`).sub).toBe(expected.organization_id);
    }
    expect(await office.refusal(`${ISSUE} --customer-id a --value organization_id=b`)).toContain("Two terms claim");
  });

  test("stays when a token that is not in the records is renewed", async () => {
    const [office, elsewhere] = [await aigrc(), new Office()];
    await office.must(`${ISSUE} ${terms} --out old --dir ${elsewhere.dir} --keys-dir keys --product product.yaml`);
    await office.must("renew old --days 9 --out new");
    expect((await office.verdict("new")).values).toEqual(values);
    expect(claimsIn(office, "new").sub).toBe("org-1");
  });

  test.skipIf(lacksReleasedCommit)("is taken over from a record of the released issuer", async () => {
    const claims =
      '--claim /organization/contact_email=old@example.com --claim /organization/allowed_domains=["example.com"]';
    const { office, id } = await fromRelease("aigrc", "p256", `--customer-id org-1 ${claims}`);
    await office.must(`renew ${id} --days 9 --value contact_email=it@example.com --out new`);
    expect((await office.verdict("new")).values).toEqual(values);
  });
});

describe("keys", () => {
  test("are named for the product's prefix and the month", async () => {
    const [office, month] = [await aigrc(), monthsAgo(0)];
    expect(await office.json(ISSUE)).toMatchObject({ keyId: `key-${month}` });
    expect((await office.must("keygen")).stdout).toContain(`key key-${month}-2.`);
    expect((await office.must("keygen --use manifest")).stdout).toContain(`key manifest-${month}.`);
    expect((await office.setSpec({ keyIdPrefix: "acme" }).must("keygen")).stdout).toContain(`key acme-${month}.`);
  });

  test("are still made beside a product that cannot be read", async () => {
    const office = (await aigrc()).setSpec({ keyIdPrefix: "../up" });
    const { stdout, stderr } = await office.must("keygen");
    expect(stdout).toContain(`key license-${monthsAgo(0)}.`);
    expect(stderr).toContain("spec.keyIdPrefix");
  });

  test("are not due before six months", async () => {
    expect((await (await aigrc(`--id key-${monthsAgo(5)}`)).must(ISSUE)).stderr).toBe("");
  });

  test("are due at six months, until the advice is followed", async () => {
    const id = `key-${monthsAgo(6)}`;
    const office = await aigrc(`--id ${id}`);
    const { stderr } = await office.must(ISSUE);
    expect(stderr).toContain(`"${id}" has been due for replacement since ${monthsAgo(0)}-01`);
    expect(stderr).toContain("keygen --type p256");
    await office.must("keygen --type p256");
    await office.must("product");
    const waiting = (await office.must(ISSUE)).stderr;
    expect(waiting).toContain(`product --retire-key ${id}`);
    expect(waiting).not.toContain("keygen");
    await office.must(`product --retire-key ${id}`);
    expect((await office.must(ISSUE)).stderr).toBe("");
  });

  test("with no month in the id are as old as their first license, also when they sign a revocation list", async () => {
    const office = (await Office.open()).setSpec({ keyRotationMonths: 3 });
    expect((await office.must(`issue --customer A --days 400 --id a --issued-at ${monthsAgo(3)}-20`)).stderr).toBe("");
    expect((await office.must("revoke a")).stderr).toContain('"lic-1" has been due for replacement');
  });
});

describe("a paid claiim license", () => {
  const terms = "--limit agents=50 --limit aiorgs=5";

  test("is issued with all that an evaluation has, which cannot be taken away", async () => {
    const office = await Office.open("--preset claiim");
    writeFileSync(office.path("order.yaml"), "features: [ha]");
    expect((await office.json(`${ISSUE} ${terms} -f order.yaml`)).features).toEqual([...EVALUATION, "ha"].sort());
    expect(await office.refusal(`${ISSUE} ${terms} --without-feature gate`)).toContain("this tier always has it");
  });

  test.skipIf(lacksReleasedCommit)("of the released issuer keeps it too, and so does its renewal", async () => {
    const { office, id } = await fromRelease("claiim", "ed25519", `${terms} --without-feature pim`);
    expect(JSON.parse(office.read("licenses", id, "license.json")).features).not.toContain("pim");
    expect((await office.verdict(`licenses/${id}`)).features).toEqual(expect.arrayContaining(EVALUATION));
    const renewal = await office.json(`renew ${id} --days 9`);
    expect(renewal.features).toEqual(expect.arrayContaining([...EVALUATION, "ha"]));
  });
});

test("a product that switches schema 2 off refuses it, and migrate still reads it", async () => {
  const [office, vendor] = [new Office(), new Vendor()];
  writeFileSync(office.path("own.pem"), vendor.licenseKey.privateKey.export({ type: "pkcs8", format: "pem" }));
  await office.must("keygen --id lic-1 --import own.pem");
  await office.must("product acme --preset noxa");
  const terms = { license_id: "old-1", edition: "standard", customer: "Acme", features: ["sso"] };
  const times = { issued_at: inDays(-9), expires_at: inDays(90) };
  writeFiles(office.path("old"), vendor.document("license", { schema_version: 2, ...terms, ...times }));
  expect(await office.verdict("old")).toMatchObject({ mode: "Licensed", warnings: [{ code: "LegacySchema" }] });

  office.setSpec({ allowSchema2: false });
  const message = expect.stringContaining("schema 2, which this product has switched off");
  expect(await office.verdict("old")).toMatchObject({ mode: "Denied", reason: "UnsupportedVersion", message });
  await office.must("migrate old --out new");
  expect(await office.verdict("new")).toMatchObject({ mode: "Licensed", licenseId: "old-1", features: ["sso"] });
});
