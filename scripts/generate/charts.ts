// The chart's copies of the CRDs and of the library's container parts, and the plain manifests that are rendered from the chart.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { ensureBinaries } from "../cluster/binaries.js";
import { crdFiles } from "./crds.js";

/** Helm packages nothing from outside a chart's folder. */
export function chartCrdFiles(): Record<string, string> {
  return Object.fromEntries(Object.entries(crdFiles()).map(([path, text]) => [`charts/signet/${path}`, text]));
}

/** The operator's chart installs from a checkout as it is, so it cannot depend on the library. */
export function containerTemplateFile(): Record<string, string> {
  const text = readFileSync("charts/signet-lib/templates/_container.tpl", "utf8");
  return { "charts/signet/templates/_container.tpl": text.replaceAll('"signet-lib.', '"signet.') };
}

export async function deployFiles(): Promise<Record<string, string>> {
  const { helm } = await ensureBinaries(["helm"], { say: console.error });
  // No hook: whatever applies these files upgrades the CRDs itself.
  const args = ["template", "signet", "charts/signet", "--namespace", "signet-system", "--no-hooks"];
  const rendered = execFileSync(helm, args, { encoding: "utf8" });
  // Helm 4 ends some documents with a blank line, and Helm 3 none.
  const operator = rendered.replace(/^ *app\.kubernetes\.io\/managed-by: Helm\n|^\n+(?=---$|(?![^]))/gm, "");
  return {
    "deploy/crds.yaml": Object.values(crdFiles()).join("---\n"),
    "deploy/operator.yaml": `# Generated from charts/signet by \`npm run generate\`. Do not edit.\n${operator}`,
  };
}
