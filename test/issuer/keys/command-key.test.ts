import { execFileSync, spawnSync } from "node:child_process";
import { createPublicKey, generateKeyPairSync, type KeyObject, sign, verify } from "node:crypto";
import { cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import type { Algorithm } from "../../../src/api/product-spec.js";
import { signByCommand } from "../../../src/issuer/keys/command-key.js";
import { publicHalf } from "../../../src/issuer/keys/key-store.js";
import { hashOf, optionsOf } from "../../../src/issuer/keys/local-key.js";
import { lacks } from "../../chart/installed-program.js";
import { folder, writeFiles } from "../../support/cli.js";
import { IMAGE, Office } from "../../support/issuer.js";

const ISSUE = "issue --customer Acme --days 90";
const MESSAGE = Buffer.from("a message");
const SCRIPT = /```sh\n(#![^`]*openssl pkeyutl[^`]*)```/.exec(readFileSync("docs/keys.md", "utf8"))?.[1] ?? "";

const ed25519 = () => generateKeyPairSync("ed25519").privateKey;
const ec = (namedCurve: string) => generateKeyPairSync("ec", { namedCurve }).privateKey;
const [ED25519, P256, RSA] = [ed25519(), ec("P-256"), generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey];
const pemOf = (key: KeyObject) => key.export({ type: "pkcs8", format: "pem" });
const publicPemOf = (key: KeyObject) => createPublicKey(key).export({ type: "spki", format: "pem" });

/** Signs in this process, with a command that runs where `k.pem`, `sign.sh` and `files` are. */
function signing(line: string, key = ED25519, algorithm: Algorithm = "EdDSA", files = {}) {
  const dir = folder({ "k.pem": pemOf(key), "sign.sh": SCRIPT, ...files });
  const shown: string[] = [];
  const env = { PATH: process.env.PATH, KEY_FOLDER: dir };
  const command = {
    line: `cd "$KEY_FOLDER"; ${line}`,
    env,
    timeoutSeconds: 30,
    show: (text: string) => shown.push(text),
  };
  const stored = { ...publicHalf(key), id: "k", use: "license", pem: "", privatePath: "" } as const;
  return { dir, shown, signature: signByCommand(command, stored)(MESSAGE, algorithm) };
}

/** A vendor's folder with only the public halves of these keys, by `keygen` flags. */
async function vendorOf(keys: Record<string, KeyObject>) {
  const [office, held] = [new Office(), folder({ "sign.sh": SCRIPT })];
  for (const [flags, key] of Object.entries(keys)) {
    writeFiles(held, { [`${flags.split(" ")[0]}.pem`]: pemOf(key), public: publicPemOf(key) });
    await office.must(`keygen --public ${held}/public --id ${flags}`);
  }
  return { office, held, env: { KEY_FOLDER: held, SIGNET_SIGN_COMMAND: `sh ${held}/sign.sh` } };
}

describe("what a command prints", () => {
  test.for<[Algorithm, KeyObject]>([
    ["RS256", RSA],
    ["RS512", RSA],
    ["PS256", RSA],
    ["PS384", RSA],
    ["ES256", P256],
    ["ES384", ec("P-384")],
    ["ES512", ec("P-521")],
    ["EdDSA", ED25519],
  ])("openssl's %s signature is taken in every spelling", async ([algorithm, key]) => {
    for (const spelling of [
      "",
      "| openssl base64",
      "| od -An -v -tx1",
      "| { printf vault:v12:; openssl base64 -A; }",
    ]) {
      const signature = await signing(`sh sign.sh ${spelling}`, key, algorithm).signature;
      expect(verify(hashOf(algorithm), MESSAGE, { key, ...optionsOf(algorithm) }, signature)).toBe(true);
    }
  });

  test("ECDSA is taken raw, and in DER with a number that is shorter than its field", async () => {
    const raw = sign("sha256", MESSAGE, { key: P256, dsaEncoding: "ieee-p1363" });
    expect(await signing(`echo ${raw.toString("base64url")}`, P256, "ES256").signature).toEqual(raw);
    let der: Buffer;
    do der = sign("sha256", MESSAGE, P256);
    while (der[3] !== 31);
    expect((await signing("cat der", P256, "ES256", { der }).signature)[0]).toBe(0);
  });

  test.for([
    ["openssl pkeyutl -sign -rawin -in /dev/stdin -inkey other.pem", "public key does not verify"],
    ["openssl pkeyutl -sign -rawin -in sign.sh -inkey k.pem", "public key does not verify"],
    ["echo", "printed nothing"],
    ["echo Signing; sh sign.sh", "72 bytes that are no EdDSA signature"],
    ["yes", "more than 8192 bytes"],
    ["sh sign.sh; echo sealed >&2; exit 3", "failed (exit code 3: sealed)"],
    ["kill $$", "failed (SIGTERM)"],
    ["./absent", "could not be run (exit code 127"],
    ["./sign.sh", "could not be run (exit code 126"],
  ] as const)("%s is refused", async ([line, cause]) => {
    await expect(signing(line, ED25519, "EdDSA", { "other.pem": pemOf(ed25519()) }).signature).rejects.toThrow(cause);
  });

  test("another padding or salt is refused", async () => {
    const pkcs1 = "openssl dgst -sha256 -sign k.pem";
    await expect(signing(pkcs1, RSA, "PS256").signature).rejects.toThrow("does not verify");
    const longSalt = `${pkcs1} -sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:max`;
    await expect(signing(longSalt, RSA, "PS256").signature).rejects.toThrow("as long as the hash");
  });

  test("neither the command nor its output is quoted", async () => {
    const error = String(await signing("TOKEN=hunter2 cat k.pem").signature.catch((each: unknown) => each));
    expect(error).toContain("no EdDSA signature");
    expect(error).not.toMatch(/hunter2|PRIVATE|MC4C/);
  });

  test("its standard error is shown as text", async () => {
    const { shown, signature } = signing(String.raw`printf 'Touch \033[2Jit\r\nnow' >&2; sh sign.sh`);
    await signature;
    expect(shown.join("")).toBe("Touch \\u001b[2Jit\nnow");
  });

  test("an agent that it leaves running is neither awaited nor ended", async () => {
    const { dir, signature } = signing("sleep 100 & echo $! > pid; sh sign.sh");
    expect(await signature).toHaveLength(64);
    expect(process.kill(Number(readFileSync(`${dir}/pid`, "utf8")))).toBe(true);
  });
});

describe("signet-issuer with a sign command", () => {
  test("signs licenses, lists, manifests and deliveries with no private key in the folder", async () => {
    const { office, held, env } = await vendorOf({ lic: ED25519, "pkg --use manifest": ed25519() });
    expect((await office.must("init acme")).stdout).toContain("not here");
    const told = 'echo "$SIGNET_KEY_ID $SIGNET_KEY_USE $SIGNET_ALGORITHM [$SIGNET_PASSPHRASE]" >&2';
    const call = { env: { ...env, SIGNET_SIGN_COMMAND: `${told}; sh ${held}/sign.sh`, SIGNET_PASSPHRASE: "other" } };
    expect((await office.must(`${ISSUE} --id a`, call)).stderr).toContain("lic license EdDSA []\n");
    expect((await office.must(`manifest 2.4.0 --image ${IMAGE}`, call)).stderr).toContain("pkg manifest EdDSA []\n");
    writeFiles(office.dir, { "payload/notes.txt": "notes" });
    await office.must("package a payload --out sent", call);
    expect(readdirSync(office.path("sent"))).toHaveLength(3);
    expect(await office.verdict("licenses/a")).toMatchObject({ reason: "Valid", keyId: "lic" });
    await office.must("revoke a", call);
    cpSync(office.path("revocations"), office.path("licenses/a"), { recursive: true });
    expect(await office.verdict("licenses/a")).toMatchObject({ reason: "Revoked" });
    expect(readdirSync(office.path("keys"), { recursive: true }).join()).not.toContain(".key");
  });

  test.for<[string, object, KeyObject]>([
    ["signed-json", { format: "signed-json" }, ED25519],
    ["EdDSA", { format: "jwt" }, ED25519],
    ["RS256", { format: "jwt", algorithms: ["RS256"] }, RSA],
    ["PS512", { format: "jwt", algorithms: ["PS512"] }, RSA],
    ["ES256", { format: "jwt" }, P256],
  ])("a customer verifies a %s license", async ([, spec, key]) => {
    const { office, env } = await vendorOf({ k: key });
    await office.must("product acme");
    await office.setSpec(spec).must(`${ISSUE} --out out`, { env });
    expect(await office.verdict("out")).toMatchObject({ reason: "Valid", keyId: "k" });
  });

  test("a key's file wins, the flag wins over the environment, and a dry run calls nothing", async () => {
    const { office, env } = await vendorOf({ next: ED25519 });
    await office.must("keygen --id first");
    await office.must("product acme");
    const failing = { env: { ...env, SIGNET_SIGN_COMMAND: "false" } };
    await office.must(`${ISSUE} --id a`, failing);
    await office.must("product --retire-key first");
    await office.must("renew a --days 90 --dry-run", failing);
    await office.must([..."renew a --days 90 --id b --sign-command".split(" "), env.SIGNET_SIGN_COMMAND], failing);
    expect(await office.verdict("licenses/b")).toMatchObject({ reason: "Valid", keyId: "next" });
  });

  test("a failure leaves no record, no output and no temporary file", async () => {
    const { office, held, env } = await vendorOf({ lic: ED25519, "pkg --use manifest": ed25519() });
    await office.must("product acme");
    await office.must(`${ISSUE} --id a`, { env });
    await office.must(`manifest 2.4.0 --image ${IMAGE}`, { env });
    writeFiles(office.dir, { "payload/notes.txt": "notes", "tmp/.keep": "" });
    const files = () => execFileSync("find", [office.dir, "-type", "f"], { encoding: "utf8" }).split("\n").sort();
    const before = files();
    expect(await office.refusal(ISSUE)).toContain("give --sign-command");
    writeFiles(held, { "lic.pem": pemOf(ed25519()), "pkg.pem": pemOf(ed25519()) });
    for (const line of [`${ISSUE} --id b`, "revoke a", `manifest 2.5.0 --image ${IMAGE}`, "package a payload"]) {
      expect(await office.refusal(line, { env: { ...env, TMPDIR: office.path("tmp") } })).toContain("does not verify");
    }
    expect(files()).toEqual(before);
  });

  test.skipIf(lacks("pgrep", "-V"))("a command that hangs is ended, with what it started", async () => {
    const { office } = await vendorOf({ k: ED25519 });
    await office.must("product acme");
    const env = { SIGNET_SIGN_COMMAND: "sleep 100 & echo $! > pid; wait" };
    expect(await office.refusal(`${ISSUE} --sign-timeout 1`, { env })).toContain("no signature in 1 second.");
    const state = () => spawnSync("ps", ["-o", "stat=", "-p", office.read("pid").trim()], { encoding: "utf8" }).stdout;
    await expect.poll(state).toMatch(/^(Z|$)/);
    expect(existsSync(office.path("licenses"))).toBe(false);
  });

  test("a key whose file name is no id never reaches the command", async () => {
    const office = new Office();
    writeFiles(office.dir, { "keys/license/a b.pub": publicPemOf(ED25519) });
    await office.must("product acme");
    expect(await office.refusal(ISSUE, { env: { SIGNET_SIGN_COMMAND: "touch ran" } })).toContain("is no key id");
    expect(existsSync(office.path("ran"))).toBe(false);
  });

  test("keygen --public refuses a private key, a key that is here, and an id that is taken", async () => {
    const { office, held } = await vendorOf({ k: ED25519 });
    writeFiles(office.dir, { other: publicPemOf(P256), "keys/license/lone.key": pemOf(ed25519()) });
    expect(await office.refusal(`keygen --public ${held}/k.pem`)).toContain("holds a private key");
    expect(await office.refusal(`keygen --public ${held}/public`)).toContain('here already, as "k"');
    for (const line of ["keygen --id k", "keygen --id k --public other", "keygen --id lone --public other"]) {
      expect(await office.refusal(line)).toContain("never overwritten");
    }
    expect(readdirSync(office.path("keys/license"))).toEqual(["k.pub", "lone.key"]);
  });
});
