import fc from "fast-check";
import { expect, test } from "vitest";
import { stringify } from "yaml";
import { evaluate } from "../../../../src/license/evaluate.js";
import { resolveProduct } from "../../../../src/license/product/product.js";
import { folder, signet } from "../../../support/cli.js";
import { REPLICATED_ID, REPLICATED_PASSWORD, ReplicatedApp } from "../../../support/other-issuers.js";
import { artifacts, filesOf, inDays, type Texts } from "../../../support/vendor.js";

const app = new ReplicatedApp();
const SECRETS = new RegExp(`${REPLICATED_ID}|${REPLICATED_PASSWORD}`);

async function verdictOf(files: Texts, spec: object = {}, held: Texts[] = []) {
  const product = resolveProduct("orbit", { ...app.spec, ...spec });
  const { verdict } = await evaluate(product, { ...artifacts(files), kept: held.map(filesOf) }, {}, Date.now());
  expect(JSON.stringify(verdict)).not.toMatch(SECRETS);
  return { ...verdict, codes: verdict.warnings.map(({ code }) => code) };
}

test("fields are features, limits and values by their type", async () => {
  const fields = {
    blank: ["Integer", ""],
    unset: ["Integer"],
    offset: ["Integer", -5],
    all: ["Integer", -1],
    odd: ["Secret", "x"],
  };
  const verdict = await verdictOf(app.license({ fields }), { unlimited: -1 });
  expect(verdict).toMatchObject({
    mode: "Licensed",
    tier: "prod",
    customer: "Example Works",
    features: ["sso"],
    codes: [],
  });
  expect([verdict.limits, verdict.values]).toEqual([
    { seats: 25, all: null },
    { plan: "gold", offset: -5 },
  ]);
  expect(verdict.licenseId).toMatch(/^[\da-f]{16}$/);
});

test.each<[object, object]>([
  [{ licenseType: "dev" }, { productionUse: false }],
  [{ fields: { expires_at: ["String", inDays(-1)] } }, { reason: "Expired" }],
  [{ fields: { expires_at: ["", inDays(-1)] } }, { reason: "Expired" }],
  [{ fields: { expires_at: ["String", "soon"] } }, { reason: "InvalidClaims" }],
  [{ fields: { expires_at: ["String", ""] } }, { mode: "Licensed", expiresAt: undefined }],
  [{ entitlements: undefined }, { mode: "Licensed", expiresAt: undefined }],
  [{ appSlug: "other" }, { reason: "WrongProduct" }],
  [{ version: "v1beta1" }, { mode: "Licensed", codes: ["LegacySchema"] }],
  [{ version: "v2" }, { reason: "UnsupportedVersion" }],
])("%j", async (changes, verdict) => {
  expect(await verdictOf(app.license(changes))).toMatchObject(verdict);
});

test("MD5 counts only where the signed data says v1beta1, and only the product's own keys count", async () => {
  const reasonOf = async (resource: object, spec?: object) =>
    (await verdictOf({ license: stringify(resource) }, spec)).reason;
  const overMd5 = (field: string) => ({
    ...app.resource(app.signedData(), { hash: "md5", field }),
    apiVersion: "kots.io/v1beta1",
  });
  expect(await reasonOf(overMd5("licenseSignature"))).toBe("SignatureMissing");
  expect(await reasonOf(overMd5("v2LicenseSignature"))).toBe("SignatureInvalid");
  expect(await reasonOf(new ReplicatedApp().resource())).toBe("UnknownKey");
  expect(await reasonOf(app.resource(), { keys: [{ publicKey: app.key.pem, revoked: true }] })).toBe("KeyRevoked");
});

test("a higher sequence replaces a held license for good, also when it is shorter", async () => {
  const [first, edited] = [app.license(), app.license({ licenseSequence: 2, fields: { seats: ["Integer", 5] } })];
  expect(await verdictOf(first, {}, [edited])).toMatchObject({ limits: { seats: 5 }, codes: ["SuppliedSuperseded"] });
  const ended = app.license({ licenseSequence: 3, fields: { expires_at: ["String", inDays(-1)] } });
  expect(await verdictOf(ended, {}, [first])).toMatchObject({ mode: "Denied" });
});

test("no pointer reaches a secret", async () => {
  const claims = {
    licenseId: "/spec/licenseID",
    customer: "/spec/entitlements/db_password/value",
    tier: "/spec/entitlements/plan/value",
    values: "/spec",
  };
  expect(await verdictOf(app.license(), { claims })).toMatchObject({ tier: "gold", customer: "Example Works" });
});

test.each<[string, (text: string) => string, string]>([
  ["as JSON", () => JSON.stringify(app.resource()), "Valid"],
  ["in flow style", () => stringify(app.resource(), { collectionStyle: "flow" }), "Valid"],
  [
    "from Windows, among other documents",
    (text) => `\ufeff# ours\n---\n${text}---\nkind: ConfigMap\n`.replaceAll("\n", "\r\n"),
    "Valid",
  ],
  [
    "with its signature folded",
    (text) =>
      text.replace(
        /^( {2}signature:) (\S{99,})/m,
        (_, key, value) => `${key} >-${value.replace(/.{1,64}/g, "\n    $&")}`,
      ),
    "Valid",
  ],
  ["in base64", (text) => btoa(text), "Valid"],
  ["twice", (text) => `${text}---\n${text}`, "Malformed"],
  ["with an alias", (text) => `${text}a: &a [1]\nb: *a\n`, "Malformed"],
  ["with an alias as a key", (text) => `${text}a: &a x\n*a : 1\n`, "Malformed"],
  ["nested too deep in brackets", (text) => `${text}a: ${"[".repeat(100_000)}`, "TooLarge"],
  ["nested too deep in dashes", (text) => `${text}a:\n${"- ".repeat(50_000)}x`, "TooLarge"],
  ["too large", (text) => `${text}#${"x".repeat(300_000)}`, "TooLarge"],
])("a file %s", async (_, change, reason) => {
  expect(await verdictOf({ "Example Works.yaml": change(app.license()["license.yaml"]) })).toMatchObject({ reason });
});

test("cut or changed anywhere, it gives the same grant or a refusal, and never a secret", async () => {
  const text = app.license()["license.yaml"];
  const { limits, features, expiresAt } = await verdictOf({ text });
  const modes = new Set();
  const insert = fc.constantFrom("", "9", "A", "\n", ": ", "*a", "[", '"', "!!binary ", "---\n");
  await fc.assert(
    fc.asyncProperty(fc.nat(text.length), fc.constantFrom(0, 1, 40, text.length), insert, async (at, cut, added) => {
      const verdict = await verdictOf({ text: text.slice(0, at) + added + text.slice(at + cut) });
      modes.add(verdict.mode);
      if (verdict.mode !== "Denied")
        expect([verdict.limits, verdict.features, verdict.expiresAt]).toEqual([limits, features, expiresAt]);
    }),
    { seed: 15, numRuns: 500 },
  );
  expect(modes).toEqual(new Set(["Licensed", "Denied"]));
});

test("the commands show the signed copy, without its secrets", async () => {
  const resource = app.resource();
  resource.spec.customerName = "Forged";
  const cwd = folder({
    "product.json": {
      apiVersion: "signet.dev/v1",
      kind: "LicensedProduct",
      metadata: { name: "orbit" },
      spec: app.spec,
    },
    "given/license.yaml": stringify(resource),
    "given/notes.md": "Thank you.",
  });
  for (const line of ["verify given --product product.json", "inspect given", "inspect given/license.yaml -o json"]) {
    const { code, stdout, stderr } = await signet(line.split(" "), { cwd });
    expect([code, stdout], line).toEqual([0, expect.stringContaining("Example Works")]);
    expect(stdout + stderr).not.toMatch(SECRETS);
  }
});
