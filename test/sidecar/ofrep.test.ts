import { execFile } from "node:child_process";
import { cpSync } from "node:fs";
import { promisify } from "node:util";
import { OFREPProvider } from "@openfeature/ofrep-provider";
import { OpenFeature } from "@openfeature/server-sdk";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { folder } from "../support/cli.js";
import { embedSidecar, lacks, publish, type RunningSidecar, runSidecar, snapshotOf } from "../support/sidecar.js";
import { DAY, Vendor } from "../support/vendor.js";

const FLAGS = "/ofrep/v1/evaluate/flags";
const vendor = new Vendor();
const entitlements = {
  features: ["sso", "limit:odd", "limit32:odd"],
  limits: { users: 25, nodes: null, bytes: 2 ** 31, cores: 2.5 },
  values: { support: "gold", regions: ["eu"], nothing: null },
};
const snapshot = snapshotOf(vendor, vendor.detached({ entitlements }), { tiers: { top: { features: ["audit"] } } });
let sidecar: RunningSidecar;

beforeAll(async () => {
  sidecar = await runSidecar(["--published", publish(folder(), snapshot)]);
  await OpenFeature.setProviderAndWait(new OFREPProvider({ baseUrl: sidecar.url }));
});
afterAll(() => OpenFeature.close());

describe("the stock provider", () => {
  const flags = OpenFeature.getClient();

  test("reads features, and gets false for an unlicensed one whatever its default", async () => {
    expect(await flags.getBooleanDetails("sso", false, { targetingKey: "someone" })).toMatchObject({
      value: true,
      reason: "STATIC",
      flagMetadata: { tier: "enterprise" },
    });
    for (const name of ["audit", "never-heard-of", "constructor"]) {
      expect(await flags.getBooleanValue(name, true)).toBe(false);
    }
    expect(await flags.getBooleanValue("feature:limit:odd", false)).toBe(true);
  });

  test("reads limits", async () => {
    expect(await flags.getNumberValue("limit:users", -1)).toBe(25);
    expect(await flags.getNumberValue("limit:other", 99)).toBe(0);
    expect(await flags.getNumberDetails("limit:nodes", -1)).toMatchObject({
      value: Number.MAX_SAFE_INTEGER,
      variant: "unlimited",
    });
  });

  test.each([
    ["users", 25, "limited"],
    ["other", 0, "limited"],
    ["cores", 2, "limited"],
    ["bytes", 2147483647, "limited"],
    ["nodes", 2147483647, "unlimited"],
  ])("reads limit32:%s as %i", async (name, value, variant) => {
    expect(await flags.getNumberDetails(`limit32:${name}`, -1)).toMatchObject({ value, variant });
  });

  test("reads values and the license's state", async () => {
    expect(await flags.getStringValue("value:support", "")).toBe("gold");
    expect(await flags.getObjectValue("value:regions", {})).toEqual({ items: ["eu"] });
    expect(await flags.getStringValue("license:tier", "")).toBe("enterprise");
    for (const key of ["value:nothing", "value:constructor", "license:message"]) {
      expect(await flags.getStringDetails(key, "mine")).toMatchObject({ value: "mine", errorCode: "FLAG_NOT_FOUND" });
    }
  });
});

// A first run downloads Maven's plugins.
test.skipIf(lacks("mvn", "--version"))("Java's provider reads every limit32", { timeout: 600_000 }, async () => {
  const cwd = folder();
  cpSync("examples/clients/java", cwd, { recursive: true });
  const expected = {
    "limit32:users": 25,
    "limit32:nodes": 2147483647,
    "limit32:bytes": 2147483647,
    "limit32:cores": 2,
    "limit:users": 25,
    "limit:nodes": "TYPE_MISMATCH",
  };
  const args = ["--batch-mode", "--quiet", "compile", "exec:java", `-Dexec.args=${Object.keys(expected).join(" ")}`];
  const { stdout } = await promisify(execFile)("mvn", args, { cwd, env: { ...process.env, SIGNET_URL: sidecar.url } });
  const lines = Object.entries({ sso: true, ...expected }).map(([key, value]) => `${key}: ${value}\n`);
  expect(stdout).toContain(lines.join(""));
});

test.each([
  ["", 200, undefined],
  ["{}", 200, undefined],
  ['\ufeff{"context":null}', 200, undefined],
  ["{", 400, "PARSE_ERROR"],
  ["[]", 400, "PARSE_ERROR"],
  ['{"context":1}', 400, "INVALID_CONTEXT"],
])("the body %j gets %i", async (body, status, errorCode) => {
  for (const path of [FLAGS, `${FLAGS}/sso`]) {
    const answer = await sidecar.ask(path, { method: "POST", body });
    expect([answer.status, answer.body.errorCode]).toEqual([status, errorCode]);
  }
});

test("an oversized body gets 413", async () => {
  const answer = await sidecar.ask(`${FLAGS}/sso`, { method: "POST", body: " ".repeat(5_000_000) });
  expect(answer).toMatchObject({ status: 413, body: { key: "sso" } });
});

test("the bulk answer lists known features that are off, and its ETag changes at expiry", async () => {
  const own = await embedSidecar(snapshot);
  const { body, headers } = await own.ask(FLAGS, { method: "POST" });
  const values = Object.fromEntries(body.flags.map(({ key, value }: { key: string; value: unknown }) => [key, value]));
  expect(values).toMatchObject({ sso: true, audit: false, "feature:limit:odd": true, "limit:users": 25 });
  expect(values).toMatchObject({ "feature:limit32:odd": true, "limit:cores": 2.5, "limit32:cores": 2 });
  const again = () => own.ask(FLAGS, { method: "POST", headers: { "If-None-Match": headers.get("etag") ?? "" } });
  expect((await again()).status).toBe(304);
  own.clock.now += 400 * DAY;
  const expired = await again();
  expect(expired.status).toBe(200);
  expect(expired.body.flags).toContainEqual(expect.objectContaining({ key: "sso", value: false }));
});
