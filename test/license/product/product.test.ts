import { createHash, generateKeyPairSync } from "node:crypto";
import { getPublicKey, hashes } from "@noble/ed25519";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { stringify } from "yaml";
import { evaluate } from "../../../src/license/evaluate.js";
import { PRESETS } from "../../../src/license/product/presets.js";
import { ProductError, resolveProduct } from "../../../src/license/product/product.js";
import { parseProduct } from "../../../src/license/product/product-file.js";
import { parsePublicKey } from "../../../src/license/product/public-key.js";
import { artifacts, keyPair, Vendor } from "../../support/vendor.js";

const vendor = new Vendor();
const { pem, publicKey, privateKey } = vendor.licenseKey;
const jwk = publicKey.export({ format: "jwk" });
const raw = Buffer.from(jwk.x ?? "", "base64url");

describe("a public key", () => {
  it.each([
    ["a JWK", JSON.stringify(jwk)],
    ["hex", raw.toString("hex").toUpperCase()],
    ["base64", raw.toString("base64")],
    ["base64url", raw.toString("base64url")],
    ["DER in base64", pem.split("\n")[1] ?? ""],
    ["PEM folded by YAML", pem.replaceAll("\n", " ")],
    ["PEM with CRLF and a byte-order mark", `\ufeff${pem.replaceAll("\n", "\r\n")}`],
    ["PEM with spelled-out line ends", pem.replaceAll("\n", "\\n")],
    ["PEM in base64", btoa(pem)],
    ["hex in base64", btoa(raw.toString("hex"))],
    ["quoted hex", `'${raw.toString("hex")}'\u00a0`],
  ])("is the same key as %s", (_, text) => {
    expect(parsePublicKey(text, "key")).toEqual(parsePublicKey(pem, "key"));
  });

  it("is read in every raw form, whatever its bytes happen to spell", () => {
    hashes.sha512 = (message) => createHash("sha512").update(message).digest();
    fc.assert(
      fc.property(fc.uint8Array({ minLength: 32, maxLength: 32 }), (seed) => {
        const bytes = Buffer.from(getPublicKey(seed));
        const hex = bytes.toString("hex");
        for (const text of [hex, hex.toUpperCase(), bytes.toString("base64")]) {
          expect(parsePublicKey(text, "key").jwk).toMatchObject({ x: bytes.toString("base64url") });
        }
      }),
      { seed: 8, numRuns: 400 },
    );
  });

  it("may be RSA in PKCS#1", () => {
    const rsa = keyPair("rsa");
    const pkcs1 = rsa.publicKey.export({ type: "pkcs1", format: "pem" }).toString();
    expect(parsePublicKey(pkcs1, "key")).toEqual(parsePublicKey(rsa.pem, "key"));
  });

  const privatePem = privateKey.export({ type: "pkcs8", format: "pem" }).toString();
  it.each([
    ["PEM", privatePem],
    ["PEM in base64", btoa(privatePem)],
    ["a JWK", JSON.stringify(privateKey.export({ format: "jwk" }))],
    ["PEM after the public one", pem + privatePem],
  ])("is refused, unquoted, if it is a private key as %s", (_, text) => {
    expect(() => parsePublicKey(text, "key")).toThrow(/^key holds a private key\. [A-Za-z ,]+\.$/);
  });

  it.each([
    ["cut off", pem.slice(0, 60)],
    ["of small order", `01${"00".repeat(31)}`],
    ["a private key without its armour", privatePem.split("\n")[1] ?? ""],
    [
      "RSA of 1024 bits",
      generateKeyPairSync("rsa", { modulusLength: 1024 }).publicKey.export({ type: "spki", format: "pem" }).toString(),
    ],
    ["for key agreement", generateKeyPairSync("x25519").publicKey.export({ type: "spki", format: "pem" }).toString()],
  ])("is refused if it is %s", (_, text) => {
    expect(() => parsePublicKey(text, "key")).toThrow("not a usable public key");
  });
});

describe("a retired or revoked key", () => {
  const reasonWith = async (spec: object, files = vendor.detached()) =>
    (await evaluate(vendor.product(spec), artifacts(files), {}, Date.now())).verdict.reason;
  const again = (change: object) => ({
    keys: [...vendor.keys, { id: "other", publicKey: raw.toString("hex"), ...change }],
  });

  it("is that of its strictest entry, under any id and in any form", async () => {
    expect(await reasonWith(again({}))).toBe("Valid");
    expect(await reasonWith(again({ revoked: true }))).toBe("KeyRevoked");
    expect(await reasonWith(again({ signsUntil: "2019-12-31T23:59:59Z" }))).toBe("KeyRetired");
    expect(await reasonWith(again({ signsUntil: "2020-01-01T00:00:00Z" }))).toBe("Valid");
  });

  it("is retired at the earliest of its dates", async () => {
    const keys = ["2999", "2019"].map((year) => ({ ...vendor.keys[0], signsUntil: `${year}-01-01T00:00:00Z` }));
    expect(await reasonWith({ keys })).toBe("KeyRetired");
  });

  it.each([
    ["noxa", vendor.detached({ issued_at: "2021-01-01T00:00:00Z" })],
    ["claiim", vendor.signedJson({ issued_at: "2021-01-01T00:00:00Z" })],
    ["aigrc", vendor.jwt({ iat: Date.parse("2021-01-01T00:00:00Z") / 1000 })],
  ])("signs no later %s license once it is retired", async (preset, files) => {
    const until = (signsUntil: string) => ({ preset, keys: vendor.keys.map((key) => ({ ...key, signsUntil })) });
    expect(await reasonWith(until("2021-01-01T00:00:00Z"), files)).toBe("Valid");
    expect(await reasonWith(until("2020-12-31T23:59:59Z"), files)).toBe("KeyRetired");
  });

  it("signs no later revocation list once it is retired", async () => {
    const files = { ...vendor.detached(), ...vendor.revocations(1, ["lic-1"]) };
    expect(await reasonWith(again({ signsUntil: "2021-01-01T00:00:00Z" }), files)).toBe("Revoked");
    expect(await reasonWith(again({ signsUntil: "2020-12-31T23:59:59Z" }), files)).toBe("Valid");
  });

  it("is retired for a license with no issue time", async () => {
    const keys = [{ publicKey: vendor.tokenKey.pem, signsUntil: "2999-01-01T00:00:00Z" }];
    expect(await reasonWith({ format: "jwt", keys }, vendor.jwt({ iat: undefined }))).toBe("KeyRetired");
  });

  it("comes from a JWKS, less the keys that are not for signatures", async () => {
    const jwks = (entry: object) => ({
      keys: vendor.keys.slice(1),
      jwks: JSON.stringify({ keys: [{ kty: "future" }, { ...jwk, kid: "lic-1", ...entry }] }),
    });
    expect(await reasonWith(jwks({ use: "sig" }))).toBe("Valid");
    expect(await reasonWith(jwks({ use: "enc" }))).toBe("UnknownKey");
  });
});

describe("a product", () => {
  it.each(Object.entries(PRESETS))("can spell out all of the preset %s", (preset, fields) => {
    expect(resolveProduct("acme", { ...fields, keys: vendor.keys })).toEqual(vendor.product({ preset }));
  });

  it("replaces a preset's field whole", () => {
    expect(vendor.product({ preset: "claiim", fallback: { tier: "free" } }).spec.fallback).toEqual({ tier: "free" });
  });

  const yaml = stringify(vendor.resource({ graceDays: 3 }));
  it.each([
    ["JSON", JSON.stringify(vendor.resource({ graceDays: 3 }))],
    ["YAML among other documents", `---\n---\nkind: License\n---\n${yaml}`],
    ["a List", stringify({ kind: "List", items: [vendor.resource({ graceDays: 3 })] })],
    ["UTF-16 with CRLF", Buffer.from(`\ufeff${yaml.replaceAll("\n", "\r\n")}`, "utf16le")],
    ["YAML from a web page", yaml.replaceAll(" ", "\u00a0")],
    ["base64", btoa(yaml)],
  ])("is read from %s", async (_, file) => {
    const product = await parseProduct(file);
    expect([product.keys, product.spec.graceDays]).toEqual([vendor.product().keys, 3]);
  });

  it.each([
    [yaml.replace("use: manifest", "revokd: true"), 'unknown field "spec.keys[1].revokd"'],
    [yaml.replace("graceDays: 3", "graceDays: soon"), "spec.graceDays: expected number"],
    [stringify(vendor.resource({ keys: [] })), "has no key"],
    [`${yaml}---\n${yaml}`, "several products"],
    ["a: [1\nb: 2", "not valid YAML"],
    [pem, 'no "kind: LicensedProduct"'],
    ["", "is empty"],
  ])("explains an unusable file (%#)", async (file, cause) => {
    const error = await parseProduct(file).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(ProductError);
    expect(error.message).toContain(cause);
  });
});
