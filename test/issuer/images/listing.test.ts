// What `manifest` and `package` sign of the archives that they are given.
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { workload } from "../../coherence/fixtures.js";
import { folder, signet, writeFiles } from "../../support/cli.js";
import { legacy, ociArchive, tarOf } from "../../support/image-archives.js";
import { IMAGE, Office } from "../../support/issuer.js";
import { lacksReleasedCommit, releasedBuild } from "../../support/released.js";

const ACME = "registry.example.com/acme";
const TYPED = `sha256:${"b".repeat(64)}`;
const [api, audit, nameless] = await Promise.all(
  [`${ACME}/api:2`, "localhost/audit:2", "2"].map((name) => ociArchive(name)),
);
let office: Office;

beforeAll(async () => {
  office = await (await Office.open()).withRelease();
  await office.must("issue --customer A --days 90 --id good");
});

const imagesIn = (path: string) => JSON.parse(office.read(path, "product-manifest.json")).images;

async function signed(version: string, images: object[], archives: Record<string, Buffer>) {
  writeFiles(office.dir, { "release.yaml": { images } });
  await office.must(`manifest ${version} -f release.yaml --archive ${folder(archives)}`);
  return imagesIn(`releases/${version}`);
}

describe("manifest", () => {
  test("needs no digest, and gives an image its entry's rules under each of its names", async () => {
    const alias = await ociArchive("acme/alias:2", "localhost/audit:2");
    const rules = { features: ["audit"] };
    const archives = { a: alias.tar, b: api.tar, c: audit.tar };
    expect(await signed("1.0.0", [{ name: `${ACME}/audit`, ...rules }], archives)).toEqual([
      { name: `${ACME}/audit`, digests: audit.digests, ...rules },
      { name: "acme/alias", digests: audit.digests, ...rules },
      { name: "localhost/audit", digests: audit.digests, ...rules },
      { name: `${ACME}/api`, digests: api.digests },
    ]);
  });

  test("tells entries apart by a digest or a whole name, and refuses to guess", async () => {
    const gated = { name: `${ACME}/api`, digests: [api.digests[1]], features: ["ha"] };
    const plain = { name: `${ACME}/api`, digests: [TYPED], features: [] };
    expect(await signed("1.1.0", [plain, gated], { api: api.tar })).toEqual([
      plain,
      { ...gated, digests: api.digests.toReversed() },
    ]);
    await expect(signed("1.2.0", [plain, { ...gated, digests: [] }], { api: api.tar })).rejects.toThrow("fits several");
    const theirs = await ociArchive("docker.io/other/api:1");
    const images = [{ name: "other/api" }, { name: gated.name, features: ["ha"] }];
    expect(await signed("1.2.0", images, { a: theirs.tar, b: api.tar })).toEqual([
      { name: "other/api", digests: theirs.digests },
      { ...gated, digests: api.digests },
    ]);
  });

  test("refuses an entry that no archive has, and an image with no name", async () => {
    await expect(signed("1.3.0", [{ name: "acme/audti" }], { audit: audit.tar })).rejects.toThrow(
      'The image "acme/audti" has no digest, and the archives hold "localhost/audit"',
    );
    await expect(signed("1.3.0", [], { x: nameless.tar })).rejects.toThrow("--archive NAME=PATH");
  });

  test("reads a pipe, warns of the legacy form, and adds to a release only with --force", async () => {
    const stdin = await tarOf(legacy({ tags: ["acme/old:1"], layers: ["x"] }));
    await signed("1.4.0", [{ name: `${ACME}/api`, features: ["ha"] }], { api: api.tar });
    const call = { stdin, under: ["bash", "-c", '"$@" --archive <(cat)', "-"] };
    expect(await office.refusal("manifest 1.4.0", call)).toContain("has another product manifest");
    expect((await office.must("manifest 1.4.0 --force", call)).stderr).toContain("Docker's legacy form");
    expect(imagesIn("releases/1.4.0")).toMatchObject([{ features: ["ha"] }, { name: "acme/old" }]);
  });
});

describe("package", () => {
  async function delivered(version: string, payload: Record<string, Buffer>) {
    const out = folder();
    const { stderr } = await office.must(`package good ${folder(payload)} --release ${version} --out ${out}/sealed`);
    execFileSync("tar", ["-xzf", `sealed/acme-${version}-good.tar.gz`], { cwd: out });
    const path = `${out}/manifests/product-manifest.json`;
    return { out, stderr, manifest: readFileSync(path, "utf8") };
  }

  test("ships the release's own manifest when it has every digest", async () => {
    await signed("2.0.0", [], { api: api.tar });
    const manifest = office.read("releases/2.0.0/product-manifest.json");
    expect(await delivered("2.0.0", { "images/api.tar": api.tar })).toMatchObject({ stderr: "", manifest });
  });

  test("signs what the release lacks for this delivery, and leaves the release as it is", async () => {
    const recorded = office.read("releases/2.4.0/product-manifest.json");
    const { stderr, manifest } = await delivered("2.4.0", { "api.tar": api.tar });
    expect(JSON.parse(manifest).images).toEqual([
      { name: `${ACME}/api`, digests: [IMAGE.split("@")[1], ...api.digests] },
    ]);
    expect(stderr).toContain("signet-issuer manifest 2.4.0 --archive PAYLOAD --force");
    expect(office.read("releases/2.4.0/product-manifest.json")).toBe(recorded);
  });

  test("warns of images that it cannot sign, and refuses damaged ones", async () => {
    const lz4 = Buffer.from("04224d18", "hex");
    const { stderr } = await delivered("2.4.0", { "a.tar.lz4": lz4, "dump.lz4": lz4, "b.tar": nameless.tar });
    expect(stderr.trim().split("\n")).toEqual([
      expect.stringContaining("a.tar.lz4"),
      expect.stringContaining("no name"),
    ]);
    const payload = folder({ "api.tar": api.tar.subarray(0, 3000) });
    expect(await office.refusal(`package good ${payload} --out cut`)).toContain("api.tar cannot be read");
    expect(existsSync(office.path("cut"))).toBe(false);
  });

  test("packs a tar that only has names like an image's, also one past the limits", async () => {
    const cache = { [`${"c".repeat(64)}.json`]: "{}" };
    const payload = { "cache.tar": await tarOf(cache), "deep.tar": await tarOf({ ...cache, ["x".repeat(1025)]: "" }) };
    expect((await delivered("2.4.0", payload)).stderr).toMatch(/may not be signed.*cache\.tar.*\n.*deep\.tar/);
  });

  test.skipIf(lacksReleasedCommit)("writes what the release reads alike, an image's rules included", async () => {
    await signed("2.1.0", [{ name: `${ACME}/audit`, digests: [TYPED], features: ["audit"] }], { api: api.tar });
    const { out } = await delivered("2.1.0", { "audit.tar": audit.tar });
    // The release knows no restoreGraceDays.
    writeFiles(out, { "product.yaml": office.read("product.yaml").replace(/^.*restoreGraceDays.*\n/m, "") });
    const images = { api: `mirror.test/a@${api.digests[0]}`, audit: `mirror.test/b@${audit.digests[0]}` };
    const stdin = JSON.stringify(workload("Deployment", { images }));
    for (const entry of [undefined, (await releasedBuild()).signet]) {
      const run = (line: string) => signet(`${line} --product product.yaml`.split(" "), { cwd: out, entry, stdin });
      expect(await run("bundle verify sealed")).toMatchObject({ code: 0 });
      expect(JSON.parse((await run("check -f - --license . -o json")).stdout)).toMatchObject({
        findings: [{ code: "ImageFeatureNotGranted", message: expect.stringContaining('container "audit"') }],
        notes: expect.not.arrayContaining([expect.objectContaining({ code: "DigestUnknown" })]),
      });
    }
  });
});
