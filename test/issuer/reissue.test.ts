// After a leak, or a change to the product: finding the licenses that customers depend on, and signing them again.
import { expect, test } from "vitest";
import { writeFiles } from "../support/cli.js";
import { Office } from "../support/issuer.js";
import { inDays } from "../support/vendor.js";

const ids = (entries: { licenseId: string }[]) => entries.map(({ licenseId }) => licenseId).sort();
const IN_GRACE = `--issued-at ${inDays(-30)} --expires ${inDays(-2)}`;

test("every license that a leaked key strands is listed, and is reissued with its own dates", async () => {
  const office = await Office.open("--grace-days 14");
  const terms = {
    forever: "--expires never",
    future: "--starts 2090-01-01 --days 5",
    grace: IN_GRACE,
    over: "--issued-at 2020-01-01 --days 5",
    replaced: "--days 5",
    waiting: "--days 5",
  };
  for (const [id, term] of Object.entries(terms)) await office.must(`issue --customer A ${term} --id ${id}`);
  await office.must("renew replaced --days 9 --id renewal");
  await office.must(`renew waiting --starts ${inDays(4)} --days 9 --id later`);
  await office.must("keygen --id lic-2");
  expect((await office.must("product --revoke-key lic-1")).stderr).toMatch(/refuses.*"grace".*--same-expiry/);

  const stranded = await office.json("list current --signed-by lic-1");
  expect(ids(stranded)).toEqual(["forever", "future", "grace", "later", "renewal", "waiting"]);
  for (const { licenseId, notBefore, expiresAt } of stranded) {
    const again = await office.json(`renew ${licenseId} --same-expiry --id ${licenseId}-2`);
    expect([again.keyId, again.notBefore, again.expiresAt]).toEqual(["lic-2", notBefore, expiresAt]);
  }
  expect(await office.verdict("licenses/grace-2")).toMatchObject({ reason: "GracePeriod" });
  expect(await office.json("list current --signed-by lic-1")).toEqual([]);
  expect(await office.refusal("renew grace --same-expiry")).toContain('was renewed as "grace-2"');
  expect(await office.refusal("renew grace-2 --same-expiry --days 9")).toContain("Leave out the days");
  expect(await office.refusal("list --signed-by typo")).toContain('Give one of "lic-1", "lic-2"');
});

test.for(["jwt", "signed-json"])("a %s license in grace is reissued too", async (format) => {
  const office = await Office.open(`--format ${format} --grace-days 14`);
  const { licenseId, expiresAt } = await office.json(`issue --customer A ${IN_GRACE}`);
  await office.must(`renew ${licenseId} --same-expiry --out again`);
  expect(await office.verdict("again")).toMatchObject({ reason: "GracePeriod", expiresAt });
});

test("a release is signed again under a new manifest key, with the images that it had", async () => {
  const office = await (await Office.open("--require-manifests")).withRelease();
  const manifest = () => JSON.parse(office.read("releases/2.4.0/product-manifest.json"));
  const before = manifest();
  expect((await office.must("issue --customer A --days 90 --id a")).stdout).toMatch(/Next: .*signet-issuer package a /);
  writeFiles(office.dir, { "payload/chart.tgz": "chart" });
  await office.must("keygen --id pkg-2 --use manifest");
  await office.must("product --revoke-key pkg-1");
  expect(await office.refusal("package a payload")).toMatch(/is revoked\. If .*manifest VERSION --force/);
  await office.must("manifest 2.4.0 --force");
  expect(manifest()).toEqual({ ...before, key_id: "pkg-2" });
  await office.must("package a payload");
});

test("warns of a misspelt limit in a renewal, and of licenses that new tiers shut out", async () => {
  const office = await Office.open();
  await office.must("issue --customer A --days 90 --limit users=25 --id y1");
  expect((await office.must("renew y1 --days 90 --limit users=50 --id y2")).stderr).toBe("");
  expect((await office.must("renew y2 --days 90 --limit user=50 --id y3")).stderr).toMatch(/"user" is new.*spelling/);
  expect((await office.must("product")).stderr).toBe("");
  office.setSpec({ tiers: { team: {} }, onlyListedTiers: true });
  expect((await office.must("product")).stderr).toMatch(/refuses "y3"\. .*its tier is "standard"/);
});

test("names every missing limit at once", async () => {
  const office = await Office.open("--preset claiim");
  expect(await office.refusal("issue --customer A --tier professional --days 9")).toMatch(/(--limit \w+=N.*){2}/);
});
