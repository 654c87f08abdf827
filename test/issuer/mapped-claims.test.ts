// The issuer writes through the mapping that the verifier reads by.
import fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { writeJwt } from "../../src/issuer/formats/jwt.js";
import { writeSignedJson } from "../../src/issuer/formats/signed-json.js";
import { signWith } from "../../src/issuer/keys/local-key.js";
import { verifyLicense } from "../../src/license/verify/verify-license.js";
import { writeFiles } from "../support/cli.js";
import { Office } from "../support/issuer.js";
import { keygenCheckout } from "../support/other-issuers.js";
import { keyPair, Vendor } from "../support/vendor.js";

const LAYOUTS = [
  {},
  { limitsByName: { seats: "/seats", hosts: "/max/hosts" }, featuresByName: { sso: "/has_sso" }, trial: "/trial" },
  { limitsByName: { seats: "/features/seats" }, valuesByName: { region: "/org/region" }, customer: "/org/name" },
  { features: "/grants", limits: "/grants", timeUnit: "Milliseconds", issuedAt: "/made", expiresAt: "/ends" },
  { expiresAt: "/ends", graceEndsAt: "/exp", audience: "/for", clusterIds: "/install", productionUse: "/prod" },
];

test.each([
  ["jwt", writeJwt],
  ["signed-json", writeSignedJson],
])("any terms in any layout of %s are read back as they were asked for", async (format, write) => {
  const vendor = new Vendor();
  const signer = { id: "lic-1", type: "Ed25519", sign: signWith(vendor.licenseKey.privateKey) };
  const terms = fc.record({
    features: fc.subarray(["a/b", "ha", "sso"]),
    limits: fc.dictionary(fc.constantFrom("seats", "hosts", "users"), fc.constantFrom(0, 5, null), {
      noNullPrototype: true,
    }),
    values: fc.dictionary(fc.constantFrom("region", "x"), fc.constantFrom("eu", 0, { a: [1] }), {
      noNullPrototype: true,
    }),
    productionUse: fc.boolean(),
    clusterIds: fc.subarray(["c-1", "c-2"]),
    expiresAt: fc.constantFrom(undefined, Date.parse("2030-01-01")),
  });
  const fixed = { licenseId: "id-1", customer: "Works", tier: "gold", issuedAt: 1e12, notBefore: 1.1e12 };
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...LAYOUTS),
      terms,
      fc.constantFrom(undefined, -1),
      async (layout, grant, unlimited) => {
        const claims = { licenseId: "/id", notBefore: "/from", ...layout };
        const product = vendor.product({ format, claims, unlimited, audience: "orbit" });
        const files = await write({ ...fixed, ...grant, claims: {}, lineage: [] }, product, signer);
        const { terms: read, warnings } = await verifyLicense(files, product);
        expect({ ...read, graceEndsAt: undefined, warnings }).toEqual({ ...fixed, ...grant, warnings: [] });
      },
    ),
    { seed: 15, numRuns: 200 },
  );
});

test("a token has its terms where the vendor's other readers look", async () => {
  const office = await Office.open("--format jwt");
  office.setSpec({ claims: { ...LAYOUTS[1], tier: "/plan" } });
  await office.must("issue --customer Works --days 9 --tier team --limit seats=500 --limit hosts=4 --out out");
  const payload = JSON.parse(Buffer.from(office.read("out/license.key").split(".")[1], "base64url").toString());
  expect(payload).toMatchObject({ plan: "team", seats: 500, max: { hosts: 4 }, has_sso: false, trial: false });
  expect(Object.keys(payload)).not.toEqual(expect.arrayContaining(["limits"]));
});

test("a term that the mapping cannot carry is refused, with the pointer that it needs", async () => {
  const office = await Office.open("--format signed-json");
  office.setSpec({ claims: { limitsByName: { seats: "/seats", users: "/seats" } } });
  const issue = "issue --customer Works --days 9";
  expect(await office.refusal(`${issue} --id x`)).toContain("claims.licenseId");
  expect(await office.refusal(`${issue} --starts 2040-01-01`)).toContain("claims.notBefore");
  expect(await office.refusal(`${issue} --grace-days 3`)).toContain("claims.graceEndsAt");
  expect(await office.refusal(`${issue} --limit seats=1 --limit users=2`)).toContain('Two terms claim "/seats"');
  expect(await office.refusal(`${issue} --limit seats=1`)).toContain('other "limits"');
});

test("a vendor moves from tokens to signed files, and renews a token that is in the field", async () => {
  const office = await Office.open("--format jwt");
  await office.must("issue --customer Works --days 9 --limit users=5 --id old");
  office.setSpec({ format: "detached", alsoAccept: ["jwt"] });
  await office.must("renew old --days 365 --id new");
  expect(await office.verdict("licenses/old")).toMatchObject({ mode: "Licensed", licenseId: "old" });
  expect(await office.verdict("licenses/new")).toMatchObject({ mode: "Licensed", limits: { users: 5 } });
  expect(JSON.parse(office.read("licenses/new/license.json"))).toMatchObject({ renewal_of: "old" });
});

test("a token's standard claims stay in seconds beside the vendor's own milliseconds", async () => {
  const office = await Office.open("--format jwt");
  office.setSpec({ claims: { timeUnit: "Milliseconds", expiresAt: "/ends" } });
  await office.must("issue --customer Works --expires 2039-12-31 --out out");
  const payload = JSON.parse(Buffer.from(office.read("out/license.key").split(".")[1], "base64url").toString());
  expect(payload).toMatchObject({ exp: 2_208_988_799, ends: 2_208_988_799_000 });
});

test("a suspended Keygen license is renewed only by force", async () => {
  const [office, { pem, privateKey }] = [await Office.open(), keyPair()];
  office.setSpec({
    alsoAccept: ["keygen"],
    keys: [...parse(office.read("product.yaml")).spec.keys, { publicKey: pem }],
  });
  const data = { id: "k", type: "licenses", attributes: { name: "Works", expiry: null, suspended: true } };
  writeFiles(office.dir, { "k.lic": keygenCheckout({ meta: {}, data }, privateKey) });
  expect(await office.refusal("renew k.lic --days 30")).toContain("suspended");
  await office.must("renew k.lic --days 30 --force");
});
