import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { stringify } from "yaml";
import { type Call, folder, signet } from "../../support/cli.js";
import { inDays, tampered, Vendor } from "../../support/vendor.js";

const vendor = new Vendor();
const productFile = (preset: string) =>
  join(folder({ "product.yaml": stringify(vendor.resource({ preset })) }), "product.yaml");
const [noxa, claiim, aigrc] = ["noxa", "claiim", "aigrc"].map(productFile);

async function verify(args: string[], call?: Call) {
  const { code, stdout } = await signet(["verify", ...args, "-o", "json"], call);
  return { code, ...JSON.parse(stdout) };
}

it("prints a verdict for a person, with the license's text kept as text", async () => {
  const files = folder(vendor.detached({ customer: { name: "Evil\u001b[2J\nCorp\u009b" } }));
  const { code, stdout } = await signet(["verify", files, "--product", noxa]);
  expect(code).toBe(0);
  expect(stdout).toMatch(/^Licensed \(Valid\).*Features +ha, sso\n.*nodes unlimited/s);
  expect(stdout).toContain("Evil\\u001b[2J\\u000aCorp\\u009b");
  expect((await verify([files, "--product", noxa])).customer).toBe("Evil\u001b[2J\nCorp\u009b");
});

it("exits 1 for anything but a license in force", async () => {
  expect(await verify([folder(tampered(vendor.detached())), "--product", noxa])).toMatchObject({
    code: 1,
    mode: "Denied",
  });
  expect(await verify([folder(), "--product", aigrc])).toMatchObject({ code: 1, mode: "Fallback" });
});

it.each([
  [[], "--product"],
  [["--product", "absent.yaml"], "absent.yaml: it does not exist"],
  [["absent", "--product", noxa], "absent: it does not exist"],
  [["--product", noxa, "--at", "tomorrow"], "Give a time"],
  [["--product", noxa, "-o", "xml"], "text, json"],
  [["--product", "/dev/zero"], "256 KiB"],
  [[folder({ "deeper/license.json": "{}" }), "--product", claiim], "one folder further down"],
])("exits 2 for a wrong call (%#)", async (args, cause) => {
  expect(await signet(["verify", ...args])).toEqual({ code: 2, stdout: "", stderr: expect.stringContaining(cause) });
});

it("reads one file with its companions, or standard input", async () => {
  const { "license.json": license, "license.sig": signature } = vendor.detached();
  const files = folder({
    "acme.json": license,
    "acme.sig": signature,
    "notes.txt": "",
    ...vendor.revocations(1, ["lic-1"]),
  });
  expect((await verify([join(files, "acme.json"), "--product", noxa])).reason).toBe("Revoked");
  expect((await verify(["-", "--product", aigrc], { stdin: vendor.jwt()["license.key"] })).code).toBe(0);
  expect((await verify(["/dev/zero", "--product", aigrc])).reason).toBe("TooLarge");
});

it("gives the same verdict in every time zone", async () => {
  const args = [folder(vendor.detached()), "--product", noxa, "--at", inDays(360).slice(0, 10)];
  const [east, west] = await Promise.all(
    ["Pacific/Kiritimati", "Pacific/Pago_Pago"].map((TZ) => verify(args, { env: { TZ } })),
  );
  expect(east).toEqual(west);
  expect(east.code).toBe(0);
});

describe("with no path", () => {
  const token = (jti: string) => vendor.jwt({ jti })["license.key"];

  it("takes LICENSE_PATH and TIER for claiim", async () => {
    const LICENSE_PATH = join(folder(vendor.signedJson()), "license.json");
    const verdict = await verify(["--product", claiim], { env: { LICENSE_PATH, TIER: "sovereign" } });
    expect(verdict).toMatchObject({ code: 0, warnings: [{ code: "TierMismatch" }] });
    expect(await verify(["--product", claiim], { env: { LICENSE_PATH: "" } })).toMatchObject({ mode: "Fallback" });
    expect(await verify(["--product", claiim], { env: { LICENSE_PATH: "typo" } })).toMatchObject({
      mode: "Denied",
      reason: "FileNotFound",
    });
  });

  it.each([
    [{ ".aigrc.yaml": `license:\n  key: ${token("inline")}\n` }, "inline"],
    [{ ".aigrc.yaml": "license: {key_file: .aigrc/license.key}", ".aigrc/license.key": token("file") }, "file"],
    [{ ".aigrc.yaml": "other: settings" }, "variable"],
    [{}, "variable"],
  ])("takes .aigrc.yaml before AIGRC_LICENSE_KEY (%#)", async (files, licenseId) => {
    const verdict = await verify(["--product", aigrc], {
      cwd: folder(files),
      env: { AIGRC_LICENSE_KEY: token("variable") },
    });
    expect(verdict).toMatchObject({ code: 0, licenseId });
  });
});
