import { execFileSync } from "node:child_process";
import { createPrivateKey } from "node:crypto";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { encryptedPem } from "../../../src/issuer/keys/key-encryption.js";
import { KEY_GENERATORS, readPrivateKey } from "../../../src/issuer/keys/key-store.js";
import { Office } from "../../support/issuer.js";
import { lacksReleasedCommit, releasedBuild } from "../../support/released.js";

const ISSUE = "issue --customer Acme --days 90";
const PHRASE = "grüne Wiese 🐎";
const env = { SIGNET_PASSPHRASE: PHRASE };
const openssl = (input: string, ...args: string[]) => execFileSync("openssl", args, { input, encoding: "utf8" });

function roundsOf(pem: string) {
  const fields = /PBES2[^]*PBKDF2[^]*INTEGER +:(\w+)[^]*hmacWithSHA256[^]*aes-256-cbc/.exec(openssl(pem, "asn1parse"));
  return Number.parseInt(fields?.[1] ?? "", 16);
}

test.for(["ed25519", "rsa", "p256"] as const)("openssl opens an encrypted %s key of 600,000 rounds", (type) => {
  const key = KEY_GENERATORS[type]();
  const pem = encryptedPem(key, PHRASE);
  expect(roundsOf(pem)).toBe(600_000);
  expect(createPrivateKey(openssl(pem, "pkey", "-passin", `pass:${PHRASE}`)).equals(key)).toBe(true);
});

test("a key is derived once, but never for another passphrase or from a file that has changed", async () => {
  const path = new Office().path("k.key");
  const open = (phrase: string) => readPrivateKey(path, async () => phrase);
  writeFileSync(path, encryptedPem(KEY_GENERATORS.ed25519(), PHRASE));
  const first = await open(PHRASE);
  expect(await open(PHRASE)).toBe(first);
  await expect(open("wrong")).rejects.toThrow("does not open");
  writeFileSync(path, encryptedPem(KEY_GENERATORS.ed25519(), PHRASE));
  expect((await open(PHRASE)).equals(first)).toBe(false);
});

test.skipIf(lacksReleasedCommit)("the released issuer opens a new file", async () => {
  const office = new Office();
  await office.must("keygen --id k", { env });
  expect(roundsOf(office.read("keys/license/k.key"))).toBe(600_000);
  const { issuer: entry } = await releasedBuild();
  await office.must("product acme", { entry });
  await office.must(ISSUE, { env, entry });
});

test.skipIf(lacksReleasedCommit)("an old file opens, and so does one encrypted again as the docs say", async () => {
  const office = new Office();
  const path = office.path("keys/license/key-1.key");
  await office.must("keygen --id key-1", { env, entry: (await releasedBuild()).issuer });
  expect(roundsOf(readFileSync(path, "utf8"))).toBe(2048);
  await office.must("product acme");
  await office.must(`${ISSUE} --id a`, { env });
  const recipe = /```sh\n([^`]*openssl pkcs8[^`]*)```/.exec(readFileSync("docs/keys.md", "utf8"))?.[1] ?? "";
  const unprompted = recipe.replace("-topk8", "-topk8 -passin env:SIGNET_PASSPHRASE -passout pass:another");
  execFileSync("sh", ["-ec", unprompted], { cwd: office.dir, env: { ...process.env, ...env } });
  expect(roundsOf(readFileSync(path, "utf8"))).toBe(600_000);
  expect(statSync(path).mode & 0o777).toBe(0o600);
  await office.must(`${ISSUE} --id b`, { env: { SIGNET_PASSPHRASE: "another" } });
});
