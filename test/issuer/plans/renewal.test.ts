import { readdirSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { draftOf } from "../../../src/issuer/plans/draft.js";
import { Office } from "../../support/issuer.js";
import { Vendor } from "../../support/vendor.js";

const TIERS = { small: { limits: { users: 5 } }, large: { features: ["sso"], limits: { users: "unlimited" } } };
const everything = (office: Office) => readdirSync(office.dir, { recursive: true }).sort();

test("years end on the same date, and 29 February on the 28th", () => {
  const product = new Vendor().product();
  const dates = fc.date({ min: new Date("2020-01-01"), max: new Date("2200-01-01"), noInvalidDate: true });
  const property = fc.property(
    fc.oneof(dates, fc.constant(new Date("2028-02-29T10:00:00Z"))),
    fc.integer({ min: 1, max: 100 }),
    (start, years) => {
      const { expiresAt } = draftOf({ customer: "A", years, starts: start.getTime() }, product, 0);
      const year = start.getUTCFullYear() + years;
      const isLeap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
      const rest = start.toISOString().slice(4);
      expect(new Date(expiresAt ?? 0).toISOString()).toBe(year + (isLeap ? rest : rest.replace("-02-29", "-02-28")));
    },
  );
  fc.assert(property, { seed: 18 });
});

test.concurrent("of several renewals of one license at once, one is signed", async () => {
  const office = await Office.open();
  await office.must("issue --customer A --days 9 --id a");
  const results = await Promise.all([1, 2, 3, 4].map(() => office.run("renew a --years 1")));
  expect(results.filter(({ code }) => code === 0)).toHaveLength(1);
  expect(results.filter(({ stderr }) => stderr.includes('"a" was renewed as'))).toHaveLength(3);
  expect(await office.json("list")).toHaveLength(2);
});

test.concurrent("a limit that is added to the product is warned of, until each license has it", async () => {
  const office = await Office.open();
  await office.must("issue --customer A --days 9 --id a");
  office.setSpec({ limits: { workers: { counts: "Replicas" } } });
  expect((await office.must("product")).stderr).toContain('The limit "workers" is 0 for "a"');
  expect((await office.must("renew a --days 9 --id b")).stderr).toContain("--limit workers=N");
  expect((await office.must("renew b --days 9 --limit workers=omit --dry-run")).stderr).toBe("");
  expect((await office.must("renew --view current --same-expiry --limit workers=3")).stderr).toBe("");
  expect((await office.must("product")).stderr).toBe("");
});

test.concurrent("an early renewal into less names the start that keeps the paid days", async () => {
  const office = (await Office.open()).setSpec({ tiers: TIERS });
  await office.must("issue --customer A --tier large --expires 2090-06-30 --id a");
  const { stderr } = await office.must("renew a --tier small --years 1 --dry-run");
  expect(stderr).toMatch(/less of "sso", "users".* paid days left.* --starts 2090-07-01\./);
  expect((await office.must("renew a --years 1 --dry-run")).stderr).toBe("");
  expect((await office.must("renew a --years 1 --starts 2090-06-01 --dry-run")).stderr).toContain("repeats 29 days");
  for (const slip of ["--limit Users=9", "--feature SSO"])
    expect(await office.refusal(`renew a --years 1 ${slip}`)).toContain("only in letter case");
  expect((await office.must("renew a --tier small --years 1 --starts 2090-07-01 --id b")).stderr).toBe("");
  expect(await office.json("show b")).toMatchObject([{ expiresAt: "2091-07-01T00:00:00Z" }]);
});

test.concurrent("a dry run shows what changes, refuses what signing would, and needs and writes nothing", async () => {
  const office = (await Office.open()).setSpec({ tiers: TIERS });
  await office.must("issue --customer A --tier small --days 9 --id a");
  const before = everything(office);
  const { stdout } = await office.must("renew a --years 1 --limit users=7 --dry-run --keys-dir nowhere");
  expect(stdout).toMatch(/Limit users +7 \(was 5\)\n/);
  expect(stdout).toMatch(/Tier +small\n/);
  expect(await office.json("issue --customer B --tier large --days 1 --dry-run")).toMatchObject({
    limits: { users: null },
  });
  expect(await office.refusal("issue --customer B --tier small --days 1 --claim a=b --dry-run")).toContain(
    "cannot carry",
  );
  expect(await office.refusal("issue --customer B --tier small --days 1 --id a --dry-run")).toContain("issued already");
  expect((await office.must("revoke a --dry-run")).stdout).toMatch(/Would revoke +a\n/);
  expect(everything(office)).toEqual(before);
});

describe.concurrent("many at once", () => {
  test("a view is renewed whole or not at all", async () => {
    const office = (await Office.open()).setSpec({ tiers: TIERS });
    const terms = { a: "small --days 5", b: "large --days 6", c: "small --days 300", d: "small --expires never" };
    for (const [id, each] of Object.entries(terms))
      await office.must(`issue --customer ${id} --id ${id} --tier ${each}`);
    const refusal = await office.refusal("renew --view expiring-soon --years 1 --without-feature sso");
    expect(refusal).toMatch(/Nothing was signed, because of 1 problem:\n"a" for "a": .*"sso"/);
    expect(await office.json("list")).toHaveLength(4);
    const { issued } = await office.json("renew --view expiring-soon --years 1");
    expect(issued).toMatchObject([{ lineage: ["a"] }, { lineage: ["b"], limits: { users: null } }]);
    expect(await office.verdict(issued[1].oneFile)).toMatchObject({ customer: "b", mode: "Licensed" });
    expect(await office.json("renew --view expiring-soon --years 1")).toEqual({ issued: [], skipped: [] });
    const { skipped } = await office.json("renew --view active --years 1 --dry-run");
    expect(skipped).toEqual(["was renewed", "was renewed", "never expires"].map((why) => expect.stringContaining(why)));
    expect(await office.refusal("renew a --view active")).toContain("Name one license");
    expect(await office.refusal("renew --view active --days 1 --customer X")).toContain("cannot share");
  });

  test("after a leak, all that the key signed is signed again to the same end, once", async () => {
    const office = await Office.open();
    await office.must("issue --customer A --expires 2090-01-01 --id a");
    await office.must("renew a --starts 2090-01-02 --expires 2091-01-01 --id b");
    await office.must("issue --customer C --expires never --id c");
    expect(await office.refusal("renew --signed-by lic-1")).toContain("would sign them again");
    expect(await office.refusal("renew --signed-by lic-7")).toContain("no license key");
    await office.must("keygen --id lic-2");
    await office.must("product --revoke-key lic-1");
    expect((await office.must("export c")).stderr).toContain("its key is revoked");
    const ends = async () =>
      (await office.json("list current")).map(({ customer, notBefore, expiresAt }) => [customer, notBefore, expiresAt]);
    const before = await ends();
    expect((await office.json("renew --signed-by lic-1")).issued).toHaveLength(3);
    expect(await ends()).toEqual(before);
    expect((await office.must("product")).stderr).toBe("");
    expect((await office.json("renew --signed-by lic-1")).issued).toEqual([]);
  });
});
