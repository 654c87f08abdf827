// Bundles the bins. Users install no dependencies: an `overrides` entry would not reach them, and bundles start faster.
import { chmodSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { type BuildOptions, build } from "esbuild";
import { buildLibraries } from "./build/libraries.js";
import { writeNotices } from "./build/notices.js";
import { addSidecarBundle } from "./build/sidecar.js";

const { version } = JSON.parse(readFileSync("package.json", "utf8"));

const LIBRARY = "charts/signet-lib/templates";
const library = readdirSync(LIBRARY)
  .sort()
  .map((name) => readFileSync(`${LIBRARY}/${name}`, "utf8"));

const shared: BuildOptions = {
  bundle: true,
  platform: "node",
  target: "node20",
  format: "esm",
  minify: true,
  legalComments: "linked",
  loader: { ".yaml": "text", ".css": "text" },
  define: { SIGNET_VERSION: JSON.stringify(version), SIGNET_LIBRARY: JSON.stringify(library.join("\n")) },
  logLevel: "warning",
};

// CommonJS dependencies call require, which an ES module lacks.
const REQUIRE =
  'import { createRequire as signetRequire } from "node:module"; const require = signetRequire(import.meta.url);';

async function bin(name: string, entry: string, outdir: string, options: BuildOptions = {}): Promise<void> {
  const banner = { js: `#!/usr/bin/env node\n${REQUIRE}` };
  const { metafile } = await build({
    ...shared,
    entryPoints: { [name]: entry },
    outdir,
    splitting: true,
    banner,
    metafile: true,
    ...options,
  });
  writeNotices(metafile, outdir);
}

rmSync("dist", { recursive: true, force: true });
await buildLibraries(shared, REQUIRE);
await bin("commands", "src/cli/main.ts", "dist/runtime", { outExtension: { ".js": ".mjs" } });
await addSidecarBundle(shared, "dist/runtime");
// A build of its own, so that no chunk with signing in it is shared with the runtime.
await bin("signet-issuer", "src/cli/issuer/main.ts", "dist/issuer");
for (const path of ["dist/runtime/signet.js", "dist/issuer/signet-issuer.js"]) chmodSync(path, 0o755);
