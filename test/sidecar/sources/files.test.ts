import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { FileSource } from "../../../src/sidecar/sources/file-source.js";
import { decideFrom } from "../../../src/sidecar/sources/source.js";
import { folder, signet, writeFiles } from "../../support/cli.js";
import { runSidecar } from "../../support/sidecar.js";
import { DAY, inDays, iso, type Texts, tampered, Vendor } from "../../support/vendor.js";

const vendor = new Vendor();
const first = vendor.detached();
const second = vendor.detached({ license_id: "lic-2" });

function installation(files: Texts, spec: object = {}) {
  const cwd = folder({ "product.yaml": stringify(vendor.resource(spec)) });
  const license = join(cwd, "license");
  mkdirSync(license);
  writeFiles(license, files);
  const source = ["--product", "product.yaml", "--license", "license"];
  return { cwd, license, source, start: (...flags: string[]) => runSidecar([...source, ...flags], { cwd }) };
}

describe("a replacement", () => {
  test("that is good takes over", async () => {
    const { license, start } = installation(first);
    const sidecar = await start();
    expect(await sidecar.verdict()).toMatchObject({ licenseId: "lic-1", pinned: false });
    writeFiles(license, second);
    await expect.poll(sidecar.verdict).toMatchObject({ licenseId: "lic-2", warnings: [] });
  });

  test.each([
    ["SignatureInvalid", tampered(second)],
    ["Expired", vendor.detached({ until: inDays(-1) })],
    ["NotYetValid", vendor.detached({ from: inDays(9) })],
    ["FileNotFound", {}],
  ])("that is %s causes no outage, also across a restart", async (reason, replacement) => {
    const { license, start } = installation(first);
    const held = { mode: "Licensed", licenseId: "lic-1", candidate: { reason } };
    const sidecar = await start("--state-dir", "state");
    for (const name of Object.keys(first)) rmSync(join(license, name));
    writeFiles(license, replacement);
    await expect.poll(sidecar.verdict).toMatchObject(held);
    await sidecar.stop();
    expect(await (await start("--state-dir", "state")).verdict()).toMatchObject(held);
  });

  test("that is bad ends the license with --no-keep-last-valid, whatever was held before", async () => {
    const { license, start } = installation(first);
    await (await start("--state-dir", "state")).stop();
    writeFiles(license, tampered(first));
    const sidecar = await start("--state-dir", "state", "--no-keep-last-valid");
    expect(await sidecar.verdict()).toMatchObject({ mode: "Denied" });
    writeFiles(license, first);
    await expect.poll(sidecar.verdict).toMatchObject({ mode: "Licensed" });
    writeFiles(license, tampered(first));
    await expect.poll(sidecar.verdict).toMatchObject({ mode: "Denied" });
  });

  test("that started by time alone is held from then on", async () => {
    const now = Date.now();
    const { cwd, license } = installation(vendor.detached({ until: iso(now + 2 * DAY) }));
    const unset = { tier: undefined, clusterId: undefined, stateDir: undefined, pinned: new Map(), env: {} };
    const product = join(cwd, "product.yaml");
    const source = new FileSource({ ...unset, product, license, keepLastValid: true, warn: expect.unreachable });
    const inForceAt = async (days: number) =>
      decideFrom(await source.read(now + days * DAY), now + days * DAY).license?.terms.licenseId;
    expect(await inForceAt(0)).toBe("lic-1");
    writeFiles(license, vendor.detached({ license_id: "lic-2", from: iso(now + DAY / 2) }));
    expect([await inForceAt(0.1), await inForceAt(0.6)]).toEqual(["lic-1", "lic-2"]);
    writeFiles(license, { "license.json": "" });
    expect(await inForceAt(5)).toBe("lic-2");
  });
});

test("the gate holds the manifests of the release that SIGNET_RELEASE names", async () => {
  const { cwd, license, source } = installation({ ...vendor.detached({ versions: "2.x" }), ...vendor.manifests() });
  const gate = async (SIGNET_RELEASE?: string) =>
    (await signet(["gate", ...source, "--state-dir", "state"], { cwd, env: { SIGNET_RELEASE } })).code;
  expect(await gate("2.4.0")).toBe(0);
  writeFiles(license, vendor.manifests({ version: "3.0.0" }));
  expect([await gate("3.0.0"), await gate("2.4.0"), await gate()]).toEqual([1, 0, 1]);
});

describe("trouble on disk", () => {
  test("a broken product keeps the last state, and a mended one applies", async () => {
    const { cwd, start } = installation(first);
    const sidecar = await start();
    writeFiles(cwd, { "product.yaml": "spec: [" });
    await expect.poll(sidecar.messages).toContain("the source is not readable, so the last state is kept");
    expect(await sidecar.verdict()).toMatchObject({ mode: "Licensed" });
    writeFiles(cwd, {
      "product.yaml": vendor.resource({ keys: vendor.keys.map((key) => ({ ...key, revoked: true })) }),
    });
    await expect.poll(sidecar.verdict).toMatchObject({ mode: "Denied", reason: "KeyRevoked" });
  });

  test("an unreadable license keeps the last state", async () => {
    const { license, start } = installation(first);
    const sidecar = await start();
    mkdirSync(join(license, "license.key"));
    await expect
      .poll(() => sidecar.logs.at(-1))
      .toMatchObject({ level: "warn", detail: expect.stringContaining("license.key") });
    expect(await sidecar.verdict()).toMatchObject({ mode: "Licensed" });
  });

  test("a state folder that fails holds up neither a renewal nor a revocation", async () => {
    const { cwd, license, start } = installation(first);
    const sidecar = await start("--state-dir", "state");
    rmSync(join(cwd, "state"), { recursive: true });
    writeFiles(license, second);
    await expect.poll(sidecar.verdict).toMatchObject({ licenseId: "lic-2" });
    writeFiles(license, vendor.revocations(1, ["lic-1", "lic-2"]));
    await expect.poll(sidecar.verdict).toMatchObject({ state: "Revoked" });
    await expect.poll(sidecar.messages).toContain("the state folder is not usable");
  });

  test("a damaged record of what is held is passed over", async () => {
    const { cwd, start } = installation(first);
    await (await start("--state-dir", "state")).stop();
    const held = readdirSync(join(cwd, "state")).find((name) => name.startsWith("held-")) ?? "";
    writeFileSync(join(cwd, "state", held), "{");
    const sidecar = await start("--state-dir", "state");
    expect(await sidecar.verdict()).toMatchObject({ mode: "Licensed" });
    expect(sidecar.messages()).toContain("the state folder is not usable");
  });

  test("an empty record of the time is a warning", async () => {
    const { cwd, start } = installation(first);
    writeFiles(cwd, { "state/latest-time-v1.record.json": "" });
    const sidecar = await start("--state-dir", "state");
    expect(await sidecar.verdict()).toMatchObject({ mode: "Licensed" });
    expect(sidecar.logs[0]).toMatchObject({ level: "warn", detail: expect.stringContaining("latest-time-v1") });
  });

  test("removing the revocation list undoes nothing", async () => {
    const { license, start } = installation({ ...first, ...vendor.revocations(1, ["lic-1", "lic-2"]) });
    const sidecar = await start();
    for (const name of ["revocations.json", "revocations.sig"]) rmSync(join(license, name));
    writeFiles(license, second);
    await expect.poll(sidecar.verdict).toMatchObject({ state: "Revoked", licenseId: "lic-2" });
  });
});

describe("the presets' own sources", () => {
  const start = (cwd: string, env: Record<string, string>) =>
    runSidecar(["--product", "product.json", "--state-dir", "state"], { cwd, env });

  test("LICENSE_PATH and TIER", async () => {
    const cwd = folder({ "product.json": vendor.resource({ preset: "claiim" }) });
    const sidecar = await start(cwd, { LICENSE_PATH: join(cwd, "license.json"), TIER: "sovereign" });
    expect(await sidecar.verdict()).toMatchObject({ mode: "Denied", reason: "FileNotFound" });
    writeFiles(cwd, vendor.signedJson());
    await expect.poll(sidecar.verdict).toMatchObject({ mode: "Licensed", warnings: [{ code: "TierMismatch" }] });
  });

  test("a refusal names the source, which may hide a good file", async () => {
    const sources = { tokenVariable: "TOKEN", defaultPath: "license.key" };
    const cwd = folder({ "product.json": vendor.resource({ preset: "aigrc", sources }), ...vendor.jwt() });
    const sidecar = await start(cwd, { TOKEN: vendor.jwt({ exp: 1_600_000_000 })["license.key"] });
    const message = expect.stringContaining("read from the environment variable TOKEN");
    expect(await sidecar.verdict()).toMatchObject({ reason: "Expired", message });
  });

  test("AIGRC_LICENSE_KEY, and .aigrc.yaml before it", async () => {
    const cwd = folder({ "product.json": vendor.resource({ preset: "aigrc" }) });
    const sidecar = await start(cwd, { AIGRC_LICENSE_KEY: vendor.jwt()["license.key"] ?? "" });
    expect(await sidecar.verdict()).toMatchObject({ licenseId: "lic-1" });
    writeFiles(cwd, { ".aigrc.yaml": "license:\n  key_file: license.key\n", ...vendor.jwt({ jti: "lic-2" }) });
    await expect.poll(sidecar.verdict).toMatchObject({ licenseId: "lic-2" });
  });
});

describe("an evaluation", () => {
  const spec = { fallback: { tier: "trial", days: 3 / 86_400 } };

  test("needs a state folder", async () => {
    const { cwd, source } = installation(first, spec);
    expect(await signet(["sidecar", ...source], { cwd })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("--state-dir"),
    });
  });

  test("is not renewed by a restart", async () => {
    const { cwd, source, start } = installation({}, spec);
    const sidecar = await start("--state-dir", "state");
    const { fallbackEndsAt } = await sidecar.verdict();
    const ended = { mode: "Denied", reason: "EvaluationEnded", fallbackEndsAt };
    await expect.poll(sidecar.verdict).toMatchObject(ended);
    await sidecar.stop();
    expect(await (await start("--state-dir", "state")).verdict()).toMatchObject(ended);
    expect((await signet(["gate", ...source, "--state-dir", "state"], { cwd })).code).toBe(1);
  });
});

describe("with a pinned product", () => {
  const pin = ["--products-dir", folder({ "acme.json": vendor.resource() })];

  test("--license alone is enough", async () => {
    const sidecar = await runSidecar([...pin, "--license", folder(first)]);
    expect(await sidecar.verdict()).toMatchObject({ mode: "Licensed", pinned: true });
  });

  test.each([
    ["acme", "SignatureInvalid"],
    ["other", "ProductNotFound"],
  ])("--product with other keys for %s gives %s", async (name, reason) => {
    const other = new Vendor(name);
    const cwd = folder({ "product.json": other.resource(), ...other.detached() });
    const sidecar = await runSidecar([...pin, "--product", "product.json", "--license", "."], { cwd });
    expect(await sidecar.verdict()).toMatchObject({ mode: "Denied", reason, pinned: true });
  });
});

test("the commands of the Compose example run, with its volumes as folders", async () => {
  const { services } = parse(readFileSync("examples/compose/compose.yaml", "utf8"), { merge: true });
  const { cwd } = installation(first);
  const commandOf = ({ command, volumes }: { command: string[]; volumes: string[] }) => {
    const mounts = new Map(volumes.map((each) => each.split(":").slice(0, 2).reverse() as [string, string]));
    return command.map((word) => mounts.get(word) ?? word);
  };
  expect(await signet(commandOf(services.gate), { cwd })).toEqual({
    code: 0,
    stdout: "",
    stderr: expect.stringContaining("Licensed"),
  });
  const sidecar = await runSidecar(commandOf(services.signet).slice(1), { cwd });
  expect((await sidecar.ask("/v1/features/sso")).status).toBe(200);
});
