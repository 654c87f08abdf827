// Plain files, outside a cluster.
import { DAY, type Instant } from "../../api/time.js";
import { readSmallFile } from "../../disk/file-access.js";
import { type Environment, findLicense, intendedTier, looksInAPath } from "../../disk/license-source.js";
import { digestOfFiles } from "../../license/digest.js";
import type { Artifacts } from "../../license/files.js";
import { type Product, ProductError } from "../../license/product/product.js";
import { parseProduct } from "../../license/product/product-file.js";
import { type Fault, isFault } from "../../license/reasons.js";
import { StateDir } from "../../state/state-dir.js";
import { quote } from "../../text/wording.js";
import { notPinned, type Reading, type Source } from "./source.js";

export interface FileSettings {
  /** The path of a product file, or a pinned product. */
  product: string | Product;
  pinned: ReadonlyMap<string, Product>;
  license: string | undefined;
  tier: string | undefined;
  clusterId: string | undefined;
  stateDir: string | undefined;
  release?: string | undefined;
  keepLastValid: boolean;
  env: Environment;
  /** Told of trouble with the state folder that does not stop the answers. */
  warn(problem: string): void;
}

const GONE: Fault = {
  reason: "FileNotFound",
  message: "The license is no longer at its path. Put it back, or correct the path.",
};

export class FileSource implements Source {
  readonly #settings: FileSettings;
  #productFile: { bytes: Buffer; product: Product } | undefined;
  #refusal: { product: Product; reading: Reading } | undefined;
  #last: { product: Product; digest: string; reading: Reading; from: Instant; until: Instant } | undefined;
  #state: { productName: string; dir: StateDir } | undefined;

  constructor(settings: FileSettings) {
    this.#settings = settings;
  }

  async read(now: Instant): Promise<Reading> {
    const { pinned, env, license } = this.#settings;
    const named = await this.#readProduct();
    const product = pinned.size > 0 ? pinned.get(named.name) : named;
    if (!product) return this.#refuse(named);
    this.#checkTimeBox(product);

    const supplied = await findLicense(product, env, license);
    const digest = digestOf(supplied);
    const last = this.#last;
    if (last?.product === product && last.digest === digest && now >= last.from && now < last.until)
      return last.reading;

    const reading = await this.#carryForward(product, supplied, now);
    // The latest time seen is stored daily, and a first start in the future is clamped once the clock is right.
    this.#last = { product, digest, reading, from: now, until: now + DAY };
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
    if (spec.fallback?.days === undefined || this.#settings.stateDir !== undefined) return;
    throw new ProductError(
      `The product ${quote(name)} has a fallback that ends after some days, and a restart must not renew it. ` +
        "Add --state-dir with a folder that lasts.",
    );
  }

  async #carryForward(product: Product, found: Artifacts, now: Instant): Promise<Reading> {
    const { license, tier, clusterId, release, pinned, env, stateDir, keepLastValid } = this.#settings;
    if (this.#state?.productName !== product.name) {
      const options = {
        folder: stateDir,
        productName: product.name,
        warn: (problem: string) => this.#settings.warn(problem),
      };
      this.#state = { productName: product.name, dir: await StateDir.open(options) };
    }
    const { dir } = this.#state;
    // A path is empty for a moment when its files are replaced, and that must not let go of the license.
    const isGone = !found.license && keepLastValid && dir.holdsALicense && looksInAPath(product, env, license);
    const supplied = isGone ? { ...found, license: GONE } : found;
    const facts = { tier: tier ?? intendedTier(product, env), clusterId, release, pinned: pinned.size > 0 };
    return dir.carryForward({ product, supplied, facts, keepLastValid }, now);
  }
}

function digestOf({ license, manifests, revocations, licenseSource }: Artifacts): string {
  const digests = [license, manifests, revocations].map((each) => each && (isFault(each) ? each : digestOfFiles(each)));
  return JSON.stringify([digests, licenseSource]);
}
