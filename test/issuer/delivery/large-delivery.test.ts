import { execFileSync, spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { existsSync, linkSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { lacks } from "../../chart/installed-program.js";
import { folder, startService, writeFiles } from "../../support/cli.js";
import { useCluster } from "../../support/cluster.js";
import { Layout, named } from "../../support/image-archives.js";
import { ISSUER, Office } from "../../support/issuer.js";
import { Installation, PATIENCE } from "../../support/operator.js";
import { lacksReleasedCommit, releasedBuild } from "../../support/released.js";
import { runSidecar } from "../../support/sidecar.js";
import { Vendor } from "../../support/vendor.js";

const LAYERS = 2000;
const MIXED = {
  "layer.gz": randomBytes(3_000_000),
  "schema.sql": "select 1;\n".repeat(300_000),
  [`${"née/".repeat(40)}empty`]: "",
};
let office: Office;
let imageDigest: string;

const unpacked = (name: string) => {
  const to = folder();
  execFileSync("tar", ["-xzf", office.path(name, `${name}.tar.gz`), "-C", to]);
  return to;
};
const jsonAt = (...path: string[]) => JSON.parse(readFileSync(join(...path), "utf8"));

beforeAll(async () => {
  office = await (await Office.open("--require-manifests")).withRelease();
  // The release refuses a product with this field.
  writeFileSync(office.path("product.yaml"), office.read("product.yaml").replace(/^ *restoreGraceDays:.*\n/m, ""));
  await office.must("issue --customer A --days 90 --id good");
  const layout = new Layout();
  const type = "application/vnd.oci.image";
  const layers = Array.from({ length: LAYERS }, (_, n) => layout.blob(`${type}.layer.v1.tar`, `layer ${n}`));
  const manifest = layout.blob(`${type}.manifest.v1+json`, {
    config: layout.blob(`${type}.config.v1+json`, {}),
    layers,
  });
  imageDigest = manifest.digest;
  writeFiles(office.path("blobs/image"), layout.entries(named(manifest, "registry.example.com/acme/api:2.4.0")));
  expect((await office.must("package good blobs --bundle-id large --out large")).stderr).toContain("An older signet");
  await office.must(`package good ${folder(MIXED)} --bundle-id small --out small`);
}, 60_000);

describe("a payload of many files", () => {
  test("an OCI layout has its list in the archive, its image signed, and verifies packed and unpacked", async () => {
    const to = unpacked("large");
    const { files, file_list } = jsonAt(to, "manifests/bundle-manifest.json");
    expect([files.length, files.at(-1).path, file_list]).toEqual([5, "bundle-files.jsonl", "bundle-files.jsonl"]);
    expect(jsonAt(to, "manifests/product-manifest.json").images[0].digests).toContain(imageDigest);
    const { stdout } = await office.customer("bundle verify large -o json");
    // The layout's four other files, and the license and the product manifest with their signatures.
    expect(JSON.parse(stdout)).toMatchObject({ verified: true, files: LAYERS + 8 });
    const [fromArchive, fromFolder] = [await office.customer("secret large"), await office.customer(`secret ${to}`)];
    const [archiveLines, folderLines] = [fromArchive, fromFolder].map((each) => each.stdout.split("\n").sort());
    expect([fromArchive.code, folderLines]).toEqual([0, archiveLines]);
    expect(fromArchive.stdout).not.toContain("bundle-files");
  });

  /** Hard links are the quickest files to make. */
  function payloadOf(count: number, under = "") {
    const root = folder();
    mkdirSync(join(root, under), { recursive: true });
    for (let n = 0; n < count; n++) {
      if (n % 1000 === 0) writeFileSync(join(root, under, `${n}`), "");
      else linkSync(join(root, under, `${n - 1}`), join(root, under, `${n}`));
    }
    return root;
  }

  test("is refused past either limit, or with a file where the list goes", { timeout: 60_000 }, async () => {
    const refusal = (payload: string) => office.refusal(`package good ${payload} --out refused`);
    expect(await refusal(payloadOf(50_001))).toContain("more than 50000 files");
    expect(await refusal(payloadOf(5600, `${"語".repeat(80)}/`.repeat(12) + "語".repeat(20)))).toContain(
      "larger than 16 MiB",
    );
    const taken = payloadOf(2500);
    writeFiles(taken, { "bundle-files.jsonl": "mine" });
    expect(await refusal(taken)).toContain("Rename it");
    expect(existsSync(office.path("refused"))).toBe(false);
    await office.must(`package good ${folder({ "bundle-files.jsonl": "mine" })} --out few`);
  });
});

describe("an archive of noise and text", () => {
  test("has the text compressed, and its list in the manifest", () => {
    expect(readFileSync(office.path("small/small.tar.gz")).length).toBeLessThan(3_100_000);
    const manifest = jsonAt(unpacked("small"), "manifests/bundle-manifest.json");
    expect([manifest.files.length, manifest.file_list]).toEqual([7, undefined]);
  });

  const python = "import sys, tarfile; tarfile.open(sys.argv[1], 'r|gz').extractall()";
  for (const [program, ...args] of [
    ["tar", "-xzf"],
    ["busybox", "tar", "-xzf"],
    ["python3", "-c", python],
  ]) {
    test.skipIf(lacks(program, "--help"))(`is unpacked by ${program}`, () => {
      const cwd = folder();
      execFileSync(program, [...args, office.path("small/small.tar.gz")], { cwd, stdio: "pipe" });
      for (const [path, content] of Object.entries(MIXED))
        expect(readFileSync(join(cwd, path)).equals(Buffer.from(content)), path).toBe(true);
    });
  }

  test.for([1000, 5500])("leaves nothing when the disk takes only %i blocks", (blocks) => {
    const line = `ulimit -f ${blocks}; exec "$0" "$1" package good "$2" --out full/out`;
    const call = spawnSync("sh", ["-c", line, process.execPath, ISSUER, folder(MIXED)], { cwd: office.dir });
    expect([call.status, String(call.stderr)]).toEqual([2, expect.stringContaining("Cannot write")]);
    expect(readdirSync(office.path("full"))).toEqual([]);
  });
});

describe.skipIf(lacksReleasedCommit)("the released build", () => {
  const cluster = useCluster();
  const released = async () => ({ entry: (await releasedBuild()).signet });

  test("verifies a small delivery, and refuses one whose list it cannot read", async () => {
    expect(await office.customer("bundle verify small", await released())).toMatchObject({ code: 0 });
    expect(await office.customer("bundle verify large", await released())).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(
        /ok +manifests\n +FAILED +files\n.*is in the archive, but not in the bundle manifest/,
      ),
    });
    expect(await office.customer("secret large", await released())).toMatchObject({ code: 1, stdout: "" });
  });

  test("runs its operator and sidecar on the large delivery's manifests", async () => {
    const namespace = await cluster.namespace();
    const flags = ["--namespace", namespace, "--watch-namespace", namespace, "--health-port", "0"];
    await startService(["operator", "--kubeconfig", cluster.kubeconfig, ...flags], await released());
    const { stdout: secret } = await office.customer(`secret large -n ${namespace}`);
    const applied = await cluster.kubectl(
      ["apply", "-n", namespace, "-f", office.path("product.yaml"), "-f", "-"],
      secret,
    );
    expect(applied).toMatchObject({ code: 0 });
    const site = new Installation(cluster, namespace, new Vendor("acme"));
    const volume = await vi.waitFor(() => site.mount(), PATIENCE);
    const sidecar = await runSidecar(["--published", volume], await released());
    expect(await sidecar.verdict()).toMatchObject({ mode: "Licensed", licenseId: "good" });
  });
});
