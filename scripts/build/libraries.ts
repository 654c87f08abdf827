// What an app imports: `signet-operator/client` and `signet-operator/verify`, each one file, with their types.
import { execFileSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { type BuildOptions, build } from "esbuild";

const ENTRIES = { client: "src/client/index.ts", verify: "src/client/verify.ts" };
const TYPES = "dist/types";

/** `requireShim` gives an ES module the `require` that CommonJS dependencies call. */
export async function buildLibraries(shared: BuildOptions, requireShim: string): Promise<void> {
  // Not minified, so that an app's stack traces stay readable.
  const common: BuildOptions = { ...shared, minify: false, outdir: "dist/lib" };
  await build({ ...common, entryPoints: { client: ENTRIES.client } });
  await build({ ...common, entryPoints: { verify: ENTRIES.verify }, banner: { js: requireShim } });
  await build({ ...common, entryPoints: ENTRIES, format: "cjs", outExtension: { ".js": ".cjs" } });
  execFileSync("node_modules/.bin/tsc", ["--project", "scripts/build/tsconfig.types.json"], { stdio: "inherit" });
  includeZodTypes();
  // Types that are declared as CommonJS serve both `import` and `require`.
  writeFileSync(join(TYPES, "package.json"), '{"type":"commonjs"}\n');
}

/** The core's types are inferred from zod schemas. zod is bundled and not installed, so its types come along too. */
function includeZodTypes(): void {
  const declarations = readdirSync(TYPES, { recursive: true, encoding: "utf8" }).filter((name) => name.endsWith(".ts"));
  for (const path of declarations.map((name) => join(TYPES, name))) {
    const zod = relative(dirname(path), join(TYPES, "zod/v4")).replaceAll("\\", "/");
    const text = readFileSync(path, "utf8");
    writeFileSync(path, text.replace(/"zod\/(?:v4\/)?(mini|core)"/g, `"${zod}/$1/index.js"`));
  }
  const filter = (path: string): boolean => /(\.d\.ts|LICENSE)$/.test(path) || statSync(path).isDirectory();
  for (const part of ["v4/mini", "v4/core", "v4/locales", "LICENSE"]) {
    cpSync(join("node_modules/zod", part), join(TYPES, "zod", part), { recursive: true, filter });
  }
}
