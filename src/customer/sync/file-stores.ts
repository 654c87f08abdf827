// Sync's targets outside a cluster: a product file, and a license's folder.
import { realpath, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { fileError, ifAbsent, readSmallFile, writeAtomically } from "../../disk/file-access.js";
import { editProduct } from "../../disk/product-editor.js";
import { type Files, REVOCATION_FILES } from "../../license/files.js";
import { parseProduct } from "../../license/product/product-file.js";
import type { ProductStore } from "./keys.js";
import type { ListStore } from "./revocations.js";

export function productFile(path: string): ProductStore {
  return {
    name: path,
    async update(change) {
      const file = await readSmallFile(path);
      const jwks = change(await parseProduct(file, path));
      if (jwks === undefined) return;
      const text = editProduct(file, path, [[["jwks"], jwks]]);
      await parseProduct(text, path);
      await writeAtomically(await realpath(path), text, (await stat(path)).mode & 0o777);
    },
  };
}

export function licenseFolder(folder: string): ListStore {
  return {
    name: folder,
    async update(change) {
      await stat(join(folder, "/")).catch((error: unknown) => {
        throw fileError("read", folder, error);
      });
      const present = new Map<string, Uint8Array>();
      for (const name of REVOCATION_FILES) {
        const bytes = await readSmallFile(join(folder, name)).catch(ifAbsent);
        if (bytes) present.set(name, bytes);
      }
      await replaceAll(folder, (await change(present)) ?? new Map(), present);
    },
  };
}

/** Two files cannot be replaced in one step, so a failure on the second puts the first back. */
async function replaceAll(folder: string, files: Files, earlier: Files): Promise<void> {
  const written: string[] = [];
  try {
    for (const [name, bytes] of files) {
      await writeAtomically(join(folder, name), bytes);
      written.push(name);
    }
  } catch (error) {
    for (const name of written) {
      const bytes = earlier.get(name);
      await (bytes ? writeAtomically(join(folder, name), bytes) : rm(join(folder, name)));
    }
    throw error;
  }
}
