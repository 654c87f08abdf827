// One installation outside a cluster. It does for a folder what the operator does for a License: it holds and remembers.
import { mkdir, readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import type { Instant } from "../api/time.js";
import { FileError, fileError, ifAbsent, writeAtomically } from "../disk/file-access.js";
import { type Carried, carryForward, type Given } from "../license/held/carry-forward.js";
import { type Held, NOTHING_HELD } from "../license/held/held.js";
import { HeldFile } from "./held-file.js";
import { type RecordStore, StateStore } from "./state-store.js";

const SUFFIX = ".record.json";
/** Outside a cluster there are no namespaces: one folder is one installation. */
const SCOPE = "";
const NO_RECORDS: RecordStore = { readAll: async () => new Map(), write: async () => {} };

export interface StateDirOptions {
  /** Absent: all lasts only as long as the process. */
  folder: string | undefined;
  productName: string;
  readOnly?: boolean | undefined;
  /** Told of trouble with the folder that does not stop the answers. */
  warn(problem: string): void;
}

export class StateDir {
  readonly #options: StateDirOptions;
  readonly #state: StateStore;
  readonly #file: HeldFile | undefined;
  /** A first start was recorded, and is lost. */
  readonly #startIsLost: boolean;
  #held: Held;
  #last: Carried | undefined;

  private constructor(
    options: StateDirOptions,
    state: StateStore,
    file: HeldFile | undefined,
    held: Held,
    startIsLost: boolean,
  ) {
    this.#options = options;
    this.#state = state;
    this.#file = options.readOnly ? undefined : file;
    this.#held = held;
    this.#startIsLost = startIsLost;
  }

  /** A damaged record is a warning, since the held file has a copy. It must neither undo a revocation nor restart an evaluation. */
  static async open(options: StateDirOptions): Promise<StateDir> {
    const { folder, productName, readOnly = false } = options;
    const file = folder === undefined ? undefined : new HeldFile(folder, productName);
    const damaged: string[] = [];
    const state = await StateStore.open(folder === undefined ? NO_RECORDS : folderStore(folder, readOnly), (name) =>
      damaged.push(name),
    );
    const held = (await file?.load().catch((error: unknown) => warnOf(error, options))) ?? NOTHING_HELD;
    for (const name of damaged) {
      const error = new FileError(
        `Cannot read ${join(folder ?? "", name + SUFFIX)}: it is damaged. Restore it from a backup, or delete it.`,
      );
      if (name.startsWith("revocations-") && held.revocations.length === 0) throw error;
      options.warn(error.message);
    }
    const startIsLost = held.firstStartAt === undefined && damaged.some((name) => name.startsWith("first-start-"));
    return new StateDir(options, state, file, held, startIsLost);
  }

  /** Takes in what is supplied now, and stores what is new. */
  async carryForward(given: Omit<Given, "rememberedLists">, now: Instant): Promise<Carried> {
    const state = this.#state;
    const { name } = given.product;
    const facts = { ...given.facts, firstStartAt: state.firstStart(SCOPE, name), latestSeenAt: state.timeAheadOf(now) };
    const rememberedLists: Given["rememberedLists"] = (product) => state.revocationsFor(product);
    const carried = await carryForward(this.#held, { ...given, facts, rememberedLists }, now, this.#last?.verified);
    if (this.#startIsLost && facts.firstStartAt === undefined) {
      carried.held.firstStartAt = undefined;
      carried.facts.firstStartAt = 0;
    }
    this.#held = carried.held;
    const warn = (error: unknown): undefined => warnOf(error, this.#options);
    await state.checkpoint(now).catch(warn);
    await this.#file?.save(carried.held).catch(warn);
    await Promise.all([
      state.rememberRevocations(carried.verified),
      state.rememberFirstStart(SCOPE, name, carried.facts.firstStartAt),
    ]).catch((error: unknown) => {
      // A folder that never worked is a wrong call. One that fills up later must not hold up a renewal.
      if (!this.#last) throw error;
      warn(error);
    });
    this.#last = carried;
    return carried;
  }

  get holdsALicense(): boolean {
    return this.#held.licenses.length > 0;
  }

  /** The latest time that was ever seen, if `now` is behind it. */
  timeAheadOf(now: Instant): Instant | undefined {
    return this.#state.timeAheadOf(now);
  }
}

function warnOf(error: unknown, options: StateDirOptions): undefined {
  if (!(error instanceof FileError)) throw error;
  options.warn(error.message);
}

function folderStore(folder: string, readOnly: boolean): RecordStore {
  return {
    async readAll() {
      try {
        if (!readOnly) await mkdir(folder, { recursive: true });
        const records = new Map<string, string>();
        for (const file of (await readdir(folder).catch(ifAbsent)) ?? []) {
          if (file.endsWith(SUFFIX))
            records.set(file.slice(0, -SUFFIX.length), await readFile(join(folder, file), "utf8"));
        }
        return records;
      } catch (error) {
        throw fileError("use the state folder", folder, error);
      }
    },
    write: async (name, text) => (readOnly ? undefined : writeAtomically(join(folder, name + SUFFIX), text)),
  };
}
