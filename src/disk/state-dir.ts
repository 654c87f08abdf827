import { mkdir, readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { type Examined, examine } from "../license/examine.js";
import type { Artifacts } from "../license/files.js";
import type { Product } from "../license/product.js";
import type { Instant } from "../license/time.js";
import type { Facts } from "../license/verdict.js";
import { Memory, type RecordStore } from "../memory/memory.js";
import { FileError, fileError, writeAtomically } from "./file-access.js";

const SUFFIX = ".record.json";
/** Outside a cluster there are no namespaces: one folder is one installation. */
const SCOPE = "";

/** A damaged record is fatal: to pass over it would restart an evaluation or undo a revocation in silence. */
export function openStateDir(folder: string): Promise<Memory> {
  return Memory.open(folderStore(folder), (name) => {
    throw new FileError(
      `Cannot read ${join(folder, name + SUFFIX)}: it is damaged. Restore it from a backup, or delete it.`,
    );
  });
}

/** Examines `artifacts` together with what is remembered, and remembers what is new. */
export async function examineWithMemory(
  memory: Memory | undefined,
  product: Product,
  artifacts: Artifacts,
  now: Instant,
  earlier?: Examined,
): Promise<{ examined: Examined; facts: Facts }> {
  if (!memory) return { examined: await examine(product, artifacts, earlier), facts: {} };
  const rememberedRevocations = [...(artifacts.rememberedRevocations ?? []), ...memory.revocationsFor(product)];
  const examined = await examine(product, { ...artifacts, rememberedRevocations }, earlier);
  await memory.rememberRevocations(examined);
  const firstStartAt = await memory.firstStart(SCOPE, product, now);
  return { examined, facts: { firstStartAt, latestSeenAt: memory.timeAheadOf(now) } };
}

function folderStore(folder: string): RecordStore {
  return {
    async readAll() {
      try {
        await mkdir(folder, { recursive: true });
        const records = new Map<string, string>();
        for (const file of (await readdir(folder)).filter((name) => name.endsWith(SUFFIX))) {
          records.set(file.slice(0, -SUFFIX.length), await readFile(join(folder, file), "utf8"));
        }
        return records;
      } catch (error) {
        throw fileError("use the state folder", folder, error);
      }
    },
    write: (name, text) => writeAtomically(join(folder, name + SUFFIX), text),
  };
}
