import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { evaluate } from "../../../../src/license/evaluate.js";
import { folder, signet } from "../../../support/cli.js";
import { artifacts, signText, signToken, sorted, type Texts, Vendor } from "../../../support/vendor.js";

const vendor = new Vendor();
const NOW = "2027-03-01T00:00:00Z";
const seconds = (time: string) => Date.parse(time) / 1000;
const [EARLY, LATE] = ["2027-06-01T00:00:00Z", "2028-01-01T00:00:00Z"];

const token = (claims: object) => ({
  "license.key": signToken({ alg: "EdDSA" }, claims, vendor.licenseKey.privateKey),
});
const signedJson = (claims: object) => ({
  "license.json": JSON.stringify({ ...claims, signature: signText(sorted(claims), vendor.licenseKey.privateKey) }),
});

async function verdictOf(files: Texts, spec: object, clusterId?: string) {
  const { verdict } = await evaluate(vendor.product(spec), artifacts(files), { clusterId }, Date.parse(NOW));
  return { ...verdict, codes: verdict.warnings.map(({ code }) => code) };
}

describe.each([
  ["jwt", token],
  ["signed-json", signedJson],
])("in %s", (format, sign) => {
  const read = (content: object, claims: object, spec: object = {}) =>
    verdictOf(sign(content), { format, claims, ...spec });

  test("named limits and values add to the listed ones, and an absent one is left out", async () => {
    const verdict = await read(
      { limits: { users: 1, seats: 2 }, seats: 500, max: { "a/b": null }, cores: -1, values: { a: 1 }, region: false },
      {
        limitsByName: { seats: "/seats", hosts: "/hosts", pipes: "/max/a~1b", cores: "/cores" },
        valuesByName: { region: "/region", zone: "/zone" },
      },
      { unlimited: -1 },
    );
    expect([verdict.limits, verdict.values]).toEqual([
      { users: 1, seats: 500, pipes: null, cores: null },
      { a: 1, region: false },
    ]);
  });

  test.each<[object, object, string[], object]>([
    [
      { features: ["ha"], a: true, b: 2, c: 0, d: false, e: null },
      { featuresByName: { a: "/a", b: "/b", c: "/c", d: "/d", e: "/e" } },
      ["a", "b", "ha"],
      {},
    ],
    [
      { features: { seats: 5, a: 1, b: 0, c: true } },
      { limitsByName: { seats: "/features/seats" } },
      ["a", "c"],
      { seats: 5 },
    ],
    [
      { all: { seats: 5, none: 0, sso: true, ha: false } },
      { features: "/all", limits: "/all" },
      ["sso"],
      { seats: 5, none: 0 },
    ],
    [
      { features: { plan: "gold", sso: { on: true } } },
      { tier: "/features/plan", featuresByName: { sso: "/features/sso/on" } },
      ["sso"],
      {},
    ],
  ])("switches and limits in %j", async (content, claims, features, limits) => {
    const verdict = await read(content, claims);
    expect([verdict.mode, verdict.features, verdict.limits]).toEqual(["Licensed", features, limits]);
  });

  test.each<[object, object, object]>([
    [
      { from: "2027-01-02", to: "2027-12-31" },
      {},
      { notBefore: "2027-01-02T00:00:00Z", expiresAt: "2027-12-31T23:59:59Z" },
    ],
    [{ to: "2027-12-31T23:00:00-02:00" }, {}, { expiresAt: "2028-01-01T01:00:00Z" }],
    [{ to: Date.parse(LATE) }, { timeUnit: "Milliseconds" }, { expiresAt: LATE }],
    [{ from: EARLY, to: LATE }, {}, { reason: "NotYetValid" }],
    [{ from: seconds(EARLY), to: Date.parse(LATE) }, { timeUnit: "Milliseconds" }, { reason: "NotYetValid" }],
    [{ exp: seconds(EARLY) }, {}, { expiresAt: EARLY, codes: [] }],
    [{ to: null, exp: seconds(EARLY) }, { graceEndsAt: "/exp" }, { expiresAt: EARLY }],
    [{ exp: seconds(EARLY), to: Date.parse(LATE) }, { timeUnit: "Milliseconds" }, { expiresAt: EARLY }],
    [{ to: null }, {}, { mode: "Licensed", expiresAt: undefined, codes: [] }],
    [{ until: "2020-01-01" }, {}, { mode: "Licensed", codes: ["ClaimNotFound"] }],
    [{ to: LATE, demo: true }, { trial: "/demo" }, { productionUse: false }],
    [{ to: LATE, demo: false, production_use: false }, { trial: "/demo" }, { productionUse: false }],
    [{ to: LATE, on: ["", " "] }, { clusterIds: "/on" }, { mode: "Licensed" }],
    [{ to: LATE, on: ["", "c-1"] }, { clusterIds: "/on" }, { reason: "WrongCluster" }],
  ])("%j", async (content, claims, verdict) => {
    expect(await read(content, { notBefore: "/from", expiresAt: "/to", ...claims })).toMatchObject(verdict);
  });

  test.each<[object, object]>([
    [{ x: "secret" }, { limitsByName: { seats: "/x" } }],
    [{ x: -1 }, { limitsByName: { seats: "/x" } }],
    [{ x: "secret" }, { featuresByName: { sso: "/x" } }],
    [{ x: { sso: "secret" } }, { features: "/x" }],
    [{ x: ["secret"] }, { limits: "/x" }],
    [{ x: "2027-02-30" }, { expiresAt: "/x" }],
    [{ x: "2027-02-03T00:00:00" }, { expiresAt: "/x" }],
    [{ x: "secret" }, { trial: "/x" }],
    [{ x: [7] }, { clusterIds: "/x" }],
  ])("%j under %j is refused by its pointer, and not quoted", async (content, claims) => {
    const { reason, message } = await read(content, claims);
    expect([reason, message]).toEqual([
      "InvalidClaims",
      expect.stringMatching(/"\/x.*product's claims may be at fault/),
    ]);
    expect(message).not.toContain("secret");
  });

  test("the audience, required pointers and a key's retirement go by the pointers", async () => {
    const claims = { audience: "/for", issuedAt: "/made" };
    const keys = [{ publicKey: vendor.licenseKey.pem, signsUntil: "2027-01-01T00:00:00Z" }];
    const spec = { audience: "orbit", requiredClaims: ["/lic/ends"], keys };
    const good = { for: ["x", "orbit"], made: "2026-12-31", lic: { ends: 0 } };
    const changes = [{}, { for: "x" }, { for: undefined }, { lic: {} }, { made: "2027-01-02" }];
    expect(
      await Promise.all(changes.map(async (change) => (await read({ ...good, ...change }, claims, spec)).reason)),
    ).toEqual(["Valid", "WrongProduct", "WrongProduct", "InvalidClaims", "KeyRetired"]);
  });

  test("any content under any pointers gives a verdict, whose limits and end are in the content", async () => {
    const name = fc.constantFrom("a", "b", "features", "limits", "exp", "constructor", "0");
    const leaf = fc.constantFrom(
      null,
      true,
      false,
      0,
      7,
      -1,
      1.5,
      "",
      "7",
      "2027-12-31",
      seconds(LATE),
      Date.parse(LATE),
      ["a"],
    );
    const object = (value) => fc.dictionary(name, value, { noNullPrototype: true });
    const pointer = fc.array(name, { minLength: 1, maxLength: 2 }).map((steps) => `/${steps.join("/")}`);
    const fields = ["tier", "features", "limits", "values", "trial", "expiresAt", "notBefore", "clusterIds"];
    const entry = fc.oneof(
      fc.tuple(fc.constantFrom(...fields), pointer),
      fc.tuple(fc.constantFrom("limitsByName", "featuresByName", "valuesByName"), object(pointer)),
    );
    const modes = new Set();
    await fc.assert(
      fc.asyncProperty(
        object(fc.oneof(leaf, object(leaf))),
        fc.array(entry, { maxLength: 3 }),
        async (content, entries) => {
          const { mode, limits, expiresAt } = await read(content, Object.fromEntries(entries));
          modes.add(mode);
          for (const limit of Object.values(limits)) {
            expect(limit === null || limit >= 0).toBe(true);
            expect(JSON.stringify(content)).toContain(JSON.stringify(limit));
          }
          if (format === "jwt" && mode === "Licensed" && typeof content.exp === "number") {
            expect(Date.parse(expiresAt ?? "9999-12-31") / 1000).toBeLessThanOrEqual(content.exp);
          }
        },
      ),
      { seed: 15, numRuns: 300 },
    );
    expect(modes).toEqual(new Set(["Licensed", "Denied"]));
  });
});

test.each<[object, object, object]>([
  [{ to: seconds(LATE), exp: seconds(EARLY) }, {}, { expiresAt: EARLY }],
  [{ to: seconds(EARLY), exp: seconds(LATE) }, {}, { expiresAt: EARLY, graceEndsAt: undefined }],
  [{ to: null, exp: seconds(EARLY) }, {}, { expiresAt: EARLY }],
  [{ exp: seconds(EARLY) }, {}, { expiresAt: EARLY, codes: [] }],
  [{ to: seconds(EARLY), exp: seconds(LATE) }, { graceEndsAt: "/exp" }, { expiresAt: EARLY, graceEndsAt: LATE }],
  [{ exp: seconds(LATE) }, { graceEndsAt: "/exp" }, { expiresAt: LATE }],
])("a token's exp ends %j under %j", async (content, claims, verdict) => {
  expect(await verdictOf(token(content), { format: "jwt", claims: { expiresAt: "/to", ...claims } })).toMatchObject(
    verdict,
  );
});

test("no other document that a license key signs passes for a mapped signed-json license", async () => {
  const inlined = (files: Texts, stem: string) => ({
    "license.json": JSON.stringify({
      ...JSON.parse(files[`${stem}.json`]),
      signature: JSON.parse(files[`${stem}.sig`]).signature,
    }),
  });
  const spec = { format: "signed-json", claims: { customer: "/who" } };
  for (const files of [
    inlined(vendor.revocations(1, ["x"]), "revocations"),
    inlined(vendor.detached({ until: "2020-01-01T00:00:00Z" }), "license"),
  ]) {
    expect(await verdictOf(files, spec)).toMatchObject({ mode: "Denied", reason: "Malformed" });
  }
  expect(await verdictOf(signedJson({ schema_version: 1, who: "Works" }), spec)).toMatchObject({ customer: "Works" });
});

test("a preset's pointers stay out of another format", async () => {
  const files = vendor.signedJson({ issued_at: NOW, expires_at: LATE });
  const spec = { preset: "aigrc", format: "signed-json", inheritTierLimits: false };
  expect((await verdictOf(files, spec)).limits).toEqual({ agents: 50, aiorgs: 5 });
});

describe("with alsoAccept", () => {
  const spec = { format: "detached", alsoAccept: ["signed-json", "jwt"] };
  const detached = vendor.detached({ from: "2027-01-01T00:00:00Z", until: LATE });
  const old = token({ jti: "old" });

  test("each format is read, under any name, and the product's own comes first", async () => {
    const fixed = vendor.signedJson({ issued_at: NOW, expires_at: LATE });
    const given = [detached, old, { anything: old["license.key"] }, fixed, { ...old, ...detached }];
    const ids = await Promise.all(given.map(async (files) => (await verdictOf(files, spec)).licenseId));
    expect(ids).toEqual(["lic-1", "old", "old", expect.stringMatching(/^sha256-/), "lic-1"]);
  });

  test("a bad license does not give way to a stale one beside it, and a foreign file is told all that is taken", async () => {
    const edited = { ...detached, "license.json": detached["license.json"].replace("25", "26") };
    expect(await verdictOf({ ...old, ...edited }, spec)).toMatchObject({ reason: "SignatureInvalid" });
    expect((await verdictOf({ license: "key/e30=.AAAA" }, spec)).message).toMatch(
      /is a Keygen license, but this product takes .*detached.* or a signed-json license or a JWT/,
    );
  });
});

test("verify lists the pointers that match nothing, and warns of a field that does nothing", async () => {
  const claims = { tier: "/plan", limitsByName: { seats: "/seats", hosts: "/hosst" } };
  const cwd = folder({
    ...token({ seats: 1 }),
    "jwt.json": vendor.resource({ format: "jwt", claims }),
    "detached.json": vendor.resource({ claims, issuer: "x" }),
  });
  const verify = (product: string) => signet(["verify", "license.key", "--product", product], { cwd });
  expect(await verify("jwt.json")).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/Not found +tier \/plan, limitsByName.hosts \/hosst\n$/),
    stderr: "",
  });
  expect((await verify("detached.json")).stderr).toMatch(
    /spec.issuer does nothing for detached.*\n.*spec.claims does nothing/,
  );
});
