// npm run release -- [--out FOLDER] [--no-image] [-- BUILD FLAG…]: writes all that a release consists of into one folder.
// BUILDER is docker, podman or buildah; by default the first that works. REGISTRY is where the image is named for.
import { execFileSync, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { dirname, join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { parse as parseYaml } from "yaml";
import { bundledPackages } from "./build/notices.js";
import { ensureBinaries } from "./cluster/binaries.js";

const CHARTS = ["charts/signet", "charts/signet-lib"];
const manifest: { name: string; version: string; license: string } = JSON.parse(readFileSync("package.json", "utf8"));

function run(program: string, ...args: string[]): void {
  execFileSync(program, args, { stdio: ["ignore", process.stderr, "inherit"] });
}

function works(program: string, ...args: string[]): boolean {
  return spawnSync(program, args, { stdio: "ignore" }).status === 0;
}

function checkVersions(): void {
  const library = readFileSync("charts/signet-lib/templates/_settings.tpl", "utf8");
  const stated = [
    ...CHARTS.flatMap((chart) => {
      const { version, appVersion = version } = parseYaml(readFileSync(`${chart}/Chart.yaml`, "utf8"));
      return [version, appVersion].map((each) => [`${chart}/Chart.yaml`, each]);
    }),
    ["signet-lib.version", /"signet-lib.version" }}(.*?){{/.exec(library)?.[1]],
  ];
  const [where, version] = stated.find(([, each]) => each !== manifest.version) ?? [];
  if (where) throw new Error(`${where} says ${version}, but package.json says ${manifest.version}. Make them agree.`);
}

function findBuilder(): string {
  const builder = process.env.BUILDER ?? ["docker", "podman", "buildah"].find((each) => works(each, "info"));
  if (builder) return builder;
  throw new Error("The image needs Docker, Podman or buildah, and none works here. Install one, or give --no-image.");
}

function saveImage(builder: string, flags: readonly string[], into: string): void {
  const name = `${process.env.REGISTRY ?? "localhost"}/signet:${manifest.version}`;
  const archive = join(into, `signet-image-${manifest.version}.tar`);
  run(builder, "build", ...flags, "--tag", name, ".");
  if (builder.endsWith("buildah")) run(builder, "push", "--quiet", name, `docker-archive:${archive}:${name}`);
  else run(builder, "save", "--output", archive, name);
}

/** CycloneDX. `npm sbom` cannot tell what is bundled, since every dependency is a development one. */
function billOfMaterials(): string {
  const component = (type: string, { name, version, license }: typeof manifest): object => ({
    type,
    name,
    version,
    purl: `pkg:npm/${name.replace("@", "%40")}@${version}`,
    licenses: [{ expression: license }],
  });
  const bill = {
    bomFormat: "CycloneDX",
    specVersion: "1.5",
    version: 1,
    metadata: { component: component("application", manifest) },
    components: bundledPackages("dist").map((each) => component("library", each)),
  };
  return `${JSON.stringify(bill, null, 2)}\n`;
}

async function release(): Promise<void> {
  const { values, positionals: buildFlags } = parseArgs({
    options: { out: { type: "string", default: `release/${manifest.version}` }, "no-image": { type: "boolean" } },
    allowPositionals: true,
  });
  const out = resolve(values.out);
  if (existsSync(out)) throw new Error(`${out} exists already. Delete it, or give another --out.`);
  checkVersions();
  const builder = values["no-image"] ? undefined : findBuilder();
  const helm = works("helm", "version") ? "helm" : (await ensureBinaries(["helm"], { say: console.error })).helm;

  mkdirSync(dirname(out), { recursive: true });
  const staging = mkdtempSync(`${out}.partial-`);
  try {
    const folder = join(staging, "release");
    mkdirSync(folder);
    run("npm", "pack", "--silent", "--pack-destination", folder);
    run(helm, "package", ...CHARTS, "--destination", folder);
    if (builder) saveImage(builder, buildFlags, folder);
    writeFileSync(join(folder, `signet-${manifest.version}.cdx.json`), billOfMaterials());
    const sums = readdirSync(folder)
      .sort()
      .map(
        (name) =>
          `${createHash("sha256")
            .update(readFileSync(join(folder, name)))
            .digest("hex")}  ${name}\n`,
      );
    writeFileSync(join(folder, "SHA256SUMS"), sums.join(""));
    renameSync(folder, out);
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
  for (const name of readdirSync(out)) console.log(join(values.out, name));
}

await release().catch((error: unknown) => {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
});
