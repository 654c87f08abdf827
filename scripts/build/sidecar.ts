// A sidecar runs in every licensed pod, so it has a bundle of its own: one CommonJS file, which starts sooner
// than the other commands' ES modules and in less memory.
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type BuildOptions, build, type Plugin } from "esbuild";

const LAUNCHER = `#!/usr/bin/env node
import { createRequire } from "node:module";
if (process.argv[2] === "sidecar") createRequire(import.meta.url)("./sidecar.cjs");
else await import("./commands.js");
`;

const USE_OF_TABLE = /if \(this\.equals\(G\)\)\s+return wNAF\(n\)\.p;/;

/**
 * On first use noble builds a table of 4,224 points, which repays its time and memory only over dozens of signatures.
 * Its source names the removal of this one call as the way to do without.
 */
const withoutBaseTable: Plugin = {
  name: "noble-without-base-table",
  setup(bundler) {
    bundler.onLoad({ filter: /@noble[\\/]ed25519[\\/]index\.js$/ }, ({ path }) => {
      const source = readFileSync(path, "utf8");
      if (!USE_OF_TABLE.test(source)) throw new Error("@noble/ed25519 has changed. Update USE_OF_TABLE.");
      return { contents: source.replace(USE_OF_TABLE, "") };
    });
  },
};

/** Adds the sidecar to the built `signet` bin in `outdir`. */
export async function addSidecarBundle(shared: BuildOptions, outdir: string): Promise<void> {
  const common: BuildOptions = { ...shared, format: "cjs", outdir, outExtension: { ".js": ".cjs" } };
  await build({ ...common, entryPoints: { yaml: "yaml" } });
  await build({
    ...common,
    entryPoints: { sidecar: "src/cli/sidecar-main.ts" },
    plugins: [withoutBaseTable],
    // Only a sidecar outside a cluster, or with a Replicated license, reads YAML.
    alias: { yaml: "./yaml.cjs" },
    external: ["./yaml.cjs"],
    supported: { "dynamic-import": false },
  });
  renameSync(join(outdir, "signet.js"), join(outdir, "commands.js"));
  writeFileSync(join(outdir, "signet.js"), LAUNCHER, { mode: 0o755 });
}
