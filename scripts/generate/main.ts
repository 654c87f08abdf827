// Writes every generated file. With --check it writes nothing, and fails if one is stale.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { chartCrdFiles, containerTemplateFile, deployFiles } from "./charts.js";
import { crdFiles } from "./crds.js";
import { publicSurfaceFile } from "./public-surface.js";
import { referencePages } from "./reference.js";

// In order: a generator may read what an earlier one wrote.
const GENERATORS: (() => Record<string, string> | Promise<Record<string, string>>)[] = [
  crdFiles,
  chartCrdFiles,
  containerTemplateFile,
  deployFiles,
  referencePages,
  publicSurfaceFile,
];

const checking = process.argv.includes("--check");
for (const generate of GENERATORS) {
  for (const [path, content] of Object.entries(await generate())) {
    if (existsSync(path) && readFileSync(path, "utf8") === content) continue;
    if (checking) {
      console.error(`${path} is stale. Run: npm run generate`);
      process.exitCode = 1;
    } else {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content);
      console.log(`wrote ${path}`);
    }
  }
}
