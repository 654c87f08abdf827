import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { IssuerError } from "../../../src/issuer/issuer-error.js";
import { evaluate } from "../../../src/license/evaluate.js";
import { parseProduct } from "../../../src/license/product/product-file.js";
import { verifyLicense } from "../../../src/license/verify/verify-license.js";
import { artifacts, filesOf } from "../../support/vendor.js";
import { END, NOW, propose, SIGNERS } from "./samples.js";

const token = (content: object) => propose(SIGNERS.jwt(content));

describe("the expiry", () => {
  it.each([
    [{ validUntil: "2030-01-01T00:00:00Z" }],
    [{ "https://example.com/claims/expires": END }],
    [{ validity: { not_after: END * 1000 } }],
    [{ support_ends: END }],
    [{ a: "2026-01-01T00:00:00Z", b: "2030-01-01T00:00:00Z" }],
    [{ expires: END + 99, term_end: END }],
    [{ exp: END, expires: END + 99 }],
    [{ exp: END + 99, ends: END * 1000 }],
  ])("is found in %j", async (content) => {
    expect((await token(content)).verdict.expiresAt).toBe("2030-01-01T00:00:00Z");
  });

  it("is not followed by years of grace, where exp is far off", async () => {
    expect((await token({ ends: END, exp: END + 1e8 })).verdict.graceEndsAt).toBeUndefined();
  });

  it.each([{ exp: END }, { ends: END }])("must then be in every license: %j", async (content) => {
    const { product } = await token(content);
    const { verdict } = await evaluate(product, artifacts(SIGNERS.jwt({ sub: "x" })), {}, NOW);
    expect(verdict.reason).toBe("InvalidClaims");
  });

  it.each([{ expires: "31/12/2029" }, { expiry: `${END}` }, { until: "2030-01-01T00:00:00" }, { x: "2030-1-1" }])(
    "stops the proposal if it cannot be read: %j",
    async (content) => {
      await expect(token(content)).rejects.toThrow(`"/${Object.keys(content)[0]}" seems to end the license`);
    },
  );

  it("is mapped where it is null, for the licenses that have one", async () => {
    const { product, warnings } = await token({ expires: null });
    expect(warnings).toEqual([expect.stringContaining("never expires")]);
    const { verdict } = await evaluate(product, artifacts(SIGNERS.jwt({ expires: "2026-01-01" })), {}, NOW);
    expect(verdict.reason).toBe("Expired");
  });
});

it.each([
  [{ max_users: 5, maxNodes: null }, { users: 5, nodes: null }, []],
  [{ a: { seats: 1 }, b: { seats: 2 } }, { seats: 1, b_seats: 2 }, []],
  [{ features: { sso: { enabled: true }, seats: { limit: 9 } } }, { seats: 9 }, ["sso"]],
  [{ limits: { seats: -1, region: "eu", sso: true } }, { seats: null }, ["sso"]],
  [{ features: { sso: true, seats: 1, planName: "gold" } }, { seats: 1 }, ["sso"]],
  [{ max_bytes: 2_000_000_000, account_id: 7, version: 3 }, { bytes: 2_000_000_000 }, []],
  [{ metadata: { seats: 4, region: "eu" } }, { seats: 4 }, []],
])("grants what %j says", async (content, limits, features) => {
  const { verdict } = await token({ exp: END, ...content });
  expect([verdict.limits, verdict.features]).toEqual([limits, features]);
});

it.each([
  [{ seats: "5" }, '"/seats" may be a limit'],
  [{ seats: -2 }, '"/seats" may be a limit'],
  [{ items: [{ name: "seats", value: 5 }] }, '"/items" may be a limit'],
  [{ limits: { seats: "5" } }, '"/limits/seats" may be a limit, but reaches the app only as a value'],
  [{ memory: 4_294_967_296 }, '"/memory" may be a time or a limit'],
  [{ seats: 0 }, 'set "unlimited: 0"'],
  [{ features: { clusters: 1 } }, '"/features/clusters" read as switches'],
  [{ features: { seats: 5, ldap: null } }, 'null in "/features/ldap" reads as a limit that is unlimited'],
  [{ ends: "31/12/2029" }, '"/ends" may end the license'],
  [{ suspended: false }, '"/suspended" may switch the license off'],
])("warns about %j, in the file too", async (content, warning) => {
  const { warnings, text } = await token({ exp: END, ...content });
  expect(warnings).toEqual([expect.stringContaining(warning)]);
  expect(text).toContain(`# Warning: ${warnings[0]}`);
});

it("lists a claim that has a default's name and another shape", async () => {
  const { verdict, unmapped } = await token({ exp: END, features: "sso audit", tier: ["a"] });
  expect([verdict.mode, unmapped.map(({ pointer }) => pointer)]).toEqual(["Licensed", ["/features", "/tier"]]);
});

it("pins the issuer, audience, algorithm and key id, and marks each as a guess", async () => {
  const license = SIGNERS.jwt({ exp: END, iss: "on", aud: ["other", "orbit"] }, { kid: "2026-01-01" });
  const { text } = await propose(license);
  expect(parse(text, { version: "1.1" }).spec).toMatchObject({
    issuer: "on",
    audience: "orbit",
    algorithms: ["EdDSA"],
    keys: [{ id: "2026-01-01" }],
  });
  for (const field of ["issuer", "audience", "algorithms", "id"])
    expect(text).toMatch(new RegExp(`# Guess: .*\n +${field}:`));
});

it("leaves a long name with an unprintable end unmapped", async () => {
  const { unmapped } = await token({ [`${"a".repeat(400)}\u0007`]: 5 });
  expect(unmapped).toHaveLength(1);
});

it("refuses more claims than a license has", async () => {
  const content = Object.fromEntries(Array.from({ length: 1001 }, (_, index) => [`n${index}`, index]));
  await expect(token(content)).rejects.toThrow("more than 1000 claims");
});

it("gives any payload a product that verifies it and accounts for its numbers, or a clear refusal", async () => {
  // biome-ignore format: a list of words
  const names = fc.oneof(
    { weight: 5, arbitrary: fc.constantFrom(
      "exp", "iat", "nbf", "iss", "aud", "sub", "jti", "id", "tier", "plan", "features", "limits", "values", "metadata", "expires_at",
      "issued_at", "grace_until", "customer", "organization", "name", "trial", "production_use", "cluster_ids", "seats", "max_seats",
      "enabled", "license", "product", "constructor", "__proto__", "a/b~", "<<", "on", "1", "",
    ) },
    { weight: 1, arbitrary: fc.string({ unit: "binary", maxLength: 6 }) },
  );
  const scalar = fc.oneof(
    fc.constantFrom(null, true, false, 0, 1, -1, -7, 2.5, END, END * 1000, "2030-01-01", "", "5", "gold"),
    fc.integer({ min: 70_000, max: 79_999 }),
    fc.jsonValue({ maxDepth: 1, stringUnit: "binary" }),
  );
  const objectOf = (value) => fc.dictionary(names, value, { maxKeys: 6 });
  const payloads = objectOf(fc.oneof(scalar, scalar, objectOf(fc.oneof(scalar, scalar, objectOf(scalar)))));
  const seatsIn = (value, path = ""): [string, number][] =>
    value && typeof value === "object" && !Array.isArray(value)
      ? Object.entries(value).flatMap(([name, each]) => seatsIn(each, `${path}/${name}`))
      : /^(\/[a-z_]+)*\/(max_)?seats$/.test(path) && value >= 70_000 && value < 80_000 && typeof value === "number"
        ? [[path, value]]
        : [];
  const seen = { proposed: 0, refused: 0, seats: 0 };

  const property = fc.asyncProperty(fc.constantFrom(...Object.values(SIGNERS)), payloads, async (sign, payload) => {
    const files = sign(payload);
    const proposed = await propose(files).catch((error) => {
      expect(error).toBeInstanceOf(IssuerError);
      expect(error.message).toMatch(/^[^\n]+\. [^\n]+\.$/);
      seen.refused += 1;
    });
    if (!proposed) return;
    seen.proposed += 1;
    const { terms } = await verifyLicense(filesOf(files), await parseProduct(proposed.text));
    expect(parse(proposed.text, { version: "1.1" })).toEqual(parse(proposed.text));
    expect(proposed.text.includes("never expires")).toBe(terms.expiresAt === undefined);
    for (const [pointer, amount] of seatsIn(payload)) {
      seen.seats += 1;
      const isWarnedOf = proposed.warnings.some((warning) => warning.includes(`"${pointer}"`));
      const isListed = proposed.unmapped.some((claim) => claim.pointer === pointer);
      expect(Object.values(terms.limits).includes(amount) || isWarnedOf || isListed, pointer).toBe(true);
    }
  });
  const numRuns = Number(process.env.SIGNET_SEQUENCES ?? 400);
  await fc.assert(property, { seed: Number(process.env.SIGNET_SEED ?? 15), numRuns, endOnFailure: true });
  expect(seen.proposed).toBeGreaterThan(3 * seen.refused);
  expect(Math.min(seen.refused, seen.seats)).toBeGreaterThan(10);
});
