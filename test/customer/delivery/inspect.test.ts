import { expect, test } from "vitest";
import { stringify } from "yaml";
import { folder, signet } from "../../support/cli.js";
import { tampered, Vendor } from "../../support/vendor.js";

const vendor = new Vendor();
const base64 = (value: object) => Buffer.from(JSON.stringify(value)).toString("base64");

async function inspect(stdin: string | Uint8Array) {
  const { code, stdout } = await signet(["inspect", "-", "-o", "json"], { stdin });
  return { code, stdout, ...JSON.parse(stdout).files[0] };
}

test("shows a forged license as unverified, in text and in JSON", async () => {
  const forged = folder({ ...tampered(vendor.detached()), ...vendor.manifests(), ...vendor.revocations(1, []) });
  expect((await signet(["inspect", forged])).stdout).toMatch(
    /^UNVERIFIED[^]*an unverified detached license[^]*Forged Works/,
  );
  const { verified, files } = JSON.parse((await signet(["inspect", forged, "-o", "json"])).stdout);
  expect(verified).toBe(false);
  expect(new Set(files.map(({ kind }: { kind: string }) => kind))).toEqual(
    new Set(["detached license", "signature", "product manifest", "bundle manifest", "revocation list"]),
  );
});

test("reads each format, and its output is no copy of the license", async () => {
  const token = vendor.jwt({ exp: 2_000_000_000 })["license.key"] ?? "";
  const jwt = await inspect(Buffer.from(`\ufeffBearer ${token}\r\n`, "utf16le"));
  expect(jwt).toMatchObject({
    claims: { header: { kid: "jwt-1" }, payload: { tier: "professional" }, times: { exp: "2033-05-18T03:33:20Z" } },
  });
  expect(jwt.stdout).not.toContain(token.split(".")[2]);
  const signed = await inspect(vendor.signedJson()["license.json"] ?? "");
  expect(signed).toMatchObject({ kind: "signed-json license", claims: { max_agents: 50 } });
  expect(signed.claims).not.toHaveProperty("signature");
  expect(await inspect(`key/${base64({ license: { id: "k-1" } })}.c2ln`)).toMatchObject({
    claims: { license: { id: "k-1" } },
  });
  const enc = base64({ data: { id: "k-2", attributes: { key: "A-CREDENTIAL" } } });
  const file = await inspect(
    `-----BEGIN LICENSE FILE-----\n${base64({ enc, alg: "base64+ed25519" })}\n-----END LICENSE FILE-----`,
  );
  expect(file.claims.data).toEqual({ id: "k-2", attributes: {} });
  expect(await inspect(vendor.tokenKey.pem)).toMatchObject({ kind: "public key", claims: { type: "P-256" } });
});

test("prints no private key, no stranger's JSON and no control character", async () => {
  const { privateKey } = vendor.licenseKey;
  const [pem, jwk] = [
    String(privateKey.export({ type: "pkcs8", format: "pem" })),
    privateKey.export({ format: "jwk" }),
  ];
  for (const text of [pem, JSON.stringify(jwk), JSON.stringify({ keys: [jwk] }), JSON.stringify({ password: jwk.d })]) {
    const { code, stdout } = await inspect(text);
    expect(code).toBe(1);
    expect(stdout).not.toContain(jwk.d);
    expect(stdout).not.toContain(pem.split("\n")[1]);
  }
  const { stdout } = await signet(["inspect", "-"], {
    stdin: vendor.signedJson({ customer: "\u001b[2J\u009b\u202e" })["license.json"],
  });
  expect(stdout).toContain("\\u001b[2J\\u009b\\u202e");
});

test("names why a file cannot be read", async () => {
  expect(await inspect('{"schema_version": 3, "lic')).toMatchObject({
    code: 1,
    error: expect.stringContaining("cut off"),
  });
  expect(await signet(["inspect", "nowhere"])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("does not exist"),
  });
});

test("shows a product's keys, with the fingerprints that the keys themselves have", async () => {
  const { fingerprint } = (await inspect(vendor.licenseKey.pem)).claims;
  for (const text of [JSON.stringify(vendor.resource()), stringify(vendor.resource())]) {
    const { code, claims } = await inspect(text);
    expect(code).toBe(0);
    expect(claims.keys).toContainEqual({ id: "lic-1", use: "license", type: "Ed25519", fingerprint });
  }
  expect(await inspect("apiVersion: v1\nkind: Secret\n")).toMatchObject({ code: 1 });
});

test("says to unpack a delivery, and does not call one's own private key leaked", async () => {
  const delivery = folder({ "a.tar.gz": "x", "a.tar.gz.sig": "x", "CHECKSUMS.txt": "x" });
  for (const path of [delivery, `${delivery}/a.tar.gz`]) {
    expect(await signet(["inspect", path])).toMatchObject({ code: 2, stderr: expect.stringContaining("unpack it") });
  }
  const { error } = await inspect(vendor.licenseKey.privateKey.export({ type: "pkcs8", format: "pem" }));
  expect(error).toContain("Inspect its public half");
});
