// Plain files, outside a cluster. It does for one process what the operator does for a cluster: it keeps and remembers.

import { DAY, type Instant } from "../../api/time.js";
import { FileError, readSmallFile } from "../../disk/file-access.js";
import { type Environment, findLicense, intendedTier, looksInAPath } from "../../disk/license-source.js";
import { carryForward } from "../../license/decide/carry-forward.js";
import { decide } from "../../license/decide/decide.js";
import { digestOfFiles } from "../../license/digest.js";
import type { Artifacts } from "../../license/files.js";
import { type Product, ProductError } from "../../license/product/product.js";
import { parseProduct } from "../../license/product/product-file.js";
import { type Fault, isFault } from "../../license/reasons.js";
import type { Facts } from "../../license/verdict.js";
import { type VerifiedArtifacts, verifyArtifacts } from "../../license/verify/verify-artifacts.js";
import { type Kept, KeptStore } from "../../state/held-file.js";
import { openStateDir, verifyWithState } from "../../state/state-dir.js";
import type { StateStore } from "../../state/state-store.js";
import { messageOf, quote } from "../../text/wording.js";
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

interface Verification {
  verified: VerifiedArtifacts;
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
  #last: { digest: string; reading: Verification; from: Instant; until: Instant } | undefined;
  #state: StateStore | undefined;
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
    const isSame = last?.reading.verified.product === product && last.digest === digest;
    if (isSame && now >= last.from && now < last.until) return last.reading;

    const reading = await this.#verifyArtifacts(product, supplied, now);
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
    if (spec.fallback?.days === undefined || this.#state) return;
    throw new ProductError(
      `The product ${quote(name)} has a fallback that ends after some days, and a restart must not renew it. ` +
        "Add --state-dir with a folder that lasts.",
    );
  }

  async #openState({ name }: Product): Promise<void> {
    const { stateDir, keepLastValid } = this.#settings;
    if (stateDir === undefined) return;
    this.#state = await openStateDir(stateDir);
    this.#store = new KeptStore(stateDir, name);
    const stored = await this.#store.load().catch((error: unknown) => this.#warn(error));
    if (stored && keepLastValid) this.#kept = stored;
  }

  async #verifyArtifacts(product: Product, supplied: Artifacts, now: Instant): Promise<Verification> {
    const { license, tier, clusterId, pinned, env } = this.#settings;
    const earlier = this.#last?.reading;
    await this.#state?.checkpoint(now).catch((error: unknown) => this.#warn(error));
    const artifacts: Artifacts = {
      ...supplied,
      ...this.#kept,
      // A path is empty for a moment when its files are replaced, and that must not drop the license.
      license: supplied.license ?? (this.#kept.kept?.length && looksInAPath(product, env, license) ? GONE : undefined),
      rememberedRevocations: earlier?.verified.revocationLists.map(({ files }) => files),
    };
    const { verified, facts } = await verifyWithState(this.#state, product, artifacts, now, earlier?.verified).catch(
      async (error: unknown): Promise<Verification> => {
        if (!earlier || !(error instanceof FileError)) throw error;
        // A full disk must not hold up a renewal.
        this.#warn(error);
        const firstStartAt = earlier.facts.firstStartAt ?? now;
        return { verified: await verifyArtifacts(product, artifacts), facts: { ...earlier.facts, firstStartAt } };
      },
    );
    return {
      verified,
      facts: { ...facts, tier: tier ?? intendedTier(product, env), clusterId, pinned: pinned.size > 0 },
    };
  }

  /** Returns when the verdict next changes. */
  async #keep({ verified, facts }: Verification, now: Instant): Promise<Instant | undefined> {
    const evaluation = decide(verified, facts, now);
    const { kept, keptManifests } = carryForward(verified, evaluation, this.#settings.keepLastValid);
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
