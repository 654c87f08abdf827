import { constants, createCipheriv, createHash, randomBytes, sign } from "node:crypto";
import { describe, expect, it } from "vitest";
import { evaluate } from "../../../src/license/evaluate.js";
import { artifacts, inDays, keyPair, signText, signToken, type Texts, tampered, Vendor } from "../../support/vendor.js";

const vendor = new Vendor();
const rsa = keyPair("rsa");

async function verdictOf(files: Record<string, string | Uint8Array>, spec: object = {}, facts = {}) {
  return (await evaluate(vendor.product(spec), artifacts(files), facts, Date.now())).verdict;
}

const reasonOf = async (...call: Parameters<typeof verdictOf>) => (await verdictOf(...call)).reason;

describe("signed-json", () => {
  const claiim = { preset: "claiim" };
  const body = (customer: string, more = "") =>
    `{"customer":"${customer}","expires_at":"2999-01-01T00:00:00Z","issued_at":"2020-01-01T00:00:00Z",${more}"tier":"professional","version":1}`;
  const signedAs = (signed: string, written = signed): Texts => ({
    "license.json": `{"signature":"${signText(signed, vendor.licenseKey.privateKey)}",${written.slice(1)}`,
  });

  it("reads each max_ field as a limit, with 0 for none", async () => {
    const verdict = await verdictOf(vendor.signedJson({ max_aiorgs: 0, max_seats: 4 }), claiim);
    expect(verdict.limits).toEqual({ agents: 50, aiorgs: null, seats: 4 });
  });

  it.each([
    ["RFC 8785", "é & <😀>\u2028"],
    ["Go", "é \\u0026 \\u003c😀\\u003e\\u2028"],
    ["Python", "\\u00e9 & <\\ud83d\\ude00>\\u2028"],
  ])("accepts the escaping of %s, however the file is spelled now", async (_, customer) => {
    const verdict = await verdictOf(signedAs(body(customer), body("é & <😀>\u2028")), claiim);
    expect(verdict).toMatchObject({ reason: "Valid", customer: "é & <😀>\u2028" });
  });

  it("keeps the digits of a large integer", async () => {
    const signed = body("a", '"serial":9007199254740993,');
    expect(await reasonOf(signedAs(signed), claiim)).toBe("Valid");
    expect(await reasonOf(signedAs(signed, signed.replace("993", "992")), claiim)).toBe("SignatureInvalid");
  });

  it("derives an id that depends on the content alone", async () => {
    const files = vendor.signedJson();
    const compact = { "license.json": JSON.stringify(JSON.parse(files["license.json"] ?? "")) };
    const ids = await Promise.all(
      [files, compact, vendor.signedJson({ customer: "Other" })].map((each) => verdictOf(each, claiim)),
    );
    expect(ids[0]?.licenseId).toBe(ids[1]?.licenseId);
    expect(ids[0]?.licenseId).not.toBe(ids[2]?.licenseId);
  });

  it.each([
    [{ max_agents: 0 }, "InvalidClaims"],
    [{ max_agents: 0, tier: "sovereign" }, "Valid"],
    [{ max_agents: -1 }, "InvalidClaims"],
    [{ tier: "constructor" }, "InvalidClaims"],
    [{ expires_at: "2999-01-01T00:00:00" }, "InvalidClaims"],
    [{ expires_at: undefined }, "InvalidClaims"],
    [{ version: 2 }, "UnsupportedVersion"],
    [{ features: null }, "Valid"],
  ])("reads %j as %s", async (changes, reason) => {
    expect(await reasonOf(vendor.signedJson(changes), claiim)).toBe(reason);
  });

  it("refuses a duplicate key, however it is escaped", async () => {
    const signed = body("a");
    expect(await reasonOf(signedAs(signed, signed.replace("{", '{"\\u0074ier":"sovereign",')), claiim)).toBe(
      "Malformed",
    );
  });
});

describe("jwt", () => {
  const aigrc = { preset: "aigrc" };
  const plain = { preset: undefined, format: "jwt" };
  const token = (claims: object, header: object = {}, key = vendor.licenseKey): Texts => ({
    "license.key": signToken({ alg: "EdDSA", ...header }, claims, key.privateKey),
  });

  it("fills omitted limits from the tier, and gives community its features", async () => {
    const verdict = await verdictOf(vendor.jwt({ tier: "community", features: [], limits: { users: null } }), aigrc);
    expect(verdict.limits).toMatchObject({ agents: 10, users: null });
    expect(verdict.features).toEqual(["kinetic_governance", "static_governance"]);
  });

  it("follows the product's pointers", async () => {
    const claims = { tier: "/a~1b/0", features: "/on", limits: "/max", graceEndsAt: "/grace", expiresAt: "/until" };
    const files = token({
      "a/b": ["gold"],
      on: { sso: true, ha: false },
      max: { users: -1 },
      until: inDays(-1),
      grace: inDays(2),
    });
    const verdict = await verdictOf(files, { ...plain, claims, unlimited: -1 });
    expect(verdict).toMatchObject({
      state: "GracePeriod",
      tier: "gold",
      features: ["sso"],
      limits: { users: null },
      graceDaysLeft: 2,
    });
  });

  it("does not make a token perpetual through a mistyped pointer", async () => {
    expect(await reasonOf(token({ exp: 1000 }), { ...plain, claims: { expiresAt: "/typo" } })).toBe("Expired");
  });

  it.each([
    [{ aud: ["other", "aigrc"] }, "Valid"],
    [{ aud: undefined }, "WrongProduct"],
    [{ iss: undefined }, "WrongIssuer"],
    [{ jti: undefined }, "InvalidClaims"],
    [{ exp: 1_900_000_000_000 }, "InvalidClaims"],
    [{ limits: { agents: -1 } }, "InvalidClaims"],
    [{ nbf: 30_000_000_000 }, "NotYetValid"],
    [{ cluster_ids: ["elsewhere"] }, "WrongCluster"],
  ])("reads %j as %s", async (changes, reason) => {
    expect(await reasonOf(vendor.jwt(changes), aigrc)).toBe(reason);
  });

  it.each([
    [{ alg: "none" }, "UnsupportedAlgorithm"],
    [{ alg: "HS256" }, "UnsupportedAlgorithm"],
    [{ alg: "ES384" }, "UnsupportedAlgorithm"],
    [{ crit: ["b64"], b64: false }, "UnsupportedAlgorithm"],
    [{ alg: "RS256" }, "UnknownKey"],
    [{ kid: "lic-1" }, "UnknownKey"],
    [{ kid: undefined }, "Valid"],
  ])("reads the header %j as %s", async (header, reason) => {
    expect(await reasonOf(vendor.jwt({}, header), aigrc)).toBe(reason);
  });

  it("never uses a key that the header carries", async () => {
    const stranger = keyPair();
    expect(await reasonOf(token({}, { jwk: stranger.publicKey.export({ format: "jwk" }) }, stranger), plain)).toBe(
      "SignatureInvalid",
    );
  });

  it("lets a key with no id fit any kid", async () => {
    const files = token({}, { alg: "RS256", kid: "any" }, rsa);
    expect(await verdictOf(files, { ...plain, keys: [{ publicKey: rsa.pem }] })).toMatchObject({
      reason: "Valid",
      keyId: "any",
    });
  });
});

describe("detached", () => {
  it("shows nothing of a license whose signature fails", async () => {
    const verdict = await verdictOf(tampered(vendor.detached()));
    expect(verdict).toMatchObject({
      reason: "SignatureInvalid",
      features: [],
      limits: {},
      values: {},
      productionUse: false,
    });
    expect(JSON.stringify(verdict)).not.toMatch(/Forged|enterprise|lic-1/);
  });

  it.each([
    [{ type: "revocation-list" }, "InvalidClaims"],
    [{ validity: { not_before: "2020-01-01T00:00:00Z" } }, "InvalidClaims"],
    [{ until: null }, "Valid"],
    [{ versions: "not a range" }, "InvalidClaims"],
    [{ runtime_signing: { kid: "lic-0" } }, "InvalidClaims"],
    [{ key_id: "pkg-1" }, "UnknownKey"],
    [{ product: "other", schema_version: 9 }, "WrongProduct"],
  ])("reads %j as %s", async (changes, reason) => {
    expect(await reasonOf(vendor.detached(changes))).toBe(reason);
  });

  it("takes the detached signature over an inline one, and an inline one only where allowed", async () => {
    const files = vendor.detached();
    const { signature } = JSON.parse(files["license.sig"] ?? "");
    const inline = (text: string) => ({
      "license.json": JSON.stringify({ ...JSON.parse(files["license.json"] ?? ""), signature: text }),
    });
    const allowed = { allowInlineSignature: true };
    expect(await reasonOf(inline(signature))).toBe("SignatureMissing");
    expect((await verdictOf(inline(signature), allowed)).warnings).toMatchObject([{ code: "InlineSignature" }]);
    expect(await reasonOf({ ...files, ...inline("junk") })).toBe("Valid");
    expect(await reasonOf({ ...inline(signature), "license.sig": randomBytes(64) }, allowed)).toBe("SignatureInvalid");
  });

  it("refuses an envelope with another key id or algorithm", async () => {
    const files = vendor.detached();
    const edited = (from: string, to: string) => ({
      ...files,
      "license.sig": files["license.sig"]?.replace(from, to) ?? "",
    });
    expect(await reasonOf(edited("lic-1", "lic-9"))).toBe("InvalidClaims");
    expect(await reasonOf(edited("Ed25519", "RS256"))).toBe("UnsupportedAlgorithm");
  });

  it("is for the product's audience, and not for the resource's name, which a customer chooses", async () => {
    expect(await reasonOf(vendor.detached(), { audience: "dearer" })).toBe("WrongProduct");
  });

  it("is bound to a cluster id in either case", async () => {
    expect(await reasonOf(vendor.detached({ cluster_ids: ["0A1B"] }), {}, { clusterId: "0a1b" })).toBe("Valid");
  });

  it("reads schema 2 with a warning", async () => {
    const legacy = {
      schema_version: 2,
      license_id: "old",
      edition: "standard",
      customer: "Example Works",
      issued_at: inDays(-1),
    };
    const verdict = await verdictOf(
      vendor.document("license", { ...legacy, expires_at: inDays(99), features: ["sso"], limits: { users: 5 } }),
    );
    expect(verdict).toMatchObject({ reason: "Valid", limits: { users: 5 }, warnings: [{ code: "LegacySchema" }] });
  });
});

describe("keygen", () => {
  const keygen = {
    preset: undefined,
    format: "keygen",
    keys: [...vendor.keys, { publicKey: rsa.pem }],
    audience: "p-1",
  };
  const urlSafe = (bytes: Buffer) => bytes.toString("base64").replaceAll("+", "-").replaceAll("/", "_");
  const payload = { product: { id: "p-1" }, license: { id: "k-123", created: inDays(-1), expiry: null } };
  const signedText = `key/${urlSafe(Buffer.from(JSON.stringify(payload)))}`;

  function licenseFile(attributes: object, licenseKey?: string, meta: object = {}) {
    const data = {
      id: "k-2",
      type: "licenses",
      attributes: { expiry: inDays(90), ...attributes },
      relationships: { product: { data: { id: "p-1" } } },
    };
    const content = Buffer.from(
      JSON.stringify({ meta, data, included: [{ type: "entitlements", attributes: { code: "SSO" } }] }),
    );
    const iv = randomBytes(12);
    const cipher = createCipheriv(
      "aes-256-gcm",
      createHash("sha256")
        .update(licenseKey ?? "")
        .digest(),
      iv,
    );
    const parts = licenseKey
      ? [Buffer.concat([cipher.update(content), cipher.final()]), iv, cipher.getAuthTag()]
      : [content];
    const enc = parts.map((part) => part.toString("base64")).join(".");
    const alg = `${licenseKey ? "aes-256-gcm" : "base64"}+ed25519`;
    const body = btoa(JSON.stringify({ enc, alg, sig: signText(`license/${enc}`, vendor.licenseKey.privateKey) }));
    return { "license.lic": `-----BEGIN LICENSE FILE-----\n${body}\n-----END LICENSE FILE-----\n` };
  }

  it.each([
    ["Ed25519", () => sign(null, Buffer.from(signedText), vendor.licenseKey.privateKey)],
    ["PKCS#1", () => sign("sha256", Buffer.from(signedText), rsa.privateKey)],
    [
      "PSS",
      () =>
        sign("sha256", Buffer.from(signedText), {
          key: rsa.privateKey,
          padding: constants.RSA_PKCS1_PSS_PADDING,
          saltLength: 20,
        }),
    ],
  ])("verifies a key signed with %s, even after it lost its padding", async (_, signature) => {
    const key = `${signedText}.${urlSafe(signature())}`;
    expect(signedText).toMatch(/=$/);
    for (const text of [key, key.replaceAll("=", "")]) {
      expect(await verdictOf({ "license.key": text }, keygen)).toMatchObject({ reason: "Valid", licenseId: "k-123" });
    }
    expect(await reasonOf({ "license.key": key }, { ...keygen, audience: "p-2" })).toBe("WrongProduct");
  });

  it("reads a license file's entitlements and limits, and the earlier of its two ends", async () => {
    const verdict = await verdictOf(
      licenseFile({ maxMachines: 3, maxCores: null }, undefined, { expiry: inDays(40) }),
      keygen,
    );
    expect(verdict).toMatchObject({ features: ["SSO"], limits: { machines: 3, cores: null }, daysLeft: 40 });
    expect(await reasonOf(licenseFile({ suspended: true }), keygen)).toBe("Revoked");
  });

  it.each(["SUSPENDED", "BANNED"])("takes the status %s for a revocation", async (status) => {
    expect(await reasonOf(licenseFile({ status }), keygen)).toBe("Revoked");
  });

  it("refuses a file that was checked out after its key was retired", async () => {
    const retired = { ...keygen, keys: vendor.keys.map((key) => ({ ...key, signsUntil: inDays(-2) })) };
    expect(await reasonOf(licenseFile({}, undefined, { issued: inDays(-3) }), retired)).toBe("Valid");
    expect(await reasonOf(licenseFile({}, undefined, { issued: inDays(-1) }), retired)).toBe("KeyRetired");
  });

  it("decrypts a license file with its own key only", async () => {
    const file = licenseFile({}, "ABCD-1234");
    expect(await reasonOf({ ...file, "license.key": "\ufeffABCD-1234\r\n" }, keygen)).toBe("Valid");
    expect((await verdictOf({ ...file, "license.key": "ABCD-9999" }, keygen)).message).toContain("does not decrypt");
    expect((await verdictOf(file, keygen)).message).toContain("is encrypted");
  });
});
