// One installation, with the pure core driven as the operator and a sidecar drive it, and the oracle's memory beside it.
import { evaluateInstallation } from "../../../src/license/held/evaluate-installation.js";
import { type Held, mergeHeld, NOTHING_HELD } from "../../../src/license/held/held.js";
import { keysBeyond, withKeys } from "../../../src/license/held/held-keys.js";
import { decodeHeld, encodeHeld, heldIn } from "../../../src/license/held/held-record.js";
import type { Product } from "../../../src/license/product/product.js";
import { decodeSnapshot, encodeSnapshot, type Snapshot } from "../../../src/license/snapshot.js";
import type { Verdict } from "../../../src/license/verdict.js";
import { type VerifiedArtifacts, verifyArtifacts } from "../../../src/license/verify/verify-artifacts.js";
import { StateStore } from "../../../src/state/state-store.js";
import { START } from "../../support/held.js";
import { DAY } from "../../support/vendor.js";
import { listFiles, opener, productOf, suppliedBy, verifiedBefore } from "./model-vendor.js";
import * as oracle from "./oracle.js";

const NO_PRODUCT = { reason: "ProductNotFound", message: "There is no product." } as const;

export type Backup = Pick<ModelCluster, "objects" | "memory" | "shared" | "record" | "published" | "stateRecords">;
/** What a restore has yet to bring when the operator starts. */
export type Late = "record" | "published" | "stateRecords" | "product" | "secret";

export class ModelCluster {
  today = 0;
  objects: oracle.Objects;
  memory = oracle.BLANK;
  shared: oracle.List[] = [];
  /** These two become text only when they are read back. */
  record?: Held;
  published?: Snapshot;
  stateRecords = new Map<string, string>();
  /** The last snapshot that reached the pods. */
  mounted?: Snapshot;
  /** Absent while the operator is down. */
  operator?: { state: StateStore; held?: Held };
  #reading?: { of: Snapshot; verified: VerifiedArtifacts };

  constructor(objects: oracle.Objects) {
    this.objects = objects;
  }

  get now(): number {
    return START + this.today * DAY;
  }

  async start(): Promise<void> {
    const records = new Map(this.stateRecords);
    this.stateRecords = records;
    const store = {
      readAll: async () => records,
      write: async (name: string, text: string) => void records.set(name, text),
    };
    this.operator = { state: await StateStore.open(store, (name) => fail(`${name} is unreadable`)) };
  }

  /** The operator's verdict, if it runs and there is a License. */
  async reconcile(): Promise<Verdict | undefined> {
    const { operator, objects } = this;
    if (operator && !objects.spec) operator.held = undefined;
    if (!operator || !objects.spec) return undefined;
    this.memory = oracle.observe(this.memory, objects, this.shared, this.today);
    const list = objects.spec.namesSecret ? objects.secret?.list : undefined;
    this.#share([list, ...this.memory.lists].filter((each) => each && oracle.isUnderGoodKey(each, this.memory)));

    const { state } = operator;
    const before = this.#withSnapshot(operator.held ?? this.#withRecord(NOTHING_HELD, this.record), !operator.held);
    const given = {
      productName: "acme",
      product: objects.product ? productOf(objects.product) : NO_PRODUCT,
      supplied: suppliedBy(objects),
      facts: { clusterId: objects.cluster, keepHeld: objects.spec.keepHeld || undefined },
      keepLastValid: objects.spec.keepLastValid,
      rememberedLists: (product: Product) => state.revocationsFor(product),
    };
    const product = objects.product ? productOf(objects.product) : before.product;
    const trusted = product && withKeys(product, keysBeyond(product, before, []));
    const earlier =
      trusted &&
      (await verifiedBefore(trusted, {
        ...given.supplied,
        kept: before.licenses,
        keptManifests: before.manifests,
        rememberedRevocations: [...state.revocationsFor(trusted), ...before.revocations],
      }));
    const { held, snapshot, evaluation, verified } = await evaluateInstallation(before, given, this.now, earlier);
    if (verified) await state.rememberRevocations(verified);
    operator.held = held;
    this.record = held;
    if (this.published || !snapshot.refusal) this.published = snapshot;
    this.mounted = snapshot;
    return evaluation.verdict;
  }

  /** What a sidecar decides from. Absent if the snapshot is a refusal. */
  async reading(snapshot: Snapshot): Promise<VerifiedArtifacts | undefined> {
    if (snapshot.refusal) return undefined;
    if (this.#reading?.of === snapshot) return this.#reading.verified;
    const product = opener.ifUsable("acme", snapshot.product.spec) ?? fail("the snapshot's product is unusable");
    const earlier = await verifiedBefore(product, snapshot.artifacts);
    this.#reading = { of: snapshot, verified: await verifyArtifacts(product, snapshot.artifacts, earlier) };
    return this.#reading.verified;
  }

  /** Another namespace, whose product trusts every key, supplies a list. */
  async supplyElsewhere(list: oracle.List): Promise<void> {
    const product = productOf({ keys: [Infinity, Infinity, Infinity], graceDays: 0, restoreGraceDays: 0 });
    const artifacts = { revocations: listFiles.get(list) };
    const verified = await verifyArtifacts(product, artifacts, await verifiedBefore(product, artifacts));
    await this.operator?.state.rememberRevocations(verified);
    if (this.operator) this.#share([list]);
  }

  backUp(): Backup {
    const { objects, memory, shared, record, published } = this;
    return { objects, memory, shared, record, published, stateRecords: new Map(this.stateRecords) };
  }

  /** Into an empty cluster. Whatever is `late`, the oracle goes on from the backup's memory. */
  async restore(backup: Backup, cluster: string, late: Late[]): Promise<void> {
    const early = <T>(part: Late, value: T) => (late.includes(part) ? undefined : value);
    const { product, secret } = backup.objects;
    this.objects = { ...backup.objects, cluster, product: early("product", product), secret: early("secret", secret) };
    this.record = early("record", backup.record);
    this.published = early("published", backup.published);
    this.stateRecords = early("stateRecords", backup.stateRecords) ?? new Map();
    this.shared = early("stateRecords", backup.shared) ?? [];
    this.memory = this.record ? backup.memory : this.published ? oracle.shownBy(backup.memory) : oracle.BLANK;
    await this.start();
    if (late.length === 0) return;
    await this.reconcile();

    this.objects = { ...backup.objects, cluster };
    this.memory = { ...backup.memory, held: [...new Set([...this.memory.held, ...backup.memory.held])] };
    this.#share(backup.shared);
    for (const [name, text] of backup.stateRecords) {
      if (!this.stateRecords.has(name)) this.stateRecords.set(name, text);
      this.operator.state.merge(name, text);
    }
    if (late.includes("record")) this.operator.held = this.#withRecord(this.operator.held, backup.record);
    this.published ??= backup.published;
  }

  #share(lists: oracle.List[]): void {
    if (lists.length > 0) this.shared = oracle.newestOfEachKey([...this.shared, ...lists]);
  }

  #withRecord(held: Held, record: Held | undefined): Held {
    if (!record) return held;
    const decoded = decodeHeld(encodeHeld("acme", record), opener.ifUsable) ?? fail("the held record is unreadable");
    return mergeHeld(held, decoded.held);
  }

  #withSnapshot(held: Held, isNew: boolean): Held {
    if (!this.published || (!isNew && held.product)) return held;
    return mergeHeld(held, heldIn(decodeSnapshot(encodeSnapshot(this.published)), opener.ifUsable));
  }
}

export function fail(message: string): never {
  throw new Error(message);
}
