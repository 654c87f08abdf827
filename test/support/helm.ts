// Real Helm, for what needs no cluster.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { parseAllDocuments } from "yaml";
import { ensureBinaries } from "../../scripts/cluster/binaries.js";
import { run } from "../../scripts/cluster/processes.js";

export const OPERATOR_CHART = resolve(import.meta.dirname, "../../charts/signet");

/** With a home of its own, so that no setting of the user's counts. */
export async function helm(args: string[], stdin?: string) {
  const home = mkdtempSync(join(tmpdir(), "signet-helm-"));
  try {
    return await run((await ensureBinaries(["helm"])).helm, args, { HOME: home }, stdin);
  } finally {
    rmSync(home, { recursive: true, force: true });
  }
}

/** The chart's objects. It throws Helm's message if the chart does not render. */
export async function render(chart: string, values: object = {}, flags: string[] = []) {
  const { code, stdout, stderr } = await helm(["template", "acme", chart, "-f", "-", ...flags], JSON.stringify(values));
  if (code !== 0) throw new Error(stderr);
  return parseAllDocuments(stdout, { version: "1.1" })
    .map((document) => document.toJS())
    .filter(Boolean);
}
