// The deliveries here are made with tar and the test vendor, not with the issuer.
import { execFileSync } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { type Header, pack } from "tar-stream";
import { describe, expect, test } from "vitest";
import { verifyBundle } from "../../../src/customer/delivery/bundle.js";
import { lacks } from "../../chart/installed-program.js";
import { folder, SIGNET, signet, writeFiles } from "../../support/cli.js";
import { endlessTar } from "../../support/image-archives.js";
import { inDays, signText, tampered, Vendor } from "../../support/vendor.js";

type Content = Record<string, string | Buffer>;

const vendor = new Vendor();
const product = vendor.product();
const sha256 = (content: string | Buffer) => createHash("sha256").update(content).digest("hex");
const PAYLOAD: Content = { "charts/acme.tgz": "a chart", "images/api.tar": "an image" };

function contentOf(payload = PAYLOAD, bundle = {}): Content {
  const files = Object.entries(payload).map(([path, content]) => ({
    path,
    sha256: sha256(content),
    size: content.length,
  }));
  const manifests = Object.entries(vendor.manifests({}, { files, ...bundle })).map(([name, text]) => [
    `manifests/${name}`,
    text,
  ]);
  return { ...Object.fromEntries(manifests), ...vendor.detached(), ...payload };
}

function sealed(archive: Buffer, key = vendor.manifestKey.privateKey) {
  const signature = JSON.stringify({
    alg: "Ed25519",
    key_id: "pkg-1",
    signature: signText(`bundle/${sha256(archive)}`, key),
  });
  const checksums = `${sha256(archive)}  b.tar.gz\n${sha256(signature)}  b.tar.gz.sig\n`;
  return folder({ "b.tar.gz": archive, "b.tar.gz.sig": signature, "CHECKSUMS.txt": checksums });
}

const withTar = (content: Content) =>
  execFileSync("tar", ["-czf", "-", "-C", folder(content), "."], { maxBuffer: 1 << 26 });

async function withEntries(content: Content, ...more: Partial<Header>[]) {
  const tar = pack();
  for (const [name, bytes] of Object.entries(content)) tar.entry({ name }, Buffer.from(bytes));
  for (const header of more) tar.entry({ name: "", ...header }, Buffer.alloc(0));
  tar.finalize();
  return gzipSync(await buffer(tar));
}

async function verify(path: string, clusterId?: string) {
  const report = await verifyBundle(path, product, { now: Date.now(), clusterId }, () => () => undefined);
  const failed = report.checks.filter(({ result }) => result === "failed");
  return {
    ...report,
    failed: failed.map(({ name }) => name),
    problems: failed.flatMap(({ problems }) => problems).join("\n"),
  };
}

describe("a genuine delivery", () => {
  const productFile = join(folder({ "p.json": vendor.resource() }), "p.json");

  test("passes, prints what it is, and nothing is extracted", async () => {
    const [delivery, cwd] = [sealed(withTar(contentOf())), folder()];
    const args = ["bundle", "verify", delivery, "--product", productFile];
    const { code, stdout, stderr } = await signet([...args, "-o", "json"], { cwd, env: { TMPDIR: cwd } });
    expect([code, stderr]).toEqual([0, ""]);
    expect(JSON.parse(stdout)).toMatchObject({
      verified: true,
      version: "2.4.0",
      licenseId: "lic-1",
      keyId: "pkg-1",
      files: 2,
    });
    expect([readdirSync(cwd).length, readdirSync(delivery).length]).toEqual([0, 3]);
    expect((await signet(args)).stdout).toMatch(/^Verified: .*b\.tar\.gz\n[^]*Example Works/);
  });

  test("a forged one exits 1, and none of its claims is shown", async () => {
    const delivery = sealed(withTar(contentOf()), new Vendor().manifestKey.privateKey);
    const { code, stdout } = await signet(["bundle", "verify", delivery, "--product", productFile]);
    expect(code).toBe(1);
    expect(stdout).toMatch(/^NOT VERIFIED[^]*FAILED +signature[^]*skipped +license/);
    expect(stdout).not.toContain("Example Works");
    expect(await signet(["bundle", "verify", folder(), "--product", productFile])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("no .tar.gz"),
    });
  });

  test.skipIf(lacks("script"))("shows progress on a terminal", () => {
    const line = `"${process.execPath}" "${SIGNET}" bundle verify "${sealed(withTar(contentOf()))}" --product "${productFile}"`;
    expect(String(execFileSync("script", ["-qec", line, "/dev/null"]))).toMatch(/Verifying \d+% .*Verified: /s);
  });

  test("survives what Windows does to CHECKSUMS.txt", async () => {
    const delivery = sealed(withTar(contentOf()));
    const text = readFileSync(join(delivery, "CHECKSUMS.txt"), "utf8").replaceAll("  ", " *").replaceAll("\n", "\r\n");
    writeFiles(delivery, { "CHECKSUMS.txt": Buffer.from(`\ufeff${text}`, "utf16le") });
    expect((await verify(delivery)).verified).toBeDefined();
  });
});

describe("a list of files in the archive", () => {
  const LIST = "bundle-files.jsonl";
  const listOf = (payload: Content) =>
    Object.entries(payload)
      .map(([path, content]) => `${JSON.stringify({ path, sha256: sha256(content), size: content.length })}\n`)
      .join("");
  const listing = (list = listOf(PAYLOAD)) => ({ ...contentOf({ [LIST]: list }, { file_list: LIST }), ...PAYLOAD });
  const without = (name: string) => Object.fromEntries(Object.entries(listing()).filter(([path]) => path !== name));
  const forged = { ...PAYLOAD, "images/api.tar": "my image" };

  test("stands for the manifest's own, wherever it lies", async () => {
    expect((await verify(sealed(withTar(listing())))).verified?.fileCount).toBe(2);
    const last = { ...without(LIST), [LIST]: listOf(PAYLOAD) };
    expect((await verify(sealed(await withEntries(last)))).verified?.fileCount).toBe(2);
  });

  test.for<[string, () => Content, RegExp]>([
    ["a changed file", () => ({ ...listing(), ...forged }), /^"images.api.tar" does not match its signed hash.$/],
    ["a missing file", () => without("images/api.tar"), /^"images.api.tar" is missing/],
    ["an extra file", () => ({ ...listing(), "run.sh": "" }), /^"run.sh" is in the archive, but not/],
    [
      "a list changed to fit",
      () => ({ ...listing(), ...forged, [LIST]: listOf(forged) }),
      /^"bundle-files.jsonl" does not match its signed hash.$/,
    ],
    ["no list", () => without(LIST), /^"bundle-files.jsonl" is missing from the archive.$/],
    [
      "a list with no signed hash",
      () => ({ ...listing(), ...contentOf({}, { file_list: LIST }) }),
      /has no hash for it/,
    ],
    [
      "a list that the manifest does not name",
      () => ({ ...listing(), ...contentOf({ [LIST]: listOf(PAYLOAD) }) }),
      /is in the archive, but not/,
    ],
    ["a line that is cut off", () => listing(listOf(PAYLOAD).slice(0, -2)), /^Line 2 of bundle-files.jsonl is cut off/],
    ["a line with no hash", () => listing('{"path": "a", "size": 0}'), /^Line 1 .*sha256: is missing/],
    ["an endless list", () => listing(listOf(PAYLOAD).padEnd(17 * 1024 * 1024)), /is larger than 16 MiB/],
  ])("is refused with %s, under a good signature", async ([, content, problem]) => {
    const { verified, intact, failed, problems } = await verify(sealed(withTar(content())));
    expect([verified, intact, failed]).toEqual([undefined, undefined, ["files"]]);
    expect(problems).toMatch(problem);
  });

  test("is refused if it is there twice", async () => {
    expect((await verify(sealed(await withEntries(listing(), { name: LIST })))).problems).toContain("twice");
  });
});

describe("a flipped byte", () => {
  test.for([
    ["b.tar.gz", /"b\.tar\.gz" is damaged or was changed/],
    ["b.tar.gz.sig", /"b\.tar\.gz\.sig" (is damaged|disagree)/],
    ["CHECKSUMS.txt", /^CHECKSUMS\.txt /],
  ] as const)("at any place in %s is caught and named", { timeout: 300_000 }, async ([name, named]) => {
    const delivery = sealed(await withEntries(contentOf()));
    const original = readFileSync(join(delivery, name));
    for (let at = 0; at < original.length; at++) {
      // Bit 5 changes only a letter's case.
      for (const bit of new Set([at % 8, name === "CHECKSUMS.txt" ? 5 : at % 8])) {
        writeFiles(delivery, { [name]: original.map((byte, index) => (index === at ? byte ^ (1 << bit) : byte)) });
        const { verified, intact, problems } = await verify(delivery);
        expect(verified ?? intact, `byte ${at}`).toBeUndefined();
        expect(problems, `byte ${at}`).toMatch(named);
      }
    }
  });

  test("inside a large file names that file", async () => {
    const archive = await withEntries(
      contentOf({ "images/a.tar": randomBytes(3_000_000), "images/b.tar": randomBytes(3_000_000) }),
    );
    const delivery = sealed(archive);
    writeFiles(delivery, { "b.tar.gz": archive.map((byte, index) => (index === 1_500_000 ? byte ^ 1 : byte)) });
    expect((await verify(delivery)).problems).toContain('"images/a.tar"');
    writeFiles(delivery, { "b.tar.gz": archive.subarray(0, 4_500_000) });
    expect((await verify(delivery)).problems).toContain('cannot be unpacked at or after "images/b.tar"');
  });

  test("is caught by the signature even where the checksums were made to fit", async () => {
    const [genuine, changed] = [
      sealed(withTar(contentOf())),
      withTar({ ...contentOf(), "images/api.tar": "a trojan" }),
    ];
    writeFiles(genuine, { "b.tar.gz": changed, "CHECKSUMS.txt": `${sha256(changed)}  b.tar.gz\n` });
    expect(await verify(genuine)).toMatchObject({ failed: ["signature", "files"] });
  });
});

describe("a signed archive is still refused", () => {
  const without = (name: string) =>
    Object.fromEntries(Object.entries(contentOf()).filter(([path]) => !path.includes(name)));

  test.for<[string, Content, string, string]>([
    ["a changed file", { ...contentOf(), "charts/acme.tgz": "A chart" }, "files", '"charts/acme.tgz" does not match'],
    ["a file of another size", { ...contentOf(), "charts/acme.tgz": "a" }, "files", "has 1 byte, not the signed 7"],
    ["a missing file", without("images/"), "files", '"images/api.tar" is missing'],
    ["an extra file", { ...contentOf(), "run.sh": "" }, "files", '"run.sh" is in the archive, but not'],
    ["no manifests", without("manifests/"), "manifests", "no manifests/"],
    ["one manifest", without("bundle-manifest"), "manifests", "lacks bundle-manifest.json"],
    ["manifests of two releases", contentOf(PAYLOAD, { version: "2.5.0" }), "manifests", "ManifestMismatch"],
    ["no license", without("license."), "license", "NoLicense"],
    ["a forged license", { ...contentOf(), ...tampered(vendor.detached()) }, "license", "SignatureInvalid"],
    [
      "another bundle's license",
      { ...contentOf(), ...vendor.detached({ license_id: "x" }) },
      "license",
      "ManifestMismatch",
    ],
    ["an expired license", { ...contentOf(), ...vendor.detached({ until: inDays(-1) }) }, "license", "Expired"],
    ["a revoked license", { ...contentOf(), ...vendor.revocations(1, ["lic-1"]) }, "license", "Revoked"],
    ["a huge license", { ...contentOf(), "license.json": " ".repeat(5_000_000) }, "license", "TooLarge"],
  ])("with %s", async ([, content, check, message]) => {
    const { verified, failed, problems } = await verify(sealed(withTar(content)));
    expect([verified, failed]).toEqual([undefined, [check]]);
    expect(problems).toContain(message);
  });

  test.for<[Partial<Header>, string]>([
    [{ name: "../outside" }, "leads out of its folder"],
    [{ name: "charts/../../outside/", type: "directory" }, "leads out of its folder"],
    [{ name: "/outside" }, "is an absolute path"],
    [{ name: "/", type: "directory" }, "is an absolute path"],
    [{ name: "C:outside" }, "is an absolute path"],
    [{ name: "..\\outside" }, "backslash"],
    [{ name: "a\u001b[2J" }, '"a\\u001b[2J" has a backslash or a control'],
    [{ name: "charts//acme.tgz" }, "empty step"],
    [{ name: "l", type: "symlink", linkname: "charts" }, "is a link"],
    [{ name: "l", type: "link", linkname: "license.json" }, "is a link"],
    [{ name: "pipe", type: "fifo" }, "neither a file nor a folder"],
    [{ name: "root", mode: 0o4755 }, "setuid"],
    [{ name: "./charts/acme.tgz" }, "twice"],
    [{ name: "product-manifest.json" }, "twice"],
  ])("with the entry %o", async ([header, message]) => {
    const { verified, failed, problems } = await verify(sealed(await withEntries(contentOf(), header)));
    expect([verified, failed]).toEqual([undefined, ["archive"]]);
    expect(problems).toContain(message);
  });

  test("when it has endless entries, or is no archive", async () => {
    const endless = gzipSync(await endlessTar(100_001), { level: 1 });
    expect((await verify(sealed(endless))).problems).toContain("more than 100000 entries");
    for (const bytes of [randomBytes(3_000_000), gzipSync(randomBytes(3_000_000)), Buffer.alloc(0)]) {
      expect(await verify(sealed(bytes))).toMatchObject({ failed: ["archive"] });
    }
  });

  test("when a license key signed it, or a file beside it is missing", async () => {
    expect(await verify(sealed(withTar(contentOf()), vendor.licenseKey.privateKey))).toMatchObject({
      failed: ["signature"],
    });
    for (const name of ["b.tar.gz.sig", "CHECKSUMS.txt"]) {
      const delivery = sealed(withTar(contentOf()));
      rmSync(join(delivery, name));
      expect((await verify(delivery)).problems).toMatch(new RegExp(`There is no "?${name}`));
    }
  });
});

test("a bound license is noted, and decided once the cluster is named", async () => {
  const delivery = sealed(withTar({ ...contentOf(), ...vendor.detached({ cluster_ids: ["one"] }) }));
  expect((await verify(delivery)).verified?.notes).toEqual(['The license works only in the clusters "one".']);
  expect((await verify(delivery, "one")).verified?.notes).toEqual([]);
  expect((await verify(delivery, "two")).problems).toContain("WrongCluster");
});
