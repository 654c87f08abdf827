// A bundle is a copy of its dependencies, and their licenses ask that a copy carries their text.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Metafile } from "esbuild";

const NOTICES = "THIRD-PARTY.txt";

export function writeNotices({ inputs }: Metafile, outdir: string): void {
  const folders = new Set(
    Object.keys(inputs).flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []),
  );
  const notices = [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
    return [
      `== ${name} ${version} (${license})`,
      ...files.map((file) => readFileSync(join(folder, file), "utf8")),
    ].join("\n\n");
  });
  writeFileSync(join(outdir, NOTICES), notices.join("\n\n"));
}

/** Every package that the notices in a build name. */
export function bundledPackages(dist: string): { name: string; version: string; license: string }[] {
  const headings = readdirSync(dist, { recursive: true, encoding: "utf8" })
    .filter((path) => path.endsWith(NOTICES))
    .flatMap((path) => readFileSync(join(dist, path), "utf8").match(/^== \S+ \d\S* \(.+\)$/gm) ?? []);
  return [...new Set(headings)].sort().map((heading) => {
    const [, name = "", version = "", ...license] = heading.split(" ");
    return { name, version, license: license.join(" ").slice(1, -1) };
  });
}
