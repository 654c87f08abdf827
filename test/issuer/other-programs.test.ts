// What the issuer signs, verified by programs that share no code with it.
import { execFileSync } from "node:child_process";
import { createPublicKey, randomBytes } from "node:crypto";
import { chmodSync, statSync } from "node:fs";
import jwt from "jsonwebtoken";
import { expect, test } from "vitest";
import { writeFiles } from "../support/cli.js";
import { Office } from "../support/issuer.js";
import { sorted } from "../support/vendor.js";

const run = ({ dir }: Office, line: string) =>
  execFileSync("sh", ["-c", line], { cwd: dir, encoding: "utf8", stdio: "pipe" });

function opensslVerifies(office: Office, key: string, text: string, signature: string) {
  writeFiles(office.dir, { message: text, signature: Buffer.from(signature, "base64") });
  try {
    return run(
      office,
      `openssl pkeyutl -verify -rawin -pubin -inkey keys/${key}.pub -in message -sigfile signature`,
    ).includes("Success");
  } catch {
    return false;
  }
}

test("openssl, sha256sum and tar accept a delivery and every document in it", async () => {
  const office = await (await Office.open()).withRelease();
  await office.must("issue --customer Müller&Söhne --days 90 --id a");
  await office.must("revoke gone --unrecorded");
  const long = `${"deep/".repeat(40)}${"n".repeat(120)}`;
  writeFiles(office.path("payload"), {
    "images/api.tar": randomBytes(3_000_000),
    "install.sh": "#!/bin/sh\n",
    empty: "",
    [long]: "x",
    "données 1.sql": "y",
  });
  chmodSync(office.path("payload/install.sh"), 0o4755);
  await office.must("package a payload --bundle-id b --out out");

  expect(run(office, "cd out && sha256sum --strict -c CHECKSUMS.txt")).toBe("b.tar.gz: OK\nb.tar.gz.sig: OK\n");
  const signatureIn = (path: string) => JSON.parse(office.read(path)).signature;
  const hash = run(office, "sha256sum out/b.tar.gz").slice(0, 64);
  expect(opensslVerifies(office, "manifest/pkg-1", `bundle/${hash}`, signatureIn("out/b.tar.gz.sig"))).toBe(true);
  expect(opensslVerifies(office, "manifest/pkg-1", hash, signatureIn("out/b.tar.gz.sig"))).toBe(false);

  run(office, "mkdir x && tar -xpzf out/b.tar.gz -C x");
  expect(run(office, "diff -r -x manifests -x 'license.*' -x 'revocations.*' payload x")).toBe("");
  expect(statSync(office.path("x/install.sh")).mode & 0o7777).toBe(0o755);
  const signers = {
    license: "license/lic-1",
    revocations: "license/lic-1",
    "manifests/product-manifest": "manifest/pkg-1",
    "manifests/bundle-manifest": "manifest/pkg-1",
  };
  for (const [stem, key] of Object.entries(signers)) {
    const text = sorted(JSON.parse(office.read(`x/${stem}.json`)));
    expect(opensslVerifies(office, key, text, signatureIn(`x/${stem}.sig`)), stem).toBe(true);
  }
  const { files } = JSON.parse(office.read("x/manifests/bundle-manifest.json"));
  writeFiles(office.dir, {
    sums: files.map(({ sha256, path }: Record<string, string>) => `${sha256}  ${path}\n`).join(""),
  });
  expect(run(office, "cd x && sha256sum --strict -c ../sums").match(/: OK$/gm)).toHaveLength(11);
  expect(await office.verdict("x")).toMatchObject({ reason: "Valid" });
});

test("openssl accepts a signed-json license", async () => {
  const office = await Office.open("--preset claiim");
  await office.must("issue --customer Acme --tier sovereign --days 9 --out l");
  const { signature, ...content } = JSON.parse(office.read("l/license.json"));
  expect(opensslVerifies(office, "license/lic-1", sorted(content), signature)).toBe(true);
});

test("openssl accepts an EdDSA token", async () => {
  const office = await Office.open("--format jwt");
  await office.must("issue --customer Acme --days 9 --out l");
  const [header, payload, signature = ""] = office.read("l/license.key").trim().split(".");
  expect(opensslVerifies(office, "license/lic-1", `${header}.${payload}`, signature)).toBe(true);
});

test.for([
  ["rsa", "RS256"],
  ["rsa", "PS384"],
  ["p256", "ES256"],
] as const)("jsonwebtoken accepts a token by a %s key as %s, with the key from the JWKS", async ([type, algorithm]) => {
  const office = (await Office.open("--preset aigrc")).setSpec({ algorithms: [algorithm] });
  await office.must(`keygen --type ${type} --id jwt-1`);
  await office.must("product");
  await office.must("issue --customer Acme --tier enterprise --days 9 --id a --out l");
  const token = office.read("l/license.key").trim();
  const jwk = JSON.parse(office.read("jwks.json")).keys.find(
    ({ kid }: { kid: string }) => kid === jwt.decode(token, { complete: true }).header.kid,
  );
  const expected = { algorithms: [algorithm], issuer: "https://license.aigos.dev", audience: "aigrc", jwtid: "a" };
  expect(jwt.verify(token, createPublicKey({ key: jwk, format: "jwk" }), expected)).toMatchObject({
    tier: "enterprise",
    limits: { agents: null },
  });
});
