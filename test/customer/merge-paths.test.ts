// A packed delivery together with what came after it.
import { cpSync, truncateSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { parse } from "yaml";
import { folder, writeFiles } from "../support/cli.js";
import { Office } from "../support/issuer.js";

let office: Office;

beforeAll(async () => {
  office = await (await Office.open()).withRelease();
  writeFiles(office.dir, { "payload/chart.tgz": "chart" });
  await office.must("issue --customer A --days 90 --id y1");
  await office.must("revoke a --unrecorded --out older");
  await office.must("revoke b --unrecorded --out packed");
  await office.must("package y1 payload --out delivery --bundle-id acme");
  await office.must("renew y1 --days 90 --id y2");
  await office.must("revoke c --unrecorded --out newer");
  await office.must("revoke y1 --out fatal");
});

function copyOf(...sources: string[]) {
  const copy = folder();
  for (const source of sources) cpSync(office.path(source), copy, { recursive: true });
  return copy;
}

test.for([
  ["older", "packed"],
  ["newer", "newer"],
] as const)("with the %s list beside the archive, the Secret has the %s one", async ([beside, wins]) => {
  const { stdout } = await office.customer(`secret ${copyOf("delivery", beside)} --secret-only`);
  expect(atob(parse(stdout).data["revocations.json"])).toBe(office.read(wins, "revocations.json"));
});

test.for(["secret", "bundle verify"])("%s heeds a list beside the archive, and refuses a forged one", async (call) => {
  const delivery = copyOf("delivery", "fatal");
  const revoked = await office.customer(`${call} ${delivery}`);
  expect([revoked.code, revoked.stdout + revoked.stderr]).toEqual([1, expect.stringContaining("Revoked")]);
  writeFiles(delivery, { "revocations.json": office.read("newer/revocations.json") });
  const forged = await office.customer(`${call} ${delivery}`);
  expect([forged.code, forged.stdout + forged.stderr]).toEqual([1, expect.stringContaining("revocations.json")]);
});

test("refuses to put a license back over its renewal", async () => {
  expect(await office.customer("secret licenses/y2 delivery")).toEqual({
    code: 2,
    stdout: "",
    stderr: expect.stringContaining("Name the renewal last"),
  });
  expect((await office.customer("secret delivery licenses/y2")).stderr).toContain('Verified the license "y2"');
});

test("gives one cause for an archive that is cut off", async () => {
  const delivery = copyOf("delivery");
  truncateSync(`${delivery}/acme.tar.gz`, 300);
  const { stderr } = await office.customer(`secret ${delivery}`);
  expect(stderr).toMatch(/\(Malformed\).*is damaged/);
  expect(stderr).not.toContain("cannot be unpacked");
});

test("says how to unpack an archive, which has no top folder", async () => {
  const { stdout } = await office.customer("bundle verify delivery");
  expect(stdout).toContain("mkdir unpacked && tar -xzf delivery/acme.tar.gz -C unpacked");
});
