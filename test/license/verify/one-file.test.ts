import { rmSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { evaluate } from "../../../src/license/evaluate.js";
import { armouredBlock } from "../../../src/license/verify/input/one-file.js";
import { verifyArtifacts } from "../../../src/license/verify/verify-artifacts.js";
import { signet, writeFiles } from "../../support/cli.js";
import { Office } from "../../support/issuer.js";
import { artifacts, filesOf, tampered, Vendor } from "../../support/vendor.js";

const SEEDED = { seed: 14, numRuns: 200 };
const vendor = new Vendor();
const product = vendor.product();
const files = vendor.detached();
const block = armouredBlock(filesOf(files));
const renewal = vendor.detached({ license_id: "lic-2" });

async function outcomeOf(entries: Record<string, string | Uint8Array>) {
  const { verdict } = await evaluate(product, artifacts(entries), {}, Date.now());
  return verdict.mode === "Licensed" ? verdict.licenseId : `${verdict.reason}: ${verdict.message}`;
}

const wrap = (text: string, width: number, lineEnd = "\n") =>
  text.replace(new RegExp(`.{${width}}(?=.)`, "g"), `$&${lineEnd}`);

test("it survives any mix of what e-mail does", async () => {
  const damage = fc.oneof(
    fc.integer({ min: 5, max: 80 }).map((width) => (text: string) => wrap(text, width)),
    fc.constantFrom("> ", ">", ">> ", "  ", "| ").map((mark) => (text: string) => text.replace(/^/gm, mark)),
    fc.constantFrom(
      (text: string) => text.replaceAll("\n", "\r\n"),
      (text: string) => text.replaceAll("\n", " "),
      (text: string) => text.replaceAll("-----", "——-"),
      (text: string) => `Hello,\n\nhere it is: ${text}\n-- \nSales`,
      (text: string) => `${text}\nOn Monday you wrote:\n${text}`,
    ),
  );
  const encoding = fc.constantFrom("utf8", "utf16le" as const);
  await fc.assert(
    fc.asyncProperty(fc.array(damage, { maxLength: 4 }), encoding, async (damages, saved) => {
      const text = damages.reduce((each, apply) => apply(each), block);
      expect(await outcomeOf({ "license.txt": Buffer.from(`\ufeff${text}`, saved) })).toBe("lic-1");
    }),
    SEEDED,
  );
});

test("cut or changed anywhere, it gives the same license or a refusal that quotes none of it", async () => {
  await fc.assert(
    fc.asyncProperty(fc.nat(block.length), fc.nat(40), fc.string({ maxLength: 3 }), async (at, cut, insert) => {
      const outcome = await outcomeOf({ "license.txt": block.slice(0, at) + insert + block.slice(at + cut) });
      expect(outcome).toMatch(/^(lic-1$|Malformed|Signature|UnknownKey|Unsupported)/);
      expect(outcome).not.toMatch(/\w{30}/);
    }),
    SEEDED,
  );
});

test.each([
  ["under any name", { acme: block }, "lic-1"],
  ["under one of today's names", { "license.key": block }, "lic-1"],
  ["in a letter in a legacy code page", { "license.txt": Buffer.from(`Grüße\n${block}`, "latin1") }, "lic-1"],
  ["as quoted-printable", { "license.txt": wrap(block, 30, "=\r\n") }, "lic-1"],
  ["in base64", { "license.txt": btoa(block) }, "lic-1"],
  [
    "beside a stale signature and a note",
    { "license.txt": block, "license.sig": renewal["license.sig"], README: "" },
    "lic-1",
  ],
  ["beside files under today's names, which win", { "license.txt": block, ...renewal }, "lic-2"],
  [
    "quoted inside another license",
    vendor.detached({ license_id: "lic-3", customer: { name: block.replaceAll("\n", "") } }),
    "lic-3",
  ],
  ["with an altered license inside", { "license.txt": armouredBlock(filesOf(tampered(files))) }, /^SignatureInvalid/],
  ["above another license", { "license.txt": armouredBlock(filesOf(renewal)) + block }, /2 different license blocks/],
  ["without its end", { "license.txt": block.slice(0, -40) }, /cut off/],
  ["with a list inside", { "license.txt": armouredBlock(filesOf({ ...files, "revocations.json": "" })) }, /^Malformed/],
  [
    "of a later version",
    { "license.txt": block.replace(/\n[^-]+/, `\n${btoa('{"version":2.0}')}\n`) },
    /^UnsupportedVersion/,
  ],
  ["past the size limit", { "license.txt": block + " ".repeat(256 * 1024) }, /^TooLarge/],
])("a block %s", async (_, entries, expected) => {
  expect(await outcomeOf(entries)).toMatch(expected);
});

const issuedOn = (id: string, day: number, more = {}) =>
  vendor.detached({ license_id: id, issued_at: `2020-01-0${day}T00:00:00Z`, ...more });
const separate = issuedOn("a", 2, { lineage: ["first"] });

test.each([
  ["a later license", issuedOn("b", 3), true],
  ["another of the same second", issuedOn("b", 2), true],
  ["a backdated renewal", issuedOn("b", 1, { lineage: ["a"] }), true],
  ["the same license", separate, false],
  ["an earlier license", issuedOn("b", 1), false],
  ["the license that was renewed", issuedOn("first", 2), false],
  ["a forgery", tampered(issuedOn("b", 3)), false],
])("whether separate files that win over %s get a warning", async (_, inside, warns) => {
  const entries = { ...separate, "license.txt": armouredBlock(filesOf(inside)) };
  const { verdict } = await evaluate(product, artifacts(entries), {}, Date.now());
  expect(verdict).toMatchObject({ mode: "Licensed", licenseId: "a" });
  expect(verdict.warnings.map(({ code }) => code)).toEqual(warns ? ["NewerLicenseIgnored"] : []);
});

test("what is held and published has today's names, and no folded signature, so older sidecars read it", async () => {
  const all = { ...files, ...vendor.manifests(), ...vendor.revocations(1, ["other"]) };
  const fold = (text: string) => text.replace(/(?<="signature": ?".{40})/, "\r\n ");
  const folded = Object.fromEntries(Object.entries(all).map(([name, text]) => [name, fold(text)]));
  expect(folded).not.toEqual(all);
  const textsOf = (...parts) =>
    Object.fromEntries(
      parts.flatMap((part) => [...part.files]).map(([name, bytes]) => [name, Buffer.from(bytes).toString()]),
    );
  const { license, manifests, revocations } = await verifyArtifacts(product, artifacts(folded));
  expect(textsOf(license, manifests, revocations)).toEqual(all);
  expect(textsOf((await verifyArtifacts(product, artifacts({ "license.txt": `A letter\n${block}` }))).license)).toEqual(
    files,
  );
});

describe.each(["detached", "signed-json", "jwt"])("the issuer's %s license", (format) => {
  test("is named in a warning when it is copied beside the files that it renews", async () => {
    const office = await Office.open(`--format ${format}`);
    const first = await office.json("issue --days 90 --customer A");
    const { oneFile, licenseId } = await office.json(`renew ${first.licenseId} --days 90`);
    writeFiles(office.path(first.out), { "license.txt": office.read(oneFile) });
    expect(await office.verdict(first.out)).toMatchObject({
      licenseId: first.licenseId,
      warnings: [{ code: "NewerLicenseIgnored", message: expect.stringContaining(licenseId) }],
    });
    for (const name of first.files) rmSync(office.path(first.out, name));
    expect(await office.verdict(first.out)).toMatchObject({ licenseId, warnings: [] });
  });

  test("is taken as one file by every command", async () => {
    const office = await Office.open(`--format ${format}`);
    const {
      out,
      oneFile,
      files: names,
      licenseId,
    } = await office.json(["issue", "--days=90", "--customer=A\n-----BEGIN SIGNET LICENSE-----"]);
    const expected = await office.verdict(out);
    const secret = (await office.customer(`secret ${out}`)).stdout;
    for (const name of names) rmSync(office.path(out, name));
    writeFiles(office.path(out), { "README.txt": "Thank you." });
    expect(expected).toMatchObject({ mode: "Licensed", licenseId });
    expect([await office.verdict(out), await office.verdict(oneFile)]).toEqual([expected, expected]);
    expect((await office.customer("verify -", { stdin: office.read(oneFile) })).code).toBe(0);
    expect((await office.customer(`secret ${oneFile}`)).stdout).toBe(secret);
    expect((await signet(["inspect", office.path(out)])).stdout).toContain(
      `license.txt: an unverified ${format} license`,
    );
    expect((await office.json(`renew ${oneFile} --days 90`)).lineage).toEqual([licenseId]);
  });
});
