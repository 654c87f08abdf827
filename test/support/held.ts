// One installation in the pure core. Each step goes through the stored forms, and a sidecar must agree with the operator.
import { expect } from "vitest";
import { evaluate } from "../../src/license/evaluate.js";
import { evaluateInstallation, type GivenInCluster } from "../../src/license/held/evaluate-installation.js";
import { type Held, NOTHING_HELD } from "../../src/license/held/held.js";
import { decodeHeld, encodeHeld } from "../../src/license/held/held-record.js";
import { type Product, resolveProduct } from "../../src/license/product/product.js";
import { decodeSnapshot, encodeSnapshot } from "../../src/license/snapshot.js";
import { artifacts, DAY, iso, type Texts } from "./vendor.js";

export const START = Date.parse("2030-01-01T00:00:00Z");
export const day = (days: number) => iso(START + days * DAY);

export class PureInstallation {
  held: Held = NOTHING_HELD;
  record = "";
  snapshot = "";
  #now = START;
  #given: GivenInCluster;

  constructor(product: Product) {
    const facts = { clusterId: "here" };
    this.#given = {
      productName: product.name,
      product,
      supplied: {},
      facts,
      keepLastValid: true,
      rememberedLists: () => [],
    };
  }

  /** Each in turn. Returns the last verdict. */
  async supply(first: Texts, ...more: Texts[]) {
    let verdict = await this.change({ supplied: artifacts(first) });
    for (const files of more) verdict = await this.change({ supplied: artifacts(files) });
    return verdict;
  }

  /** The operator's verdict on that day. */
  on(days: number) {
    this.#now = START + days * DAY;
    return this.change({});
  }

  async change({ facts, ...changes }: Partial<GivenInCluster>) {
    this.#given = { ...this.#given, ...changes, facts: { ...this.#given.facts, ...facts } };
    const { held, snapshot, evaluation } = await evaluateInstallation(this.held, this.#given, this.#now);
    [this.record, this.snapshot] = [encodeHeld(this.#given.productName, held), encodeSnapshot(snapshot)];
    this.held = decodeHeld(this.record)?.held ?? expect.unreachable();
    const verdict = withCodes(evaluation.verdict);
    if (!snapshot.refusal) expect({ ...(await this.sidecar()), pinned: verdict.pinned }).toEqual(verdict);
    return verdict;
  }

  /** The verdict of a sidecar that has the last snapshot, with the operator down. */
  async sidecar({ days, pinned, release }: { days?: number; pinned?: Product; release?: string } = {}) {
    const { product, artifacts, facts } = decodeSnapshot(this.snapshot);
    const now = days === undefined ? this.#now : START + days * DAY;
    const own = pinned ?? resolveProduct(product.name, product.spec);
    return withCodes((await evaluate(own, artifacts, { ...facts, release }, now)).verdict);
  }
}

function withCodes<T extends { warnings: readonly { code: string }[] }>(verdict: T) {
  return { ...verdict, codes: verdict.warnings.map(({ code }) => code) };
}
