// A sidecar runs in every licensed pod, so it has a bundle of its own: one CommonJS file, which starts sooner
// than the other commands' ES modules and in less memory. The `signet` bin is CommonJS too, and only chooses.
import { isAscii } from "node:buffer";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type BuildOptions, build } from "esbuild";
import { writeCodeCache } from "./code-cache.js";

/** Compiling is half of a start. The compiled code is named for the Node that made it, and any other compiles for itself. */
const LAUNCHER = `#!/usr/bin/env node
if (process.argv[2] === "sidecar") {
  const { existsSync, readFileSync } = require("node:fs");
  const filename = require("node:path").join(__dirname, "sidecar.cjs");
  const cache = \`\${filename}.\${process.version}-\${process.platform}-\${process.arch}.cache\`;
  const script = new (require("node:vm").Script)(readFileSync(filename, "latin1"), {
    filename,
    cachedData: existsSync(cache) ? readFileSync(cache) : undefined,
  });
  if (require.main !== module) module.exports = { script, cache };
  script.runInThisContext()(require);
} else {
  import("./commands.mjs");
}
`;

/** Adds the sidecar and the bin to the commands in `outdir`. */
export async function addSidecarBundle(shared: BuildOptions, outdir: string): Promise<void> {
  const common: BuildOptions = { ...shared, format: "cjs", outdir, outExtension: { ".js": ".cjs" } };
  await build({ ...common, entryPoints: { yaml: "yaml" } });
  await build({
    ...common,
    entryPoints: { sidecar: "src/cli/sidecar-main.ts" },
    // Only a sidecar outside a cluster, or with a Replicated license, reads YAML.
    alias: { yaml: "./yaml.cjs" },
    external: ["./yaml.cjs"],
    // The launcher calls it.
    banner: { js: "(function (require) {" },
    footer: { js: "})" },
    supported: { "dynamic-import": false },
  });
  if (!isAscii(readFileSync(join(outdir, "sidecar.cjs"))))
    throw new Error("The launcher reads sidecar.cjs as Latin-1, which is quicker. Escape what is not ASCII in it.");
  writeFileSync(join(outdir, "signet.js"), LAUNCHER);
  writeFileSync(join(outdir, "package.json"), '{ "type": "commonjs" }\n');
  await writeCodeCache(join(outdir, "signet.js"));
}
