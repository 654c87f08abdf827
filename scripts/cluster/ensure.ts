// tsx scripts/cluster/ensure.ts NAME...: prints one folder that holds the named programs. Progress goes to stderr.
import { createHash } from "node:crypto";
import { mkdir, symlink } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { cacheDir, ensureBinaries } from "./binaries.js";
import { type BinaryName, NEWEST } from "./versions.js";

function isBinaryName(name: string): name is BinaryName {
  return Object.hasOwn(NEWEST, name);
}

/** Programs from several places are linked into a folder named for that very set. */
async function folderOf(paths: readonly string[]): Promise<string> {
  const [first, ...others] = new Set(paths.map((path) => dirname(path)));
  if (first && others.length === 0) return first;
  const id = createHash("sha256").update(paths.toSorted().join("\0")).digest("hex").slice(0, 12);
  const folder = join(cacheDir(process.env), `links-${id}`);
  await mkdir(folder, { recursive: true });
  for (const path of paths) {
    await symlink(path, join(folder, basename(path))).catch((error: NodeJS.ErrnoException) => {
      if (error.code !== "EEXIST") throw error;
    });
  }
  return folder;
}

const names = process.argv.slice(2);
if (names.length === 0 || !names.every(isBinaryName)) {
  console.error(`Usage: ensure.ts NAME...\nNames: ${Object.keys(NEWEST).join(" ")}`);
  process.exit(2);
}
try {
  console.log(await folderOf(Object.values(await ensureBinaries(names, { say: console.error }))));
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
}
