// The things that vendors, customers and time do to an installation, drawn from a seed.
import { type Backup, type Late, ModelCluster } from "./model-cluster.js";
import { CLUSTERS, Dice, KEYS, LICENSES, LISTS, RELEASES, RETIREMENTS } from "./model-vendor.js";
import { type License, MAX_HELD, type Objects, type Product } from "./oracle.js";

const SPEC = { namesSecret: true, keepHeld: false, keepLastValid: true };
const FIRSTS = LICENSES.filter(({ id, name, lineage }) => id === name && lineage.length === 0);
const LATE: Late[] = ["record", "published", "stateRecords", "product", "secret"];

/** A step returns its details, for the report of a failure. */
type Step = (sequence: Sequence) => unknown;

export class Sequence {
  readonly dice: Dice;
  readonly cluster: ModelCluster;
  readonly played: [name: string, details: unknown][] = [];
  /** All that have been applied, the latest last. */
  readonly secrets: NonNullable<Objects["secret"]>[] = [];
  readonly products: Product[];
  backup?: Backup;
  /** A random number for each step, for the checks that take a sample. */
  draw = 0;

  constructor(seed: number) {
    const dice = new Dice(seed);
    const keys = [Infinity, dice.pick([Infinity, Infinity, undefined]), dice.pick([Infinity, undefined])];
    const product = { keys, graceDays: dice.pick([0, 5]), restoreGraceDays: dice.pick([0, 30, 30]) };
    const spec = { ...SPEC, keepHeld: dice.oneIn(2) };
    this.dice = dice;
    this.products = [product];
    this.cluster = new ModelCluster({ cluster: "a", product, spec, release: dice.pick([undefined, RELEASES[0]]) });
    this.played.push(["install", this.cluster.objects]);
  }

  /** The names of its steps. A few sequences are long, and a few first supply more licenses than can be held. */
  plan(): string[] {
    const crowd = this.dice.oneIn(100) ? Array(MAX_HELD + 10).fill("supply any license") : [];
    const length = 3 + this.dice.below(7) + (this.dice.oneIn(20) ? 12 : 0);
    return ["issue", ...crowd, ...Array.from({ length }, () => this.dice.pick(WEIGHTED))];
  }

  async play(name: string): Promise<void> {
    const entry: [string, unknown] = [name, undefined];
    this.played.push(entry);
    entry[1] = await STEPS[name][1](this);
  }

  change(changes: Partial<Objects>) {
    this.cluster.objects = { ...this.cluster.objects, ...changes };
    return changes;
  }

  changeSpec(changes: Partial<typeof SPEC>) {
    return this.change({ spec: { ...(this.cluster.objects.spec ?? SPEC), ...changes } });
  }

  /** Changes the latest Secret, and has the License name it. */
  supply(changes: Partial<NonNullable<Objects["secret"]>>) {
    const secret = { ...this.secrets[this.secrets.length - 1], isDamaged: false, ...changes };
    this.secrets.push(secret);
    if (this.cluster.objects.spec) this.changeSpec({ namesSecret: true });
    return this.change({ secret });
  }

  supplyRelative(isRelative: (candidate: License, earlier: License) => boolean) {
    const { license: earlier } = this.dice.pick(this.secrets);
    return this.supply({ license: this.dice.pick(LICENSES.filter((each) => isRelative(each, earlier))) ?? earlier });
  }

  changeKey(until: number | undefined) {
    const [latest, key] = [this.products[this.products.length - 1], this.dice.pick(KEYS)];
    const product = { ...latest, keys: latest.keys.with(key, until) };
    this.products.push(product);
    return this.change({ product });
  }

  wait() {
    this.cluster.today += this.dice.pick([1, 5, 5, 10, 15, 30, 30, 60, 100]);
    return { today: this.cluster.today };
  }

  async restore(late: Late[]) {
    if (!this.backup) return undefined;
    const cluster = this.dice.pick(CLUSTERS);
    // A backup of the namespace alone lacks the operator's own records.
    const hasState = this.dice.oneIn(2);
    const backup = hasState ? this.backup : { ...this.backup, shared: [], stateRecords: new Map() };
    await this.cluster.restore(backup, cluster, late);
    return { cluster, late, hasState };
  }
}

/** Each with its weight. */
const STEPS: Record<string, [number, Step]> = {
  issue: [5, (it) => it.supply({ license: it.dice.pick(FIRSTS) })],
  "supply any license": [2, (it) => it.supply({ license: it.dice.pick(LICENSES) })],
  renew: [8, (it) => it.supplyRelative(({ lineage }, { id }) => lineage.at(-1) === id)],
  "supply a later edition": [
    5,
    (it) => it.supplyRelative((one, { id, issued }) => one.id === id && one.issued > issued),
  ],
  "supply earlier files": [6, (it) => it.supply({ list: undefined, ...it.dice.pick(it.secrets) })],
  "damage the Secret": [2, (it) => it.supply({ isDamaged: true })],
  "delete the Secret": [2, (it) => it.change({ secret: undefined })],
  "unset secretName": [2, (it) => it.changeSpec({ namesSecret: false })],
  "set keep-held": [1, (it) => it.changeSpec({ keepHeld: it.dice.oneIn(2) })],
  "set keepLastValid": [2, (it) => it.changeSpec({ keepLastValid: !it.cluster.objects.spec?.keepLastValid })],
  "revoke a license": [
    4,
    (it) => {
      const { id } = it.dice.pick(it.secrets).license;
      return it.supply({ list: it.dice.pick(LISTS.filter(({ ids }) => ids.includes(id))) });
    },
  ],
  "supply a list in another namespace": [
    1,
    async (it) => {
      const list = it.dice.pick(LISTS);
      await it.cluster.supplyElsewhere(list);
      return list;
    },
  ],
  "list a key": [2, (it) => it.changeKey(Infinity)],
  "stop listing a key": [2, (it) => it.changeKey(undefined)],
  "retire a key": [2, (it) => it.changeKey(it.dice.pick(RETIREMENTS))],
  "revoke a key": [2, (it) => it.changeKey(-Infinity)],
  "apply an earlier product": [4, (it) => it.change({ product: it.dice.pick(it.products) })],
  "delete the product": [2, (it) => it.change({ product: undefined })],
  "change the release": [5, (it) => it.change({ release: it.dice.pick([...RELEASES, ...RELEASES, undefined]) })],
  "delete the License": [
    1,
    (it) => {
      it.cluster.published = undefined;
      return it.change({ spec: undefined });
    },
  ],
  "recreate the License": [
    2,
    async (it) => {
      const { spec = SPEC } = it.cluster.objects;
      await STEPS["delete the License"][1](it);
      await it.cluster.reconcile();
      return it.change({ spec });
    },
  ],
  "delete the published Secret": [1, (it) => Object.assign(it.cluster, { published: undefined }).today],
  "restart the operator": [3, (it) => it.cluster.start()],
  "stop the operator and wait": [
    2,
    (it) => {
      it.cluster.operator = undefined;
      return it.wait();
    },
  ],
  restore: [2, (it) => it.restore([])],
  "restore under a running operator": [
    2,
    (it) => it.restore(LATE.filter((part) => it.dice.below(5) < (part === "record" ? 4 : 2))),
  ],
  wait: [10, (it) => it.wait()],
};

const WEIGHTED = Object.entries(STEPS).flatMap(([name, [weight]]) => Array<string>(weight).fill(name));
export const STEP_NAMES = Object.keys(STEPS);
