// What is previewed is what is signed, once.
import { cpSync, renameSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { confirm, PREVIEW_MINUTES, previewLicenses } from "../../../src/issuer/console/previews.js";
import { planIssue } from "../../../src/issuer/plans/plan.js";
import { readOwnProduct, vendorFolder } from "../../../src/issuer/vendor-folder.js";
import { Office } from "../../support/issuer.js";
import { ORDER, shop, startConsole, TIERS } from "./running.js";

test("many clicks sign one license, with the id that was shown", async () => {
  const office = await shop();
  const served = await startConsole(office.dir);
  const { path, text } = await served.post("issue", ORDER);
  await Promise.all([served.sign(path), served.sign(path), served.sign(path)]);
  expect((await served.sign(path)).text).toContain("The license is signed");
  expect(await office.json("list")).toMatchObject([{ licenseId: /lic-\S+/.exec(text)?.[0] }]);
  expect((await served.post("issue", ORDER)).text).toContain("To replace that one, renew it instead.");
});

test("a preview is signed with its own time, and not once it is old", async () => {
  const office = await shop();
  const folder = vendorFolder(office.dir);
  const now = Date.UTC(2026, 0, 1);
  const issuer = {
    folder,
    now,
    product: await readOwnProduct(folder),
    passphrase: async () => "",
    warn: () => undefined,
  };
  const stateAfter = async (minutes: number) => {
    const preview = await previewLicenses(issuer, { kind: "license", back: "" }, async (each) => ({
      plans: [planIssue(each, { customer: "Works", tier: "team", days: 1 })],
      skipped: [],
    }));
    await confirm(preview, { ...issuer, now: now + minutes * 60_000 });
    return preview.state;
  };
  expect([await stateAfter(PREVIEW_MINUTES + 1), await stateAfter(PREVIEW_MINUTES)]).toEqual(["failed", "signed"]);
  expect(await office.json("list")).toMatchObject([{ issuedAt: "2026-01-01T00:00:00Z" }]);
});

test("a change of the product or the records since the preview signs nothing", async () => {
  const office = await shop();
  await office.must("issue --customer Works --tier team --days 9 --id first");
  const served = await startConsole(office.dir);
  const issue = await served.post("issue", ORDER);
  office.setSpec({ tiers: { team: { ...TIERS.team, alwaysFeatures: ["sso"] } } });
  expect((await served.sign(issue.path)).text).toContain("changed since this preview");
  const renewal = await served.post(await served.addressOf("renew", "first"), ORDER);
  const revocation = await served.post(await served.addressOf("revoke", "first"), { lineage: "on" });
  await office.must("renew first --days 9 --id second");
  expect((await served.sign(renewal.path)).text).toContain('"first" was renewed as "second". Renew that one.');
  expect((await served.sign(revocation.path)).text).toContain("changed since this preview");
  expect((await office.json("list")).map(({ status }) => status)).toEqual(["renewed", "expiring-soon"]);
});

test("a form refuses what is blank or ambiguous, by its field", async () => {
  const served = await startConsole((await shop()).dir);
  const limits = ["", " ", "1,000", "1.000", "1e3", "-1", "010", "0x10", "9007199254740993"];
  const slips = [
    ...limits.map((text) => ["limit:users", { "limit:users": text }] as const),
    ["customer", { customer: " " }],
    ["expires", { term: "date", expires: "01/02/2040" }],
    ["days", { term: "days", days: "0" }],
    ["newLimit", { newLimitName: "seats" }],
    ["newLimitName", { newLimit: "5" }],
    ["versions", { versions: "two" }],
  ] as const;
  for (const [field, typed] of slips) {
    const { status, source } = await served.post("issue", { ...ORDER, ...typed });
    expect([status, /name="([^"]+)"[^>]*aria-invalid/.exec(source)?.[1]]).toEqual([422, field]);
  }
  const { text } = await served.post("issue", { ...ORDER, term: "date", expires: "2001-01-01" });
  expect(text).toContain("Choose a later last day.");
});

test.each([
  ["claiim", "sovereign"],
  ["noxa", "enterprise"],
  ["aigrc", "enterprise"],
])("the form's own defaults give a license of the preset %s", async (preset, chosen) => {
  const office = new Office();
  await office.must(`keygen --type ${preset === "aigrc" ? "p256" : "ed25519"}`);
  await office.must(`product acme --preset ${preset}`);
  const served = await startConsole(office.dir);
  const { source } = await served.read(`issue?tier=${chosen}&customer=Works`);
  const fields = [...source.matchAll(/<input [^>]*name="([^"]+)"(?: value="([^"]*)"| (checked))/g)];
  const form = Object.fromEntries(fields.map(([, name, value, checked]) => [name, value ?? checked]));
  const { text } = await served.sign((await served.post("issue", { ...form, term: "1" })).path);
  const { spec } = await readOwnProduct(vendorFolder(office.dir));
  expect(text).toContain(spec.requireManifests ? "A delivery must be packaged" : "Send the customer this one file");
  const [{ tier, features, limits, productionUse }] = await office.json("list");
  expect(await office.json(`issue --customer Works --tier ${chosen} --years 1 --dry-run`)).toMatchObject({
    tier,
    features,
    limits,
    productionUse,
  });
});

test("a renewal that is left as it is keeps every term", async () => {
  const office = await shop();
  const terms =
    '--value a="5" --value b=5 --value c={"d":[1]} --grace-days 0 --versions ^2 --no-production-use --limit seats=0';
  const old = await office.json([...`issue --id old --tier team --days 9 ${terms} --customer`.split(" "), "A\u202eB"]);
  const served = await startConsole(office.dir);
  const address = await served.addressOf("renew", "old");
  const fields = [
    ...(await served.read(address)).source.matchAll(/<input [^>]*name="([^"]+)"(?: value="([^"]*)"| (checked))/g),
  ];
  const form = Object.fromEntries(
    fields.map(([, name, value, checked]) => [name, (value ?? checked).replaceAll("&#34;", '"')]),
  );
  expect((await served.post(address, { ...form, term: "1", versions: "" })).text).toContain(
    "For every version, give *.",
  );
  await served.sign((await served.post(address, { ...form, term: "same" })).path);
  const { licenseId, issuedAt, lineage, out, files, oneFile, ...kept } = old;
  expect(await office.json("list current")).toMatchObject([{ ...kept, lineage: ["old"] }]);
});

test("two licenses with one id keep their own pages, files and renewals", async () => {
  const [office, clone] = [await shop(), new Office()];
  cpSync(office.dir, clone.dir, { recursive: true });
  await office.must("issue --customer North --tier team --days 9 --id same");
  await clone.must("issue --customer South --tier team --days 9 --id same");
  cpSync(clone.path("records/signed"), office.path("records/signed"), { recursive: true });
  const served = await startConsole(office.dir);
  expect((await served.read("./")).text).toContain('Renew them with the term "Same end as now"');
  expect((await served.post(await served.addressOf("revoke", "North"))).text).toContain("Revoke 2 licenses?");
  const [north, south] = [await served.addressOf("renew", "North"), await served.addressOf("renew", "South")];
  expect((await served.post(north, { ...ORDER, customer: "South" })).text).toContain("this would renew that one");
  for (const [customer, address, issuedBy] of [
    ["North", north, office],
    ["South", south, clone],
  ] as const) {
    const file = await served.send(`${address.replace("renew", "download")}&file=license.json`);
    expect(await file.text()).toBe(issuedBy.read("licenses/same/license.json"));
    await served.sign((await served.post(address, { ...ORDER, customer })).path);
  }
  expect((await served.read(north.replace("renew", "customer"))).text).toContain("North 2 licenses");
  expect((await served.read(south.replace("renew", "customer"))).text).toContain("South 2 licenses");
});

test("the home page tells of a key that is due, and of a product that cannot be read", async () => {
  const office = (await shop()).setSpec({ keyRotationMonths: 12 });
  const served = await startConsole(office.dir);
  expect((await served.read("./")).text).not.toContain("due for replacement");
  await office.must("issue --customer Works --tier team --days 9 --issued-at 2020-03-05");
  expect((await served.read("./")).text).toContain('The key "lic-1" was due for replacement on 1 Mar 2021.');
  writeFileSync(office.path("product.yaml"), "kind: [");
  expect(await served.read("./")).toMatchObject({ status: 500, text: expect.stringContaining("product.yaml") });
  expect(served.stderr()).toBe("");
});

test("a batch that a sign command stops midway offers what it has signed, and a revoked key's license is not offered", async () => {
  const office = await shop();
  renameSync(office.path("keys/license/lic-1.key"), office.path("held.pem"));
  const command =
    "echo >> calls; test $(wc -l < calls) != 3 && openssl pkeyutl -sign -rawin -in /dev/stdin -inkey held.pem";
  const served = await startConsole(office.dir, "--sign-command", command);
  const file = {
    "orders.csv": `customer,tier,days\n${["North", "South", "West"].map((name) => `${name},team,9`).join("\n")}`,
  };
  const stopped = await served.sign((await served.upload("import", file)).path);
  expect(stopped.text).toMatch(/Signing stopped.*the 2 licenses.*whoever keeps the signing keys.*Signed so far/);
  expect(stopped.links.filter((link) => link.startsWith("download"))).toHaveLength(2);
  expect((await served.sign((await served.upload("import", file)).path)).text).toMatch(/Signed 1 license.*West/);

  await office.must("product --revoke-key lic-1");
  const page = await served.read(await served.addressOf("customer", "North"));
  expect([page.text, page.links]).toEqual([
    expect.stringContaining("Do not send"),
    expect.not.arrayContaining([expect.stringMatching(/^download/)]),
  ]);
});
