import { mkdir, readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import type { Instant } from "../api/time.js";
import { FileError, fileError, writeAtomically } from "../disk/file-access.js";
import type { Artifacts } from "../license/files.js";
import type { Product } from "../license/product/product.js";
import type { Facts } from "../license/verdict.js";
import { type VerifiedArtifacts, verifyArtifacts } from "../license/verify/verify-artifacts.js";
import { type RecordStore, StateStore } from "./state-store.js";

const SUFFIX = ".record.json";
/** Outside a cluster there are no namespaces: one folder is one installation. */
const SCOPE = "";

/** A damaged record is fatal: to pass over it would restart an evaluation or undo a revocation in silence. */
export function openStateDir(folder: string): Promise<StateStore> {
  return StateStore.open(folderStore(folder), (name) => {
    throw new FileError(
      `Cannot read ${join(folder, name + SUFFIX)}: it is damaged. Restore it from a backup, or delete it.`,
    );
  });
}

/** Verifies `artifacts` together with what is remembered, and remembers what is new. */
export async function verifyWithState(
  state: StateStore | undefined,
  product: Product,
  artifacts: Artifacts,
  now: Instant,
  earlier?: VerifiedArtifacts,
): Promise<{ verified: VerifiedArtifacts; facts: Facts }> {
  if (!state) return { verified: await verifyArtifacts(product, artifacts, earlier), facts: {} };
  const rememberedRevocations = [...(artifacts.rememberedRevocations ?? []), ...state.revocationsFor(product)];
  const verified = await verifyArtifacts(product, { ...artifacts, rememberedRevocations }, earlier);
  await state.rememberRevocations(verified);
  const firstStartAt = await state.firstStart(SCOPE, product, now);
  return { verified, facts: { firstStartAt, latestSeenAt: state.timeAheadOf(now) } };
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
