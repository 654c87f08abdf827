import { cpSync, existsSync, readdirSync, symlinkSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { folder, writeFiles } from "../../support/cli.js";
import { IMAGE, Office } from "../../support/issuer.js";

const digest = (digit: string) => `sha256:${digit.repeat(64)}`;
let office: Office;

beforeAll(async () => {
  office = await (await Office.open()).withRelease();
  await office.must("issue --customer A --days 90 --id good");
  writeFiles(office.dir, { "payload/chart.tgz": "chart" });
});

describe("manifest", () => {
  test("joins a file and flags, and drops tags but not ports", async () => {
    writeFiles(office.dir, {
      "r.yaml": `editions: [standard, gold]\nimages:\n  - {name: "r.example:5000/ha", digests: ["${digest("1")}"], editions: [gold], features: [ha]}\n`,
    });
    await office.must(
      `manifest 1.0.0 -f r.yaml --image r.example:5000/ha:1.0@${digest("2")} --image r.example:5000/api@${digest("3")}`,
    );
    expect(JSON.parse(office.read("releases/1.0.0/product-manifest.json"))).toMatchObject({
      product: "acme",
      key_id: "pkg-1",
      editions: ["standard", "gold"],
      images: [
        { name: "r.example:5000/ha", digests: [digest("1"), digest("2")], editions: ["gold"], features: ["ha"] },
        { name: "r.example:5000/api", digests: [digest("3")] },
      ],
    });
  });

  test.for([
    [`manifest latest --image ${IMAGE}`, "no semantic version"],
    ["manifest 9.0.0", "needs an image"],
    ["manifest 9.0.0 --image acme/api:2", "has no digest"],
    ["manifest 9.0.0 --image acme/api@sha256:abc", "64 lower-case hex"],
    [`manifest 9.0.0 --image ${IMAGE} --key lic-1`, "it is a license key"],
    [`manifest 2.4.0 --image ${IMAGE} --edition gold`, "has another product manifest"],
  ] as const)("refuses %s", async ([line, message]) => {
    expect(await office.refusal(line)).toContain(message);
  });
});

describe("package", () => {
  async function refusal(line: string) {
    const message = await office.refusal(`package ${line} --out refused/out`);
    expect(existsSync(office.path("refused")) ? readdirSync(office.path("refused")) : []).toEqual([]);
    expect(message).not.toMatch(/ask (the vendor|for)/i);
    return message;
  }

  test("takes the highest release that the license covers, and replaces no delivery", async () => {
    await office.must(`manifest 2.10.0 --image ${IMAGE}`);
    await office.must(`manifest 3.0.0 --image ${IMAGE}`);
    await office.must("issue --customer A --days 90 --versions 2.x --id two");
    expect(await office.json("package two payload")).toMatchObject({
      archive: "deliveries/acme-2.10.0-two/acme-2.10.0-two.tar.gz",
    });
    expect(await office.refusal("package licenses/two payload")).toContain("is not empty");
    expect(await refusal("two payload --release 3.0.0")).toContain("outside the licensed versions");
  });

  test("refuses a license that is of another edition, expired, revoked or not ours", async () => {
    await office.must("issue --customer A --days 90 --tier platinum --id platinum");
    expect(await refusal("platinum payload")).toContain('edition "platinum" is not among');
    await office.must("issue --customer A --issued-at 2020-01-01 --days 1 --id over");
    expect(await refusal("over payload")).toMatch(/\(Expired\).*"signet-issuer renew/);
    await office.must("issue --customer A --days 90 --id gone");
    await office.must("revoke gone");
    expect(await refusal("gone payload")).toContain("(Revoked)");
    const other = await (await Office.open()).withRelease();
    await other.must("issue --customer A --days 90 --id theirs");
    expect(await refusal(`${other.path("licenses/theirs")} payload`)).toContain("does not match its signature");
    expect(await refusal(`good payload --release ${other.path("releases/2.4.0")}`)).toContain(
      "does not match its signature",
    );
  });

  test("ships no list that lacks a revocation from another clone", async () => {
    const revoked = { version: 1, licenseId: "merged", revokedAt: "2026-01-01T00:00:00Z" };
    writeFiles(office.dir, { "records/revoked/merged.json": revoked });
    expect(await refusal("good payload")).toContain('Run "signet-issuer revoke"');
    await office.must("revoke");
    expect(office.read("revocations/revocations.json")).toContain("merged");
    await office.must("package good payload");
  });

  test("packages a license that starts later, or is bound to a cluster", async () => {
    await office.must("issue --customer A --starts 2090-01-01 --days 90 --cluster-id theirs --id later");
    expect((await office.must("package later payload")).stderr).toMatch(
      /starts on 2090[^]*only in the clusters "theirs"/,
    );
  });

  test("never ships the vendor's secrets", async () => {
    expect(await refusal("good .")).toContain("which no customer may get");
    const payload = folder();
    cpSync(office.path("keys/license/lic-1.key"), `${payload}/notes.txt`);
    expect(await refusal(`good ${payload}`)).toContain("one of your private keys");
  });

  test("refuses a payload that no customer could verify", async () => {
    const linked = folder({ a: "a" });
    symlinkSync("a", `${linked}/b`);
    expect(await refusal(`good ${linked}`)).toContain("is a link");
    expect(await refusal(`good ${folder({ "license.key": "x" })}`)).toContain("one of Signet's own files");
    expect(await refusal(`good ${folder({ "license.json/x": "x" })}`)).toContain("one of Signet's own files");
    expect(await refusal(`good ${folder({ "a\nb": "x" })}`)).toContain("control character");
    expect(await refusal(`good ${folder()}`)).toContain("has no files");
    expect(await refusal("good nowhere")).toContain("does not exist");
    expect(await refusal(`good ${folder({ [`${"long/".repeat(205)}a`]: "x" })}`)).toContain("over 1024 characters");
  });
});
