import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, readdirSync, statSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { lacks } from "../../chart/installed-program.js";
import { writeFiles } from "../../support/cli.js";
import { ISSUER, Office } from "../../support/issuer.js";
import { keyPair, Vendor } from "../../support/vendor.js";

const ISSUE = "issue --customer Acme --days 90";
const openssl = (...args: string[]) => execFileSync("openssl", args, { encoding: "utf8", stdio: "pipe" });

describe("keygen", () => {
  test.for([
    ["ed25519", "ED25519"],
    ["rsa", "3072 bit"],
    ["p256", "P-256"],
  ] as const)("makes a %s key that openssl reads, for its owner alone", async ([type, description]) => {
    const office = new Office();
    const { stdout } = await office.must(`keygen --type ${type} --id k`);
    const path = office.path("keys/license/k.key");
    expect(statSync(path).mode & 0o777).toBe(0o600);
    expect(openssl("pkey", "-in", path, "-text_pub", "-noout")).toContain(description);
    expect(openssl("pkey", "-in", path, "-pubout")).toBe(office.read("keys/license/k.pub"));
    expect(stdout).not.toContain(office.read("keys/license/k.key").split("\n")[1]);
  });

  test("keeps private keys, and nothing else, out of git", async () => {
    const office = await Office.open();
    await office.must(`${ISSUE} --id a`);
    const git = (...args: string[]) => execFileSync("git", args, { cwd: office.dir, encoding: "utf8", stdio: "pipe" });
    git("init");
    git("add", ".");
    expect(git("ls-files").split("\n")).toEqual(
      expect.arrayContaining(["keys/license/lic-1.pub", "records/licenses/a.json"]),
    );
    expect(git("ls-files")).not.toContain("lic-1.key");
  });

  test("never overwrites a key, not even when several run at once", async () => {
    const office = new Office();
    const results = await Promise.all([1, 2, 3, 4].map(() => office.run("keygen --id k")));
    expect(results.map(({ code }) => code).sort()).toEqual([0, 2, 2, 2]);
    const before = office.read("keys/license/k.key");
    expect(await office.refusal("keygen --id k --use manifest")).toContain("never overwritten");
    expect(office.read("keys/license/k.key")).toBe(before);
    expect(openssl("pkey", "-in", office.path("keys/license/k.key"), "-pubout")).toBe(
      office.read("keys/license/k.pub"),
    );
    expect(readdirSync(office.path("keys/license"))).toEqual(["k.key", "k.pub"]);
  });

  test("refuses an id that is a path, and a manifest key that is not Ed25519", async () => {
    const office = new Office();
    expect(await office.refusal("keygen --id ../k")).toContain("is no key id");
    expect(await office.refusal("keygen --use manifest --type p256")).toContain("signed with Ed25519");
    expect(readdirSync(office.dir)).toEqual([]);
  });

  test("a passphrase comes from a file or the environment, and a wrong one issues nothing", async () => {
    const office = new Office();
    writeFiles(office.dir, { phrase: "\ufeffcorrect horse\r\n" });
    await office.must("keygen --id k --passphrase-file phrase");
    expect(office.read("keys/license/k.key")).toContain("ENCRYPTED PRIVATE KEY");
    expect(
      openssl("pkey", "-in", office.path("keys/license/k.key"), "-passin", "pass:correct horse", "-pubout"),
    ).toContain("PUBLIC");
    await office.must("product acme");
    expect(await office.refusal(ISSUE)).toContain("--passphrase-file or SIGNET_PASSPHRASE");
    expect(await office.refusal(ISSUE, { env: { SIGNET_PASSPHRASE: "wrong" } })).toContain("does not open");
    expect(existsSync(office.path("records"))).toBe(false);
    await office.must(ISSUE, { env: { SIGNET_PASSPHRASE: "correct horse" } });
  });

  test.skipIf(lacks("script"))("on a terminal it asks twice, and does not show what is typed", async () => {
    const office = new Office();
    const terminal = spawn(
      "script",
      ["-qec", `"${process.execPath}" "${ISSUER}" keygen --id k --encrypt`, "/dev/null"],
      { cwd: office.dir },
    );
    let screen = "";
    terminal.stdout.on("data", (chunk) => (screen += chunk));
    const closed = once(terminal, "close");
    for (const question of ["new key: ", "Once more: "]) {
      await expect.poll(() => screen).toContain(question);
      terminal.stdin.write("typed phrase\r");
    }
    expect(await closed).toEqual([0, null]);
    expect(screen).not.toContain("typed phrase");
    expect(
      openssl("pkey", "-in", office.path("keys/license/k.key"), "-passin", "pass:typed phrase", "-pubout"),
    ).toContain("PUBLIC");
  });

  test("imports a key that openssl made, once", async () => {
    const office = new Office();
    openssl("genpkey", "-algorithm", "ed25519", "-out", office.path("own.pem"));
    await office.must("keygen --import own.pem --id own");
    expect(office.read("keys/license/own.pub")).toBe(openssl("pkey", "-in", office.path("own.pem"), "-pubout"));
    expect(await office.refusal("keygen --import own.pem --use manifest")).toContain('here already, as "own"');
    expect(await office.refusal("keygen --import keys/license/own.pub")).toContain("not a private key");
  });
});

describe("product", () => {
  test("an update keeps comments, other fields and other resources", async () => {
    const office = await Office.open();
    const head = "# Shipped with the chart.\nkind: ConfigMap\napiVersion: v1\nmetadata: {name: other}\n---\n";
    const written = `${head}${office.read("product.yaml")}  graceDays: 7 # agreed with sales\n  tiers:\n    # The only one.\n    gold: {features: [sso]}\n`;
    writeFiles(office.dir, { "product.yaml": written });
    await office.must("keygen --id 2027");
    await office.must("product --grace-days 9");
    const after = office.read("product.yaml");
    const kept = written.replace("graceDays: 7", "graceDays: 9").split("\n");
    expect(after.split("\n")).toEqual(expect.arrayContaining(kept));
    expect(
      parseAllDocuments(after)[1]
        ?.toJS()
        .spec.keys.map(({ id }: { id: unknown }) => id),
    ).toEqual(["lic-1", "2027"]);
    await office.must("product");
    expect(office.read("product.yaml")).toBe(after);
  });

  test("a product in JSON stays JSON, and its foreign keys stay listed", async () => {
    const office = new Office();
    writeFiles(office.dir, { "p.json": new Vendor().resource() });
    await office.must("keygen --id on");
    await office.must("product --product p.json");
    expect(JSON.parse(office.read("p.json")).spec.keys.map(({ id }: { id: string }) => id)).toEqual([
      "lic-1",
      "pkg-1",
      "jwt-1",
      "on",
    ]);
    expect(await office.refusal(`${ISSUE} --product p.json`)).toContain('no private key for "lic-1"');
  });

  test("a new key waits until the old one retires, and what the old one signed stays good", async () => {
    const office = await Office.open();
    await office.must("keygen --id lic-2");
    await office.must("product");
    expect(await office.json(`${ISSUE} --out old`)).toMatchObject({ keyId: "lic-1" });
    expect(await office.json(`${ISSUE} --key lic-2`)).toMatchObject({ keyId: "lic-2" });
    expect(await office.refusal("product --retire-key lic-1 --signs-until 2020-01-01")).toContain("would stop working");
    await office.must("product --retire-key lic-1");
    expect(await office.json(ISSUE)).toMatchObject({ keyId: "lic-2" });
    expect(await office.refusal(`${ISSUE} --key lic-1`)).toContain("it retired on");
    expect(await office.verdict("old")).toMatchObject({ reason: "Valid", keyId: "lic-1" });
    await office.must("product --revoke-key lic-1");
    expect(await office.verdict("old")).toMatchObject({ reason: "KeyRevoked" });
  });

  test("retiring a key again does not extend its life", async () => {
    const office = await Office.open("--retire-key lic-1 --signs-until 2020-01-01");
    await office.must("product --retire-key lic-1");
    expect(office.read("product.yaml")).toContain('signsUntil: "2020-01-01T23:59:59Z"');
  });

  test("the JWKS has the license keys that still count, and nothing private", async () => {
    const office = await (await Office.open()).withRelease();
    await office.must("keygen --id jwt-1 --type p256");
    await office.must("keygen --id leaked");
    await office.must("product --retire-key lic-1 --revoke-key leaked");
    const { keys } = JSON.parse(office.read("jwks.json"));
    expect(keys.map(({ kid }: { kid: string }) => kid)).toEqual(["lic-1", "jwt-1"]);
    expect(keys.filter((key: object) => "d" in key)).toEqual([]);
  });

  test("a key that is only in spec.jwks can be revoked", async () => {
    const office = await Office.open();
    const jwk = { kid: "outside", ...keyPair().publicKey.export({ format: "jwk" }) };
    await office.setSpec({ jwks: JSON.stringify({ keys: [jwk] }) }).must("product --revoke-key outside");
    expect(office.read("jwks.json")).not.toContain("outside");
  });

  test("two updates at once both take effect", async () => {
    const office = await Office.open();
    await Promise.all([office.must("product --grace-days 5"), office.must("product --revoke-key lic-1")]);
    expect(office.read("product.yaml")).toMatch(/revoked: true[^]*graceDays: 5/);
  });

  test("refuses what would spoil the file, and leaves it alone", async () => {
    const [office, other] = [await Office.open(), await Office.open()];
    const before = office.read("product.yaml");
    expect(await office.refusal("product other")).toContain('is the product "acme"');
    expect(await office.refusal("product --retire-key typo")).toContain('Its keys are "lic-1"');
    cpSync(other.path("keys"), office.path("keys"), { recursive: true });
    expect(await office.refusal("product")).toContain('another key under the id "lic-1"');
    expect(office.read("product.yaml")).toBe(before);
    expect(await new Office().refusal("product acme")).toContain("signet-issuer keygen");
  });

  test("says which key a preset still needs", async () => {
    const { stdout } = await (await Office.open()).must("product --preset aigrc");
    expect(stdout).toContain("signet-issuer keygen --type rsa");
  });
});
