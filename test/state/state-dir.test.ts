// What a state folder remembers from one call of the built bin to the next.
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { folder, signet } from "../support/cli.js";
import { inDays, type Texts, tampered, Vendor } from "../support/vendor.js";

const vendor = new Vendor();
const license = vendor.detached();
const TRIAL = { fallback: { days: 30 } };

function installation() {
  const state = folder();
  const verify = async (files: Texts, spec: object = {}, ...flags: string[]) => {
    const product = join(folder({ "product.json": vendor.resource(spec) }), "product.json");
    const call = ["verify", folder(files), "--product", product, "--state-dir", state, "-o", "json", ...flags];
    const { code, stdout, stderr } = await signet(call);
    return { code, stderr, ...JSON.parse(stdout || "{}") };
  };
  const named = (start: string) =>
    readdirSync(state)
      .filter((name) => name.startsWith(start))
      .map((name) => join(state, name));
  const damage = (start: string) => named(start).forEach((path) => writeFileSync(path, "{"));
  return { state, verify, named, damage };
}

it("does not let an older list take the place of the remembered one", async () => {
  const { verify } = installation();
  await verify({ ...license, ...vendor.revocations(5, ["lic-1"]) });
  await verify({ ...license, ...vendor.revocations(4, []) });
  expect((await verify(license)).reason).toBe("Revoked");
});

it("holds a license until it is told to let go", async () => {
  const { verify } = installation();
  await verify(license);
  expect(await verify(tampered(license))).toMatchObject({ code: 0, warnings: [{ code: "ReplacementRejected" }] });
  expect((await verify(tampered(license), {}, "--no-keep-last-valid")).code).toBe(1);
  expect((await verify(tampered(license))).code).toBe(1);
});

it("reads the state for --at, and writes none", async () => {
  const { state, verify, named } = installation();
  await verify(license, TRIAL, "--at", inDays(1));
  expect(readdirSync(state)).toEqual([]);
  const { fallbackEndsAt } = await verify({}, TRIAL);
  const contents = () => named("").map((path) => readFileSync(path, "utf8"));
  const before = contents();
  expect(await verify({}, TRIAL, "--at", inDays(3650))).toMatchObject({ reason: "EvaluationEnded", fallbackEndsAt });
  const earlier = await verify(vendor.revocations(1, ["lic-1"]), TRIAL, "--at", inDays(-5));
  expect(earlier).toMatchObject({ fallbackEndsAt, warnings: [{ code: "ClockMovedBack" }] });
  expect(contents()).toEqual(before);
});

it("clamps a first start that is in the future, once", async () => {
  const { verify, named } = installation();
  await verify({}, TRIAL);
  for (const path of [...named("first-start"), ...named("held")]) {
    writeFileSync(path, readFileSync(path, "utf8").replace(/\d{4}-\d\d-\d\dT[^"]*/, inDays(3650)));
  }
  const { fallbackEndsAt } = await verify({}, TRIAL);
  expect(fallbackEndsAt < inDays(31)).toBe(true);
  for (const path of named("held")) rmSync(path);
  expect((await verify({}, TRIAL)).fallbackEndsAt).toBe(fallbackEndsAt);
});

it("never undoes a revocation over a damaged record, and stops only when there is no copy", async () => {
  const { verify, damage } = installation();
  await verify({ ...license, ...vendor.revocations(1, ["lic-1"]) });
  damage("revocations");
  expect(await verify(license)).toMatchObject({ reason: "Revoked", stderr: expect.stringContaining("damaged") });
  damage("");
  expect(await verify(license)).toMatchObject({ code: 2, stderr: expect.stringContaining("damaged") });
});

it("neither restarts an evaluation nor stops a license over a damaged first start", async () => {
  const { verify, damage } = installation();
  const { fallbackEndsAt } = await verify({}, TRIAL);
  damage("first-start");
  expect(await verify({}, TRIAL)).toMatchObject({ mode: "Fallback", fallbackEndsAt });
  damage("");
  expect((await verify({}, TRIAL)).reason).toBe("EvaluationEnded");
  expect((await verify({}, TRIAL)).reason).toBe("EvaluationEnded");
  expect(await verify(license, TRIAL)).toMatchObject({ code: 0, stderr: expect.stringContaining("damaged") });
});

it("goes back to a superseded list when the key of the later one is revoked", async () => {
  const { verify } = installation();
  const leaked = new Vendor("acme", "2");
  const spec = (revoked: boolean) => ({ keys: [...vendor.keys, ...leaked.keys.map((key) => ({ ...key, revoked }))] });
  await verify({ ...license, ...leaked.revocations(9, []) }, spec(false));
  expect((await verify({ ...license, ...vendor.revocations(1, ["lic-1"]) }, spec(false))).reason).toBe("Valid");
  expect((await verify(license, spec(true))).reason).toBe("Revoked");
});
