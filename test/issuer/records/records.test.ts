import { cpSync, readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { writeFiles } from "../../support/cli.js";
import { Office } from "../../support/issuer.js";
import { DAY, signText, sorted, tampered, Vendor } from "../../support/vendor.js";

const ids = (entries: { licenseId: string }[]) => entries.map(({ licenseId }) => licenseId).sort();
const listOf = (office: Office) => JSON.parse(office.read("revocations/revocations.json"));

/** A vendor that has been signing with other tools, and brings its key along. */
async function officeOf(vendor: Vendor) {
  const office = new Office();
  writeFiles(office.dir, { "own.pem": vendor.licenseKey.privateKey.export({ type: "pkcs8", format: "pem" }) });
  await office.must("keygen --import own.pem --id lic-1");
  await office.must("product acme");
  return office;
}

describe("renew", () => {
  test("keeps the terms, extends from the old expiry, and signs the whole lineage", async () => {
    const office = await Office.open();
    const first = await office.json(
      "issue --customer Acme --customer-id c-1 --days 10 --feature sso --limit users=5 --value a=1 --grace-days 3 --id a",
    );
    await office.must("renew a --days 20 --id b --limit nodes=2");
    const third = await office.json("renew b --days 30 --id c --feature ha");
    expect(Date.parse(third.expiresAt) - Date.parse(first.expiresAt)).toBe(50 * DAY);
    expect(JSON.parse(office.read("licenses/c/license.json"))).toMatchObject({
      customer: { id: "c-1", name: "Acme" },
      renewal_of: "b",
      lineage: ["a", "b"],
      grace_days: 3,
      entitlements: { features: ["ha", "sso"], limits: { users: 5, nodes: 2 }, values: { a: 1 } },
    });
    expect(await office.verdict("licenses/c")).toMatchObject({ reason: "Valid" });
    expect(await office.refusal("renew a --days 1")).toContain('was renewed as "c"');
    expect(await office.refusal("renew typo --days 1")).toContain("neither a license in the records nor a path");
    expect((await office.must("renew c --starts 2090-01-01 --days 1 --id d")).stderr).toContain(
      "Nothing covers the time",
    );
    await office.must("revoke d");
    expect(await office.refusal("renew d --days 1")).toContain("is revoked");
    await office.must("renew d --days 1 --force");
  });

  test("a new tier brings its own table, and the records hold a lineage that the format cannot", async () => {
    const office = await Office.open("--preset claiim");
    const trial = await office.json("issue --customer A --tier evaluation --days 10");
    const renewal = await office.json(`renew ${trial.licenseId} --tier sovereign --days 10`);
    expect(renewal).toMatchObject({ lineage: [trial.licenseId], limits: { agents: null }, productionUse: true });
    expect(await office.json("list renewed")).toMatchObject([
      { licenseId: trial.licenseId, renewedBy: renewal.licenseId },
    ]);
  });

  test("takes a license that was issued elsewhere, only if it verifies", async () => {
    const vendor = new Vendor();
    const office = await officeOf(vendor);
    const old = vendor.detached({ lineage: ["lic-0"], cluster_ids: ["one"] });
    writeFiles(office.path("old"), old);
    writeFiles(office.path("forged"), tampered(old));
    expect(await office.refusal("renew forged --days 9")).toContain("does not match its signature");
    expect(await office.json("renew old --days 9")).toMatchObject({
      customerId: "c-1",
      lineage: ["lic-0", "lic-1"],
      clusterIds: ["one"],
      limits: { users: 25 },
    });
  });
});

describe("migrate", () => {
  const vendor = new Vendor();
  const terms = { edition: "gold", customer: "Example Works", features: ["sso"], limits: { users: 5, nodes: null } };
  const schema2 = {
    schema_version: 2,
    license_id: "OLD/7",
    issued_at: "2020-01-01T00:00:00Z",
    expires_at: "2090-01-01T00:00:00Z",
    ...terms,
  };

  test("schema 2 keeps its id and its terms, and loses the warning", async () => {
    const office = await officeOf(vendor);
    writeFiles(office.path("old"), vendor.document("license", { ...schema2, note: "by fax" }));
    expect((await office.must("migrate old --out new")).stderr).toContain('no place for "note"');
    const [{ warnings, issuedAt, ...before }, after] = [await office.verdict("old"), await office.verdict("new")];
    expect(warnings).toMatchObject([{ code: "LegacySchema" }]);
    expect(after).toMatchObject({ ...before, licenseId: "OLD/7", warnings: [] });
    expect(ids(await office.json("list"))).toEqual(["OLD/7"]);
    expect(await office.refusal("migrate new")).toContain("already in schema 3");
  });

  test("an inline signature becomes a detached one, and a forged one nothing", async () => {
    const office = await officeOf(vendor);
    const document = JSON.parse(
      vendor.detached({ versions: "2.x", grace_days: 5, renewal_of: "lic-0" })["license.json"] ?? "",
    );
    const inline = {
      "license.json": JSON.stringify({
        ...document,
        signature: signText(sorted(document), vendor.licenseKey.privateKey),
      }),
    };
    writeFiles(office.path("forged"), tampered(inline));
    expect(await office.refusal("migrate forged")).toContain("does not match its signature");
    writeFiles(office.path("old"), inline);
    await office.must("migrate old/license.json --out new");
    expect(await office.verdict("old")).toMatchObject({ reason: "SignatureMissing" });
    expect(await office.verdict("new")).toMatchObject({ reason: "Valid", licenseId: "lic-1", warnings: [] });
    expect(JSON.parse(office.read("new/license.json"))).toMatchObject({
      versions: "2.x",
      grace_days: 5,
      renewal_of: "lic-0",
      customer: { id: "c-1" },
    });
  });
});

describe("revoke", () => {
  test("each list has a higher sequence and every earlier entry, under whichever key", async () => {
    const office = await Office.open();
    for (const id of ["a", "b"]) await office.must(`issue --customer A --days 90 --id ${id}`);
    expect(await office.refusal("revoke typo")).toContain("--unrecorded");
    const many = Array.from({ length: 3000 }, (_, n) => `license-${n}`);
    expect(await office.refusal(["revoke", ...many, "--unrecorded"])).toContain("would pass 256 KiB");
    await office.must("revoke a --reason refunded");
    await office.must("keygen --id lic-2");
    await office.must("product --retire-key lic-1");
    await office.must("revoke outside a --unrecorded");
    expect(listOf(office)).toMatchObject({
      sequence: 2,
      key_id: "lic-2",
      revoked: [{ license_id: "a", reason: "refunded" }, { license_id: "outside" }],
    });
    for (const id of ["a", "b"]) cpSync(office.path("revocations"), office.path("licenses", id), { recursive: true });
    expect(await office.verdict("licenses/a")).toMatchObject({ reason: "Revoked" });
    expect(await office.verdict("licenses/b")).toMatchObject({ reason: "Valid", warnings: [] });
  });

  test("warns that the rest of a lineage still works, and takes it along when told", async () => {
    const office = await Office.open();
    await office.must("issue --customer A --days 90 --id a");
    await office.must("issue --customer B --days 90 --id other");
    await office.must("renew a --days 90 --id b");
    expect((await office.must("revoke b")).stderr).toContain('"a", of the same lineage, still works');
    expect((await office.must("revoke b --lineage")).stderr).toBe("");
    expect(ids(await office.json("list revoked"))).toEqual(["a", "b"]);
  });
});

describe("the records", () => {
  test("list has each view", async () => {
    const office = await Office.open();
    const terms = {
      active: "--days 100",
      soon: "--days 10",
      future: "--starts 2090-01-01 --days 5",
      expired: "--issued-at 2020-01-01 --days 5",
      renewed: "--days 5",
      revoked: "--days 5",
    };
    for (const [id, term] of Object.entries(terms))
      await office.must(`issue --customer ${id}\u001b[31m ${term} --id ${id}`);
    await office.must("renew renewed --expires never --id renewal");
    await office.must("revoke revoked");
    const views = {
      "expiring-soon": ["soon"],
      "expiring-soon --within 200": ["active", "soon"],
      active: ["active", "renewal", "renewed", "soon"],
      future: ["future"],
      expired: ["expired"],
      renewed: ["renewed"],
      revoked: ["revoked"],
      "all --customer RENEW": ["renewal", "renewed"],
      current: ["active", "future", "renewal", "soon"],
    };
    for (const [view, expected] of Object.entries(views))
      expect(ids(await office.json(`list ${view}`)), view).toEqual(expected);
    const { stdout } = await office.must("list");
    expect(stdout).toMatch(/^ID +STATUS .*\nexpired +expired +standard +2020-01-01 +2020-01-06 +lic-1 +expired\\u001b/);
    expect((await office.must("list -o json")).stdout).not.toContain("signature");
  });

  test("issuers that run at once lose nothing", async () => {
    const office = await Office.open();
    const names = ["a", "b", "c", "d", "e", "f"];
    await Promise.all(names.map((id) => office.must(`issue --customer A --days 9 --id ${id}`)));
    await Promise.all(names.map((id) => office.must(`revoke ${id}`)));
    expect(ids(await office.json("list revoked"))).toEqual(names);
    expect(listOf(office).sequence).toBe(6);
    expect(listOf(office).revoked).toHaveLength(6);
    expect(
      readdirSync(office.path("records"), { recursive: true }).filter((name) => /\.(tmp|lock)$/.test(String(name))),
    ).toEqual([]);

    const rivals = await Promise.all(
      names.map((name) => office.run(`issue --customer ${name} --days 9 --id same --out out-${name}`)),
    );
    const winners = names.filter((_, index) => rivals[index]?.code === 0);
    expect(winners).toEqual([JSON.parse(office.read("records/licenses/same.json")).customer]);
    expect(readdirSync(office.dir).filter((name) => name.startsWith("out-"))).toEqual([`out-${winners[0]}`]);
  });

  test("a record that is damaged or newer is named, and one that git gave CRLF still reads", async () => {
    const office = await Office.open();
    await office.must("issue --customer A --days 9 --id a");
    const record = office.read("records/licenses/a.json");
    expect(JSON.parse(record).version).toBe(1);
    const write = (text: string) => writeFiles(office.dir, { "records/licenses/a.json": text });
    write(`<<<<<<< HEAD\n${record}`);
    expect(await office.refusal("list")).toMatch(/a\.json is damaged/);
    write(record.replace('"version": 1', '"version": 2'));
    expect(await office.refusal("list")).toContain("Upgrade signet-issuer");
    write(record.replaceAll("\n", "\r\n"));
    expect(ids(await office.json("list"))).toEqual(["a"]);
  });
});
