// Finds and reads the files that `-f` names.
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { FileError, fileError, readSmallFile, readStream } from "./file-access.js";

const MAX_MEBIBYTES = 32;
const MAX_BYTES = MAX_MEBIBYTES * 1024 * 1024;

export interface ObjectFile {
  name: string;
  bytes: Uint8Array;
}

/** One file at a time. "-" is `stdin`, and a folder is every YAML and JSON file below it. */
export async function* readObjectFiles(
  paths: readonly string[],
  stdin: AsyncIterable<Uint8Array>,
): AsyncGenerator<ObjectFile> {
  for (const path of new Set(paths)) {
    if (path === "-") yield withinLimit("<stdin>", await readStream(stdin, MAX_BYTES));
    else for (const name of await filesAt(path)) yield withinLimit(name, await readSmallFile(name, MAX_BYTES));
  }
}

function withinLimit(name: string, bytes: Uint8Array): ObjectFile {
  if (bytes.length <= MAX_BYTES) return { name, bytes };
  throw new FileError(`${name} is larger than ${MAX_MEBIBYTES} MiB. Split it, and give each part with -f.`);
}

async function filesAt(path: string): Promise<string[]> {
  try {
    return (await stat(path)).isDirectory() ? await filesBelow(path) : [path];
  } catch (error) {
    throw fileError("read", path, error);
  }
}

/** Links to folders are not followed, since they can form a loop. */
async function filesBelow(folder: string): Promise<string[]> {
  const files: string[] = [];
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.name.startsWith(".")) continue;
    if (entry.isDirectory()) files.push(...(await filesBelow(path)));
    else if (/\.(ya?ml|json)$/i.test(entry.name)) files.push(path);
  }
  return files.sort();
}
