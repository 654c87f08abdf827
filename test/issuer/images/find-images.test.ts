import { writeFileSync } from "node:fs";
import { join } from "node:path";
import zlib, { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { imagesAt } from "../../../src/issuer/images/find-images.js";
import { IssuerError } from "../../../src/issuer/issuer-error.js";
import { folder } from "../../support/cli.js";
import {
  blobPath,
  type Entries,
  endlessTar,
  Layout,
  legacy,
  named,
  ociArchive,
  tarOf,
} from "../../support/image-archives.js";

const API = "registry.example.com:5000/acme/api";
const scratch = join(folder(), "images.tar");

async function at(argument: string) {
  const images = await imagesAt(argument, () => () => undefined);
  return images.map(({ names, digests }) => ({ names, digests }));
}

async function read(archive: Buffer | Entries) {
  writeFileSync(scratch, Buffer.isBuffer(archive) ? archive : await tarOf(archive));
  return at(scratch);
}

const without = (entries: Entries, ...paths: string[]) =>
  Object.fromEntries(Object.entries(entries).filter(([path]) => !paths.includes(path)));

const GZIPPED_LAYER = Buffer.from("1f8b080000000000000303000000000000000000", "hex");
const TWO_IMAGES = legacy(
  { tags: [`${API}:2.4.0`, "acme/alias:latest"], layers: ["base", "api", "base"] },
  { tags: ["worker:2"], layers: ["base", GZIPPED_LAYER] },
);

/** As `docker save` writes a multi-platform build of which it has one platform. */
function multiPlatform() {
  const layout = new Layout();
  const [amd64, arm64] = [layout.manifest("amd64"), new Layout().manifest("arm64")];
  const attestation = layout.manifest("{}", { layerType: "application/vnd.in-toto+json" });
  const absent = { ...new Layout().manifest("absent").descriptor, platform: { os: "unknown" } };
  const index = layout.index(amd64.descriptor, arm64.descriptor, attestation.descriptor, absent);
  const entries = layout.entries(named(index, `${API}:2.4.0`));
  return { entries, amd64, digests: [index.digest, ...amd64.digests, arm64.descriptor.digest] };
}

describe("names and digests", () => {
  test("of a legacy archive are those that containerd gave it", async () => {
    // The first of each is from "ctr images list", after containerd 1.6 imported these very entries.
    const configs = Object.keys(TWO_IMAGES).flatMap((path) => /^\w{64}(?=\.json)/.exec(path) ?? []);
    expect(await read(TWO_IMAGES)).toEqual([
      {
        names: [API, "acme/alias"],
        digests: ["sha256:4b50c56535c006a6700ece213dec6b9adeaf4d8c612202eddac78d25a441e028", `sha256:${configs[0]}`],
      },
      {
        names: ["worker"],
        digests: ["sha256:e447598050ed3f116d7de0d6dd5df6dde59ec472f7a5570085000c43bef2fa0c", `sha256:${configs[1]}`],
      },
    ]);
  });

  test("are the same in a folder, a tar, a tar of a folder, and under gzip", async () => {
    const { entries, tar, digests } = await ociArchive(`${API}:2.4.0`);
    const dotted = Object.fromEntries(Object.entries(entries).map(([path, text]) => [`./${path}`, text]));
    for (const form of [tar, gzipSync(tar), dotted]) expect(await read(form)).toEqual([{ names: [API], digests }]);
    expect(await at(folder(entries))).toEqual([{ names: [API], digests }]);
  });

  test("of an index are its own and its platforms', and no attestation's", async () => {
    const { entries, digests } = multiPlatform();
    expect(await read(entries)).toEqual([{ names: [API], digests }]);
  });

  test("come from the OCI form where an archive has both", async () => {
    const { entries, digests } = await ociArchive("docker.io/acme/api:2");
    expect(await read({ ...TWO_IMAGES, ...entries })).toEqual([{ names: ["docker.io/acme/api"], digests }]);
  });

  test("leave out charts, and what only refers to an image", async () => {
    const layout = new Layout();
    const image = layout.manifest("api");
    const chart = layout.manifest("chart", { configType: "application/vnd.cncf.helm.config.v1+json" });
    const referrer = named(
      layout.manifest("sig").descriptor,
      image.descriptor.digest,
      "io.containerd.manifest.subject",
    );
    const entries = layout.entries(named(chart.descriptor, "acme/chart:1"), referrer, named(image.descriptor, API));
    expect(await read(entries)).toEqual([{ names: [API], digests: image.digests }]);
  });

  test("are found anywhere in a folder, among other files", async () => {
    const [api, worker] = [await ociArchive("acme/api:2"), await ociArchive("acme/worker:2")];
    const root = folder({
      ...Object.fromEntries(Object.entries(api.entries).map(([path, text]) => [`a/b/${path}`, text])),
      "a=b/worker": worker.tar,
      "site.tgz": gzipSync(await tarOf({ "manifest.json": '{"name": "site"}', "index.json": "{}" })),
      "notes.txt.gz": gzipSync("notes"),
      empty: "",
    });
    expect((await at(root)).flatMap(({ names }) => names)).toEqual(["acme/api", "acme/worker"]);
    expect(await at(join(root, "a=b"))).toEqual([{ names: ["acme/worker"], digests: worker.digests }]);
  });

  test("take the name that is given, unless the archive has several", async () => {
    const { tar, digests } = await ociArchive("2.4.0");
    expect(await read(tar)).toEqual([{ names: [], digests }]);
    expect(await at(`${API}:2=${scratch}`)).toEqual([{ names: [API], digests }]);
    await read(TWO_IMAGES);
    await expect(at(`${API}=${scratch}`)).rejects.toThrow("holds several images");
  });

  test.runIf("zstdCompressSync" in zlib)("are the same under zstd, where Node has it", async () => {
    const { tar, digests } = await ociArchive(API);
    expect(await read(zlib.zstdCompressSync(tar))).toEqual([{ names: [API], digests }]);
  });
});

describe("refuses", () => {
  const { entries, amd64 } = multiPlatform();
  const [layer = "", config = ""] = [/layer\.tar$/, /^\w{64}\.json$/].map((pattern) =>
    Object.keys(TWO_IMAGES).find((path) => pattern.test(path)),
  );
  const deep = new Layout();
  const nested = Array.from({ length: 10 }).reduce<object>((inner) => deep.index(inner), deep.manifest("x").descriptor);

  test.for<[string, Entries, string]>([
    ["a changed manifest", { ...entries, [blobPath(amd64.descriptor)]: "{}" }, "does not match its digest"],
    ["a changed configuration", { ...entries, [blobPath(amd64.config)]: "{}" }, "does not match its digest"],
    ["a changed layer", { ...entries, [blobPath(amd64.layer)]: "x" }, "does not match its digest"],
    ["an image with no whole platform", without(entries, blobPath(amd64.layer)), `lacks "${blobPath(amd64.layer)}"`],
    ["a layout with no index", without(entries, "index.json"), 'lacks "index.json"'],
    ["another version of the layout", { ...entries, "oci-layout": '{"imageLayoutVersion": "2"}' }, '"1.0.0"'],
    ["an index past the limit", { ...entries, "index.json": `{${" ".repeat(5 << 20)}}` }, "passes 4 MiB"],
    ["indexes nested too deep", deep.entries(nested), "nest more than 8 deep"],
    ["too many names", deep.entries(...Array(501).fill(nested)), "more than 500 images"],
    ["too many legacy names", legacy({ tags: Array(501).fill("a:1"), layers: [] }), "more than 500 images"],
    ["a path past the limit", { ...entries, ["x".repeat(1025)]: "" }, "over 1024 characters"],
    ["a changed legacy layer", { ...TWO_IMAGES, [layer]: "x" }, "does not match its digest"],
    ["a changed legacy configuration", { ...TWO_IMAGES, [config]: "{}" }, "does not match its digest"],
    ["a legacy archive that ends early", without(TWO_IMAGES, "manifest.json"), "may be cut off"],
    ["a name that is none", legacy({ tags: ["a b:1"], layers: ["x"] }), "is no image's name"],
  ])("%s", async ([, archive, cause]) => {
    const message = await read(archive).catch(String);
    expect(message).toContain(cause);
    expect(message).toMatch(/images\.tar cannot be read.*Save or copy them again/);
  });

  test("too many entries", async () => {
    const image = (await tarOf(entries)).subarray(0, -1024);
    await expect(read(Buffer.concat([image, await endlessTar(100_000)]))).rejects.toThrow("more than 100000 entries");
  });

  test("what is no image archive, or is not there", async () => {
    await expect(read({ "etc/passwd": "root" })).rejects.toThrow("holds no image");
    await expect(read(Buffer.from("text"))).rejects.toThrow("holds no image");
    await expect(at(`${scratch}.gone`)).rejects.toThrow("does not exist");
  });

  test.for([
    ["lz4", "04224d18"],
    ["bzip2", "425a68393141"],
    ["pzstd", "502a4d18"],
    ["xz", "fd377a585a00"],
    ...("zstdCompressSync" in zlib ? [] : [["zstd", "28b52ffd"]]),
  ])("%s, and says how to get round it", async ([name, start]) => {
    await expect(read(Buffer.from(start, "hex"))).rejects.toThrow(`--archive <(${name} -dc FILE)`);
  });
});

describe.for([
  ["a legacy archive", () => tarOf(legacy({ tags: [`${API}:2`], layers: ["base", "api", "base"] }))],
  ["an OCI archive", () => tarOf(multiPlatform().entries)],
  ["a gzipped archive", async () => gzipSync(await tarOf(multiPlatform().entries))],
] as const)("%s is refused, or gives the same digests,", ([, make]) => {
  async function holds(damaged: (whole: Buffer) => fc.Arbitrary<Buffer>) {
    const whole = await make();
    const digestsOf = async (archive: Buffer) => (await read(archive)).map(({ digests }) => digests);
    const expected = await digestsOf(whole);
    let refusals = 0;
    const property = fc.asyncProperty(damaged(whole), async (archive) => {
      const outcome = await digestsOf(archive).catch((error: unknown) => error);
      if (outcome instanceof IssuerError) refusals += 1;
      else expect(outcome).toEqual(expected);
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
    return refusals;
  }

  test("wherever it is cut off", async () => {
    const lengths = ({ length }: Buffer) =>
      fc.oneof(
        fc.nat(length),
        fc.nat(length >> 9).map((blocks) => blocks << 9),
      );
    expect(await holds((whole) => lengths(whole).map((length) => whole.subarray(0, length)))).toBeGreaterThan(100);
  });

  test("whichever byte is changed", async () => {
    const changed = (whole: Buffer) => {
      // Most of a small tar is padding.
      const places = [...whole.keys()].filter((place) => whole[place] !== 0);
      return fc.tuple(fc.constantFrom(...places), fc.integer({ min: 1, max: 255 })).map(([place, bits]) => {
        const copy = Buffer.from(whole);
        copy[place] ^= bits;
        return copy;
      });
    };
    expect(await holds(changed)).toBeGreaterThan(100);
  });
});
