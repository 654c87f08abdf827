import { cpSync, readdirSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { ChartVendor, objectsOf } from "../../support/chart-vendor.js";
import { writeFiles } from "../../support/cli.js";
import { Office } from "../../support/issuer.js";
import {
  keygenCheckout,
  keygenKey,
  REPLICATED_ID,
  REPLICATED_PASSWORD,
  ReplicatedApp,
} from "../../support/other-issuers.js";
import { inDays, type Texts, Vendor } from "../../support/vendor.js";
import { KEY, SIGNERS } from "./samples.js";

const PROPOSE = "product orbit --from-license in --public-key key.pub";
const LICENSE_KEY = "ABC123-THE-LICENSE-KEY";
const expires = inDays(365);
const vendor = new Vendor("orbit");
const app = new ReplicatedApp();

function withSample<T extends Office>(office: T, files: Texts, key: string | object = KEY.pem) {
  writeFiles(office.path("in"), files);
  writeFiles(office.dir, { "key.pub": key });
  return office;
}
const officeWith = (files: Texts, key?: string | object) => withSample(new Office(), files, key);

const attributes = {
  key: LICENSE_KEY,
  expiry: expires,
  maxMachines: 3,
  metadata: { plan: "gold", seats: 40, sso: true },
};
const license = { id: "l-1", type: "licenses", attributes };
const machine = { type: "machines", attributes: { fingerprint: "c-1" } };
const checkout = (content, secret?: string) => keygenCheckout({ meta: {}, ...content }, KEY.privateKey, secret);
const FROM_METADATA = { tier: "gold", features: ["sso"], limits: { machines: 3, seats: 40 } };

it.each([
  ["detached", vendor.detached(), vendor.licenseKey.pem, { limits: { users: 25, nodes: null } }],
  [
    "signed-json",
    vendor.signedJson({ max_aiorgs: 0 }),
    vendor.licenseKey.pem,
    { limits: { agents: 50, aiorgs: null } },
  ],
  ["signed-json", SIGNERS["signed-json"]({ version: 2, expires, seats: 5 }), KEY.pem, { limits: { seats: 5 } }],
  ["jwt", vendor.jwt(), vendor.tokenKey.pem, { keyId: "jwt-1", customer: "Example Works", limits: { agents: 100 } }],
  [
    "keygen",
    { "license.key": keygenKey({ license: { id: "l-1", expiry: expires } }, KEY.privateKey) },
    KEY.pem,
    { licenseId: "l-1" },
  ],
  ["keygen", { "l-1.lic": checkout({ data: license }) }, KEY.pem, FROM_METADATA],
  [
    "keygen",
    { "l-1.lic": checkout({ data: license }, LICENSE_KEY), "license.key": LICENSE_KEY },
    KEY.pem,
    FROM_METADATA,
  ],
  [
    "keygen",
    { "m.lic": checkout({ data: machine, included: [license] }, `${LICENSE_KEY}c-1`), "license.key": LICENSE_KEY },
    KEY.pem,
    FROM_METADATA,
  ],
  [
    "replicated",
    app.license({ fields: { hosts: ["Integer", -1] } }),
    app.key.pem,
    { limits: { seats: 25, hosts: null } },
  ],
])("writes a product that signet verify takes, and shows no secret: %s (%#)", async (format, files, key, granted) => {
  const office = officeWith(files, key);
  const { stdout, stderr } = await office.must(`${PROPOSE} --cluster-id c-1`);
  expect(readdirSync(office.dir).sort()).toEqual(["in", "key.pub", "product.yaml"]);
  const text = office.read("product.yaml");
  expect(parse(text).spec.format).toBe(format);
  expect(await office.verdict("in --cluster-id c-1")).toMatchObject({
    mode: "Licensed",
    expiresAt: expect.any(String),
    ...granted,
  });
  expect(stdout).toContain("Licensed (Valid)");
  for (const secret of [LICENSE_KEY, REPLICATED_ID, REPLICATED_PASSWORD, "db_password", "key/ey"]) {
    expect(stdout + stderr + text).not.toContain(secret);
  }
});

it("lists unmapped claims in the output, and in the file without their values", async () => {
  const office = officeWith(SIGNERS.jwt({ expires, contact: "pat@example.com", license_key: LICENSE_KEY }));
  const { stdout } = await office.must(PROPOSE);
  expect(stdout).toMatch(/Not mapped:\n +"\/contact" +"pat@example.com"\n +"\/license_key" +a string\n/);
  expect(office.read("product.yaml")).toContain('#   "/contact": a string\n#   "/license_key": a string\n');
});

it("takes a JWKS, the name from the license, and stated fields", async () => {
  const keys = [KEY, vendor.licenseKey].map(({ publicKey }, index) => ({
    kid: `k${index}`,
    ...publicKey.export({ format: "jwk" }),
  }));
  const office = officeWith(SIGNERS.jwt({ expires, aud: "comet" }, { kid: "k0" }), { keys });
  await office.must("product --from-license in/license.key --public-key key.pub --grace-days 7");
  expect(parse(office.read("product.yaml"))).toMatchObject({
    metadata: { name: "comet" },
    spec: { graceDays: 7, keys: [{ id: "k0" }, { id: "k1" }] },
  });
});

it("keeps its key, comments and edits through later runs", async () => {
  const office = officeWith(SIGNERS.jwt({ expires, seats: 5, note: "x" }));
  await office.must(PROPOSE);
  const edited = office.setSpec({ graceDays: 3 }).read("product.yaml");
  expect(await office.refusal(PROPOSE)).toContain("product.yaml exists");
  expect(office.read("product.yaml")).toBe(edited);

  await office.must("product");
  await office.must("keygen --id new");
  const { stdout } = await office.must("product");
  expect(office.read("product.yaml").split("\n")).toEqual(expect.arrayContaining(edited.split("\n")));
  expect(await office.verdict("in")).toMatchObject({ mode: "Licensed", limits: { seats: 5 } });

  await office.must(`product --revoke-key ${/^ {2}([\da-f]{16}) /m.exec(stdout)?.[1]}`);
  expect((await office.verdict("in")).reason).toBe("KeyRevoked");
});

it("keeps names and values as text, in the terminal and through embed and Helm", async () => {
  const odd = "x\nspec: {{ fail 1 }}\u001b[2J\u0085\u2028\u202e\uffff #";
  const office = withSample(
    new ChartVendor(),
    SIGNERS.jwt({ expires, sub: odd, [odd]: 5, note: odd, "{{ a }}: #": 7 }),
  );
  const { stdout, stderr } = await office.must(PROPOSE);
  expect(stdout + stderr + office.read("product.yaml")).not.toMatch(/[\u001b\u0085\u2028\u202e]|^spec: \{/m);
  cpSync("test/support/shop-chart", office.chart, { recursive: true });
  await office.must("embed shop --all");
  const rendered = (await objectsOf(office.chart)).find(({ kind }) => kind === "LicensedProduct");
  expect(rendered.spec).toEqual(parse(office.read("product.yaml")).spec);
  expect(rendered.spec.claims.limitsByName).toEqual({ "{{ a }}: #": "/{{ a }}: #" });
});

describe("refuses, and writes nothing", () => {
  const token = SIGNERS.jwt({ expires });
  const privatePem = KEY.privateKey.export({ type: "pkcs8", format: "pem" }).toString();
  const privateJwk = KEY.privateKey.export({ format: "jwk" });

  it.each([
    ["a private key", token, privatePem, PROPOSE, "holds a private key"],
    ["a private JWK", token, privateJwk, PROPOSE, "holds a private key"],
    ["a private key in a JWKS", token, { keys: [privateJwk] }, PROPOSE, "holds a private key"],
    ["a private key as the license", { "license.key": privatePem }, KEY.pem, PROPOSE, "The license is a private key"],
    [
      "a key in place of its path",
      token,
      KEY.pem,
      ["product", "--from-license", "in", `--public-key=${privatePem}`],
      "names no file",
    ],
    ["another key", token, vendor.licenseKey.pem, PROPOSE, "does not verify the license"],
    [
      "a public key as the license",
      {},
      KEY.pem,
      "product x --from-license . --public-key key.pub",
      "The license is a public key",
    ],
    [
      "own fields with a detached signature",
      vendor.document("license", { seats: 5 }),
      vendor.licenseKey.pem,
      PROPOSE,
      "fields of its own",
    ],
    [
      "an encrypted file alone",
      { "a.lic": checkout({ data: license }, LICENSE_KEY) },
      KEY.pem,
      PROPOSE,
      "Supply its license key",
    ],
    ["no name", token, KEY.pem, PROPOSE.replace(" orbit", ""), "gives no name"],
    ["no key", token, KEY.pem, "product orbit --from-license in", "needs --public-key"],
    ["no license", token, KEY.pem, "product orbit --public-key key.pub", "need --from-license"],
    ["another issuer", token, KEY.pem, `${PROPOSE} --issuer me`, "Check --issuer"],
  ])("%s", async (_, files, key, line, message) => {
    const office = officeWith(files, key);
    const said = await office.refusal(line);
    expect(said).toContain(message);
    for (const secret of [privatePem.split("\n")[1], privateJwk.d]) expect(said).not.toContain(secret);
    expect(readdirSync(office.dir)).not.toContain("product.yaml");
  });
});
