import { existsSync, readdirSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { writeFiles } from "../support/cli.js";
import { Office } from "../support/issuer.js";
import { DAY } from "../support/vendor.js";

const CLUSTER = "0a1b2c3d-0000-4000-8000-123456789abc";
const claimsOf = (token: string) => JSON.parse(Buffer.from(token.split(".")[1] ?? "", "base64url").toString());

describe("detached", () => {
  let office: Office;
  beforeAll(async () => {
    office = await Office.open();
  });

  test("carries every term", async () => {
    const terms = `--tier gold --starts 2030-01-01 --expires 2030-12-31 --grace-days 10 --feature sso,ha --limit users=25 --limit nodes=unlimited --limit guests=0 --value seats=3 --value build=1.10 --cluster-id ${CLUSTER} --no-production-use --id all --out all`;
    await office.must(
      ["issue", "--customer", 'Müller & "Söhne" 株式会社', "--versions", ">=2.0.0 <3.0.0", ...terms.split(" ")],
      { env: { TZ: "Pacific/Kiritimati" } },
    );
    expect(await office.verdict(`all --at 2030-06-01 --cluster-id ${CLUSTER}`)).toMatchObject({
      mode: "Licensed",
      licenseId: "all",
      customer: 'Müller & "Söhne" 株式会社',
      tier: "gold",
      notBefore: "2030-01-01T00:00:00Z",
      expiresAt: "2030-12-31T23:59:59Z",
      graceEndsAt: "2031-01-10T23:59:59Z",
      features: ["ha", "sso"],
      limits: { users: 25, nodes: null, guests: 0 },
      values: { seats: 3, build: "1.10" },
      productionUse: false,
    });
    expect(await office.verdict("all --at 2030-06-01")).toMatchObject({ reason: "WrongCluster" });
  });

  test("counts --days from the start, and is perpetual only when told", async () => {
    const { issuedAt, expiresAt } = await office.json("issue --customer A --days 30");
    expect(Date.parse(expiresAt) - Date.parse(issuedAt)).toBe(30 * DAY);
    await office.must("issue --customer A --expires never --out forever");
    expect(await office.verdict("forever --at 2500-01-01")).toMatchObject({ reason: "Valid" });
  });

  test("reads an order from YAML as Windows saves it, and flags win", async () => {
    const order =
      "customer: Acme\r\ntier: gold\r\nexpires: 2040-02-29\r\nfeatures: [a, b]\r\nlimits: {users: 5, nodes: unlimited}\r\n";
    writeFiles(office.dir, { "order.yaml": Buffer.from(`\ufeff${order}`, "utf16le") });
    expect(await office.json("issue -f order.yaml")).toMatchObject({
      expiresAt: "2040-02-29T23:59:59Z",
      limits: { users: 5, nodes: null },
    });
    const changed = await office.json(
      "issue -f order.yaml --starts 2035-01-01 --days 1 --limit users=6 --without-feature a",
    );
    expect(changed).toMatchObject({
      expiresAt: "2035-01-02T00:00:00Z",
      features: ["b"],
      limits: { users: 6, nodes: null },
    });
  });

  test.for([
    ["--days 1", "needs a customer"],
    ["--customer A", "either --days N or --expires"],
    ["--customer A --days 1 --expires 2040-01-01", "either --days N or --expires"],
    ["--customer A --expires 01/02/2040", "a date such as 2027-01-31"],
    ["--customer A --expires 2041-02-29", "a date such as 2027-01-31"],
    ["--customer A --expires 2040-01-01T00:00:00", "a date such as 2027-01-31"],
    ["--customer A --expires 2020-01-01", "no later than it begins"],
    ["--customer A --days 1 --issued-at 2999-01-01", "give --starts"],
    ["--customer A --days 1 --limit users=-1", "limits.users"],
    ["--customer A --days 1 --limit users=1,000", "limits.users"],
    ["--customer A --days 1 --versions two", "versions"],
    ["--customer A --days 1 --id ../../x", "id: expected"],
    ["--customer A --days 1 --without-feature typo", "does not have it"],
    ["--customer A --days 1 --claim a=b", "cannot carry"],
  ] as const)("refuses %s", async ([flags, message]) => {
    expect(await office.refusal(`issue ${flags} --out refused`)).toContain(message);
    expect(existsSync(office.path("refused"))).toBe(false);
  });

  test("refuses a misspelt field in an order", async () => {
    writeFiles(office.dir, { "typo.yaml": "customer: A\ndays: 1\nclusterId: abc\n" });
    expect(await office.refusal("issue -f typo.yaml")).toContain("clusterId");
  });

  test("replaces no license and no record", async () => {
    await office.must("issue --customer First --days 9 --id once --out once");
    const records = readdirSync(office.path("records/licenses"));
    expect(await office.refusal("issue --customer Second --days 9 --id once")).toContain("issued already");
    expect(await office.refusal("issue --customer Second --days 9 --out once")).toContain("exists already");
    expect(readdirSync(office.path("records/licenses"))).toEqual(records);
    expect(await office.verdict("once")).toMatchObject({ customer: "First" });
  });

  test("refuses a license that a verifier would find too large", async () => {
    writeFiles(office.dir, {
      "big.json": { customer: "A", days: 1, features: Array.from({ length: 20_000 }, (_, n) => `f${n}`) },
    });
    expect(await office.refusal("issue -f big.json")).toContain("TooLarge");
  });
});

describe("signed-json, with the preset claiim", () => {
  const paid = "issue --customer A --tier professional --limit agents=50 --limit aiorgs=5";
  let office: Office;
  beforeAll(async () => {
    office = await Office.open("--preset claiim");
  });

  test("takes its defaults from the tier", async () => {
    const { licenseId } = await office.json(
      "issue --customer A --tier sovereign --days 9 --value data_residency=eu --out s",
    );
    expect(JSON.parse(office.read("s/license.json"))).toMatchObject({
      version: 1,
      max_agents: 0,
      max_aiorgs: 0,
      data_residency: "eu",
    });
    const verdict = await office.verdict("s");
    expect(verdict).toMatchObject({ licenseId, limits: { agents: null, aiorgs: null }, productionUse: true });
    expect(verdict.features).toEqual(expect.arrayContaining(["ha", "mtls_mesh", "airgap_bundle"]));
    expect(await office.json("issue --customer A --tier evaluation --days 9")).toMatchObject({
      limits: { agents: 3 },
      productionUse: false,
    });
  });

  test.for([
    ["issue --customer A --days 9", "needs a tier"],
    ["issue --customer A --days 9 --tier constructor", 'no tier "constructor"'],
    ["issue --customer A --days 9 --tier professional", "--limit agents=N"],
    ["issue --customer A --days 9 --tier sovereign --limit agents=5", "exactly its limits"],
    ["issue --customer A --days 9 --tier sovereign --without-feature ha", "all of its features"],
    [`${paid} --days 9 --feature mtls_mesh`, 'only for "sovereign"'],
    [`${paid} --days 9 --limit agents=unlimited`, 'unlimited only in "sovereign"'],
    [`${paid} --days 9 --limit aiorgs=0`, "cannot carry a limit of 0"],
    [`${paid} --days 9 --starts 2040-01-01`, "cannot carry a start"],
    [`${paid} --days 9 --id mine`, "cannot carry an id"],
    [`${paid} --days 9 --cluster-id ${CLUSTER}`, "cannot carry a cluster binding"],
    [`${paid} --days 9 --versions 2.x`, "cannot carry a range"],
    [`${paid} --days 9 --grace-days 1`, "cannot carry a grace period"],
    [`${paid} --days 9 --value support=gold`, 'cannot carry the value "support"'],
    [`${paid} --expires never`, "cannot carry a term with no end"],
  ] as const)("refuses %s", async ([line, message]) => {
    expect(await office.refusal(line)).toContain(message);
  });

  test("warns of a feature that the product does not know", async () => {
    expect((await office.must(`${paid} --days 8 --feature saml_odic`)).stderr).toContain('no feature "saml_odic"');
  });
});

describe("jwt", () => {
  test("the preset aigrc gets its required claims and its tier's table", async () => {
    const office = await Office.open("--preset aigrc");
    expect(await office.refusal("issue --customer A --tier community --days 9")).toContain("keygen --type rsa");
    await office.must("keygen --type p256 --id jwt-1");
    await office.must("product");
    await office.must(
      "issue --customer Acme --customer-id org-1 --tier professional --days 90 --limit users=30 --claim /organization/contact_email=it@example.com --out t",
    );
    expect(claimsOf(office.read("t/license.key"))).toMatchObject({
      iss: "https://license.aigos.dev",
      aud: "aigrc",
      sub: "org-1",
      organization: { id: "org-1", name: "Acme", contact_email: "it@example.com" },
    });
    expect(await office.verdict("t")).toMatchObject({
      mode: "Licensed",
      keyId: "jwt-1",
      limits: { agents: 100, users: 30 },
    });
    const community = "issue --customer A --tier community";
    expect(await office.refusal(`${community} --expires never`)).toContain('requires the claim "exp"');
    expect(await office.refusal(`${community} --days 9 --grace-days 3`)).toContain("cannot carry a grace period");
    expect(await office.refusal(`${community} --days 9 --without-feature static_governance`)).toContain(
      "always has it",
    );
    expect(await office.refusal(`${community} --days 9 --limit users=omit`)).toContain('other "limits"');
    expect(await office.refusal(`${community} --days 9 --claim exp=1`)).toContain('Two terms claim "/exp"');
    expect(await office.refusal(`${community} --days 9 --claim /limits/extra=1`)).toContain('other "limits"');
    expect(await office.refusal(`${community} --days 9 --claim aud=other`)).toContain("WrongProduct");
  });

  test("is written through the product's own pointers, unlimited and required claims", async () => {
    const claims = {
      tier: "/https:~1~1acme.example/plan",
      limits: "/quota",
      customer: "/name",
      expiresAt: "/paid_until",
      graceEndsAt: "/exp",
    };
    const office = (await Office.open("--format jwt")).setSpec({
      claims,
      unlimited: 0,
      requiredClaims: ["region"],
      graceDays: 2,
    });
    const line = "issue --customer Acme --tier gold --expires 2040-01-01 --limit users=unlimited";
    expect(await office.refusal(line)).toContain("--claim region=VALUE");
    expect(await office.refusal(`${line} --claim region=eu --limit nodes=0`)).toContain("reads as unlimited");
    await office.must(`${line} --claim region=eu --out t`);
    const end = Date.parse("2040-01-01T23:59:59Z") / 1000;
    expect(claimsOf(office.read("t/license.key"))).toMatchObject({
      "https://acme.example": { plan: "gold" },
      quota: { users: 0 },
      name: "Acme",
      region: "eu",
      paid_until: end,
      exp: end + 2 * 86_400,
    });
    expect(await office.verdict("t")).toMatchObject({
      tier: "gold",
      limits: { users: null },
      graceEndsAt: "2040-01-03T23:59:59Z",
    });
  });
});

test("tier rules are the product's data, with no preset", async () => {
  const tiers = {
    small: { limits: { seats: 5 } },
    site: { features: ["audit"], limits: { seats: "unlimited" }, fixed: true },
  };
  const office = (await Office.open()).setSpec({
    tiers,
    featuresOnlyIn: { audit: ["site"] },
    unlimitedOnlyIn: { seats: ["site"] },
  });
  expect(await office.json("issue --customer A --days 1 --tier site")).toMatchObject({
    features: ["audit"],
    limits: { seats: null },
  });
  expect(await office.refusal("issue --customer A --days 1 --tier small --feature audit")).toContain('only for "site"');
  expect(await office.refusal("issue --customer A --days 1 --tier small --limit seats=unlimited")).toContain(
    'only in "site"',
  );
  for (const tier of ["smal", "Small", "sm"])
    expect(await office.refusal(`issue --customer A --days 1 --tier ${tier}`)).toContain('Did you mean "small"?');
  for (const tier of ["smal --features sso", "partner"])
    expect((await office.must(`issue --customer A --days 1 --tier ${tier}`)).stderr).toContain("names no tier");
});
