import { expect, test } from "vitest";
import { evaluate } from "../../../../src/license/evaluate.js";
import { resolveProduct } from "../../../../src/license/product/product.js";
import { folder, signet } from "../../../support/cli.js";
import { keygenCheckout, keygenKey } from "../../../support/other-issuers.js";
import { artifacts, keyPair, type Texts } from "../../../support/vendor.js";

const keys = { ed25519: keyPair(), p256: keyPair("p256"), rsa: keyPair("rsa") };
const KEY = keys.ed25519.privateKey;
const SPEC = { format: "keygen", keys: Object.values(keys).map(({ pem }) => ({ publicKey: pem })) };
const [ISSUED, TWO_WEEKS_ON, LATE] = ["2027-01-01T00:00:00Z", "2027-01-15T00:00:00Z", "2028-01-01T00:00:00Z"];
const [SECRET, CLUSTER] = ["AAAAAA-BBBBBB-V3", "0a1b2c3d-0000-4000-8000-123456789abc"];

const license = (attributes: object = {}) => ({
  id: "lic-1",
  type: "licenses",
  attributes: { key: SECRET, name: "Works", expiry: LATE, maxMachines: 3, metadata: { seats: 40 }, ...attributes },
  relationships: { product: { data: { id: "p-1" } } },
});
const policy = (attributes: object) => ({ type: "policies", attributes });
const file = (data, included: object[] = [], expiry: string | null = null) => ({
  meta: { issued: ISSUED, expiry },
  data,
  included,
});
const machine = (included: object[] = [license()]) =>
  file({ id: "m-1", type: "machines", attributes: { fingerprint: CLUSTER } }, included);

const evaluated = (files: Texts, spec: object = {}, clusterId?: string) =>
  evaluate(resolveProduct("acme", { ...SPEC, ...spec }), artifacts(files), { clusterId }, Date.parse("2027-03-01"));
const verdictOf = async (...given: Parameters<typeof evaluated>) => (await evaluated(...given)).verdict;

test.each(Object.keys(keys))("keys and files are signed with %s", async (type) => {
  const { privateKey } = keys[type];
  const signedKey = keygenKey({ license: { id: "lic-1", expiry: LATE } }, privateKey);
  for (const text of [signedKey, keygenCheckout(file(license()), privateKey)]) {
    expect(await verdictOf({ license: text })).toMatchObject({ mode: "Licensed", expiresAt: LATE });
  }
  const other = keygenKey({ license: { id: "lic-2", expiry: LATE } }, privateKey);
  const spliced = `${other.split(".")[0]}.${signedKey.split(".")[1]}`;
  expect(await verdictOf({ license: spliced })).toMatchObject({ reason: "SignatureInvalid" });
});

test.each<[string, object, object, string | null, string | undefined]>([
  ["a duration counts from the checkout", { expiry: null }, { duration: 1_209_600 }, null, TWO_WEEKS_ON],
  ["an expiry comes before a duration", {}, { duration: 1_209_600 }, null, LATE],
  ["with neither it is perpetual", { expiry: null }, { duration: null }, null, undefined],
  ["ALLOW_ACCESS ends nothing", { expiry: ISSUED }, { expirationStrategy: "ALLOW_ACCESS" }, null, undefined],
  ["nor does its duration", { expiry: null }, { duration: 1, expirationStrategy: "MAINTAIN_ACCESS" }, null, undefined],
  ["but the file still ends", { expiry: ISSUED }, { expirationStrategy: "MAINTAIN_ACCESS" }, LATE, LATE],
  ["RESTRICT_ACCESS ends it", { expiry: ISSUED }, { expirationStrategy: "RESTRICT_ACCESS" }, LATE, ISSUED],
])("%s", async (_, attributes, rules, fileExpiry, expiresAt) => {
  const verdict = await verdictOf({
    "license.lic": keygenCheckout(file(license(attributes), [policy(rules)], fileExpiry), KEY),
  });
  expect(verdict).toMatchObject({ licenseId: "lic-1", expiresAt });
  expect(verdict.message.includes("duration of 14 days would start at first use")).toBe(expiresAt === TWO_WEEKS_ON);
});

test("pointers override the reading, but put off no file's end, and reach no license key", async () => {
  const content = file(license({ metadata: { ends: "2030-01-01", seats: 40 } }), [], "2029-01-01T00:00:00Z");
  const claims = {
    expiresAt: "/data/attributes/metadata/ends",
    customer: "/data/attributes/key",
    limitsByName: { seats: "/data/attributes/metadata/seats" },
  };
  expect(await verdictOf({ "license.lic": keygenCheckout(content, KEY) }, { claims })).toMatchObject({
    expiresAt: "2029-01-01T00:00:00Z",
    customer: "Works",
    limits: { machines: 3, seats: 40 },
  });
});

test("a machine file is bound to its fingerprint, and needs its license", async () => {
  const entitled = machine([license(), { type: "entitlements", attributes: { code: "SSO" } }]);
  const files = { "m.lic": keygenCheckout(entitled, KEY) };
  expect(await verdictOf(files, { audience: "p-1" }, CLUSTER)).toMatchObject({ mode: "Licensed", features: ["SSO"] });
  expect(await verdictOf(files, {}, "other")).toMatchObject({ reason: "WrongCluster" });
  const relabelled = { "m.lic": files["m.lic"].replaceAll("MACHINE", "LICENSE") };
  expect(await verdictOf(relabelled)).toMatchObject({ reason: "SignatureInvalid" });
  expect((await verdictOf({ "m.lic": keygenCheckout(machine([]), KEY) })).message).toContain("include=license");
});

test("an encrypted machine file opens with the cluster's id, and once held without it, but is still bound", async () => {
  const files = { "m.lic": keygenCheckout(machine(), KEY, SECRET + CLUSTER), "license.key": `${SECRET}\n` };
  const { verdict, license: verified } = await evaluated(files, {}, CLUSTER);
  expect(verdict.mode).toBe("Licensed");
  expect((await verdictOf(files)).message).toContain("--cluster-id");
  expect(await verdictOf(files, {}, "other")).toMatchObject({ reason: "WrongCluster", mode: "Denied" });
  const held = Object.fromEntries(verified.files);
  expect(await verdictOf(held, {}, "other")).toMatchObject({ reason: "WrongCluster", licenseId: "lic-1" });
});

test("verify and inspect open a folder as it was downloaded, and show no license key", async () => {
  const cwd = folder({
    "product.json": { apiVersion: "signet.dev/v1", kind: "LicensedProduct", metadata: { name: "acme" }, spec: SPEC },
    "one/0c0ffee0.lic": keygenCheckout(file(license()), KEY, SECRET),
    "two/m.lic": keygenCheckout(machine(), KEY, SECRET + CLUSTER),
    "one/license.key": SECRET,
    "two/license.key": SECRET,
    "two/notes.md": "Thank you.",
  });
  for (const path of ["one", "two", "two/m.lic"]) {
    for (const line of [`verify ${path} --product product.json --at ${ISSUED}`, `inspect ${path}`]) {
      const { code, stdout, stderr } = await signet([...line.split(" "), "--cluster-id", CLUSTER], { cwd });
      expect([code, stdout], line).toEqual([0, expect.stringContaining("Works")]);
      expect(stdout + stderr).not.toContain(SECRET);
    }
  }
});

test("two checkouts in one folder are not guessed between, and another make's file is not called cut off", async () => {
  const text = keygenCheckout(file(license()), KEY);
  expect((await verdictOf({ "a.lic": text, "b.lic": text })).message).toContain('"a.lic", "b.lic"');
  const foreign = `-----BEGIN LICENSE FILE-----\n${btoa("<license/>")}\n-----END LICENSE FILE-----`;
  expect((await verdictOf({ "a.lic": foreign })).message).toContain("another make");
});
