// Plain files, outside a cluster. It does for one process what the operator does for a cluster: it keeps and remembers.
import { FileError, readSmallFile } from "../disk/file-access.js";
import { type Environment, findLicense, intendedTier, looksInAPath } from "../disk/license-source.js";
import { examineWithMemory, openStateDir } from "../disk/state-dir.js";
import { digestOfFiles } from "../license/digest.js";
import { decide } from "../license/evaluate.js";
import { type Examined, examine } from "../license/examine.js";
import type { Artifacts } from "../license/files.js";
import { retain } from "../license/keeping.js";
import { type Product, ProductError } from "../license/product.js";
import { parseProduct } from "../license/product-file.js";
import { type Fault, isFault } from "../license/reasons.js";
import { DAY, type Instant } from "../license/time.js";
import type { Facts } from "../license/verdict.js";
import { messageOf, quote } from "../license/wording.js";
import type { Memory } from "../memory/memory.js";
import { type Kept, KeptStore } from "./kept-store.js";
import { notPinned, type Reading, type Source } from "./source.js";

export interface FileSettings {
  /** The path of a product file, or a pinned product. */
  product: string | Product;
  pinned: ReadonlyMap<string, Product>;
  license: string | undefined;
  tier: string | undefined;
  clusterId: string | undefined;
  stateDir: string | undefined;
  keepLastValid: boolean;
  env: Environment;
  /** Told of trouble with the state folder that does not stop the answers. */
  warn(problem: string): void;
}

interface Examination {
  examined: Examined;
  facts: Facts;
}

const GONE: Fault = {
  reason: "FileNotFound",
  message: "The license is no longer at its path. Put it back, or correct the path.",
};

export class FileSource implements Source {
  readonly #settings: FileSettings;
  #productFile: { bytes: Buffer; product: Product } | undefined;
  #refusal: { product: Product; reading: Reading } | undefined;
  #last: { digest: string; reading: Examination; from: Instant; until: Instant } | undefined;
  #memory: Memory | undefined;
  #store: KeptStore | undefined;
  #kept: Kept = {};

  constructor(settings: FileSettings) {
    this.#settings = settings;
  }

  async read(now: Instant): Promise<Reading> {
    const { pinned, env, license } = this.#settings;
    const named = await this.#readProduct();
    const product = pinned.size > 0 ? pinned.get(named.name) : named;
    if (!product) return this.#refuse(named);
    if (!this.#last) await this.#openState(product);
    this.#checkTimeBox(product);

    const supplied = await findLicense(product, env, license);
    const digest = digestOf(supplied);
    const last = this.#last;
    const isSame = last?.reading.examined.product === product && last.digest === digest;
    if (isSame && now >= last.from && now < last.until) return last.reading;

    const reading = await this.#examine(product, supplied, now);
    // Time alone changes what is to be kept, when a waiting renewal starts. The latest time seen is stored daily.
    const until = Math.min((await this.#keep(reading, now)) ?? Infinity, now + DAY);
    this.#last = { digest, reading, from: now, until };
    return reading;
  }

  async #readProduct(): Promise<Product> {
    const { product: path } = this.#settings;
    if (typeof path !== "string") return path;
    const bytes = await readSmallFile(path);
    if (!this.#productFile?.bytes.equals(bytes)) {
      this.#productFile = { bytes, product: await parseProduct(bytes, path) };
    }
    return this.#productFile.product;
  }

  #refuse(product: Product): Reading {
    if (this.#refusal?.product !== product) {
      this.#refusal = { product, reading: notPinned(product.name, this.#settings.pinned.keys()) };
    }
    return this.#refusal.reading;
  }

  #checkTimeBox({ name, spec }: Product): void {
    if (spec.fallback?.days === undefined || this.#memory) return;
    throw new ProductError(
      `The product ${quote(name)} has a fallback that ends after some days, and a restart must not renew it. ` +
        "Add --state-dir with a folder that lasts.",
    );
  }

  async #openState({ name }: Product): Promise<void> {
    const { stateDir, keepLastValid } = this.#settings;
    if (stateDir === undefined) return;
    this.#memory = await openStateDir(stateDir);
    this.#store = new KeptStore(stateDir, name);
    const stored = await this.#store.load().catch((error: unknown) => this.#warn(error));
    if (stored && keepLastValid) this.#kept = stored;
  }

  async #examine(product: Product, supplied: Artifacts, now: Instant): Promise<Examination> {
    const { license, tier, clusterId, pinned, env } = this.#settings;
    const earlier = this.#last?.reading;
    await this.#memory?.checkpoint(now).catch((error: unknown) => this.#warn(error));
    const artifacts: Artifacts = {
      ...supplied,
      ...this.#kept,
      // A path is empty for a moment when its files are replaced, and that must not drop the license.
      license: supplied.license ?? (this.#kept.kept?.length && looksInAPath(product, env, license) ? GONE : undefined),
      rememberedRevocations: earlier?.examined.revocationLists.map(({ files }) => files),
    };
    const { examined, facts } = await examineWithMemory(this.#memory, product, artifacts, now, earlier?.examined).catch(
      async (error: unknown): Promise<Examination> => {
        if (!earlier || !(error instanceof FileError)) throw error;
        // A full disk must not hold up a renewal.
        this.#warn(error);
        const firstStartAt = earlier.facts.firstStartAt ?? now;
        return { examined: await examine(product, artifacts), facts: { ...earlier.facts, firstStartAt } };
      },
    );
    return {
      examined,
      facts: { ...facts, tier: tier ?? intendedTier(product, env), clusterId, pinned: pinned.size > 0 },
    };
  }

  /** Returns when the verdict next changes. */
  async #keep({ examined, facts }: Examination, now: Instant): Promise<Instant | undefined> {
    const evaluation = decide(examined, facts, now);
    const { kept, keptManifests } = retain(examined, evaluation, this.#settings.keepLastValid);
    this.#kept = { kept, keptManifests };
    await this.#store?.save(this.#kept).catch((error: unknown) => this.#warn(error));
    return evaluation.nextChangeAt;
  }

  #warn(error: unknown): undefined {
    this.#settings.warn(messageOf(error));
    return undefined;
  }
}

function digestOf({ license, manifests, revocations }: Artifacts): string {
  return JSON.stringify(
    [license, manifests, revocations].map((each) => each && (isFault(each) ? each : digestOfFiles(each))),
  );
}
