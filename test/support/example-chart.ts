import { cpSync } from "node:fs";
import { join, resolve } from "node:path";
import { folder, writeFiles } from "./cli.js";
import { helm } from "./helm.js";
import type { Texts } from "./vendor.js";

const ROOT = resolve(import.meta.dirname, "../..");

/** A scratch copy of examples/chart with its dependencies. `files` are added to it, or replace its own. */
export async function exampleChart(files: Record<string, string | object> = {}) {
  const root = folder();
  for (const part of ["charts", "examples/chart"]) cpSync(join(ROOT, part), join(root, part), { recursive: true });
  const chart = join(root, "examples/chart");
  writeFiles(chart, files);
  const { code, stderr } = await helm(["dependency", "update", chart]);
  if (code !== 0) throw new Error(stderr);
  return chart;
}

/** The flags that hand a vendor's files to a chart that uses signet-lib. */
export function licenseFlags(files: Texts | Record<string, Uint8Array>) {
  const root = folder(files);
  return Object.keys(files).map((name) => `--set-file=license.${name.replace(/^license\./, "")}=${join(root, name)}`);
}
