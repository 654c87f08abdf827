// The files that the model's sequences draw from. Each is really signed, and really verified once for each state of its key.
import { createHash } from "node:crypto";
import { digestOfFiles } from "../../../src/license/digest.js";
import type { Artifacts, Files } from "../../../src/license/files.js";
import type { Product } from "../../../src/license/product/product.js";
import { unlessFault } from "../../../src/license/reasons.js";
import { type VerifiedArtifacts, verifyArtifacts } from "../../../src/license/verify/verify-artifacts.js";
import { ProductOpener } from "../../../src/operator/cache/products.js";
import { day } from "../../support/held.js";
import { filesOf, type Texts, tampered, Vendor } from "../../support/vendor.js";
import type * as oracle from "./oracle.js";

/** Mulberry32, from a hash of the seed, so that neighbouring seeds have nothing in common. */
export class Dice {
  #state: number;

  constructor(seed: number) {
    this.#state = createHash("sha256").update(String(seed)).digest().readInt32LE();
  }

  below(count: number): number {
    this.#state = (this.#state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(this.#state ^ (this.#state >>> 15), this.#state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) % count;
  }

  oneIn = (count: number) => this.below(count) === 0;
  pick = <T>(items: readonly T[]): T => items[this.below(items.length || 1)];
}

export const KEYS = [0, 1, 2];
export const CLUSTERS = ["a", "b", "c"];
export const RELEASES = ["2.4.0", "2.5.0", "3.0.0"];
/** Files are issued from day -400 to day -200, so each of these retires a key for some of them. */
export const RETIREMENTS = [-350, -250];

const dice = new Dice(0);
export const LICENSES: oracle.License[] = [];

function issue(id: string, from: number, days: number, more: Partial<oracle.License>): oracle.License {
  const [key, issued] = [dice.pick([0, 0, 0, 1, 1, 2]), dice.pick([-400, -350, -300])];
  // No two grant the same, so the grant shows which one was taken.
  const users = (more.users ?? 1000) + LICENSES.length;
  LICENSES.push({ name: id, id, lineage: [], key, issued, from, until: from + days, ...more, users });
  return LICENSES[LICENSES.length - 1];
}

function renew(of: oracle.License, kind: string, from: number, days: number, users?: number): oracle.License {
  const [cluster, major] = [of.cluster && dice.pick(["a", "a", "b"]), of.major && dice.pick(["2", "3"])];
  return issue(`${of.id}-${kind}`, from, days, { lineage: [...of.lineage, of.id], cluster, major, users });
}

function edit(of: oracle.License, issued: number, from: number, days: number, cluster = of.cluster): void {
  const { id, lineage, major } = of;
  issue(id, from, days, { name: `${id}@${issued}`, lineage, major, issued, cluster });
}

for (const [id, from, days, more] of [
  ["paid", -300, 360, {}],
  ["ending", -300, 310, {}],
  ["trial", 0, 15, {}],
  ["waiting", 30, 100, {}],
  ["bound", -100, 200, { cluster: "a" }],
  ["v2", -100, 160, { major: "2" }],
  ["v3", -10, 100, { major: "3" }],
] as const) {
  const first = issue(id, from, days, { ...more, key: 0 });
  const early = renew(first, "early", from + 5, days + 100);
  const next = renew(first, "next", first.until, 100);
  renew(first, "late", first.until + 30, 100);
  renew(first, "smaller", -5, 35, 0);
  renew(early, "perpetual", 20, Infinity);
  renew(next, "next", next.until, 100);
  edit(first, -260, -5, 25);
  edit(first, -240, 45, 200);
  edit(first, -220, dice.pick([-5, 45]), 150, dice.pick(["a", "b"]));
  edit(early, -200, 10, 30);
}

const IDS = [...new Set(LICENSES.map(({ id }) => id))];
export const LISTS: oracle.List[] = Array.from({ length: 12 }, (_, sequence) => ({
  name: `list-${sequence}`,
  sequence,
  key: dice.pick([0, 0, 1, 2]),
  issued: -400 + sequence * 18,
  ids: IDS.filter(() => dice.oneIn(4)),
}));

const vendors = KEYS.map((key) => new Vendor("acme", String(key)));
/** The id of the key that signed them, by the digest of the files. */
const signers = new Map<string, string>();

function signed(keyId: string, texts: Texts): Files {
  const files = filesOf(texts);
  signers.set(digestOfFiles(files), keyId);
  return files;
}

const licenseFiles = new Map(
  LICENSES.map((license) => {
    const { id, key, issued, lineage, from, until, users, cluster, major } = license;
    const texts = vendors[key].detached({
      license_id: id,
      issued_at: day(issued),
      lineage,
      from: day(from),
      until: until === Infinity ? null : day(until),
      entitlements: { features: [license.name], limits: { users } },
      cluster_ids: cluster && [cluster],
      versions: major && `${major}.x`,
    });
    return [license, { good: signed(`lic-${key}`, texts), damaged: signed(`lic-${key}`, tampered(texts)) }];
  }),
);

export const listFiles = new Map(
  LISTS.map((list) => {
    const { key, sequence, ids, issued } = list;
    return [list, signed(`lic-${key}`, vendors[key].revocations(sequence, ids, { issued_at: day(issued) }))];
  }),
);

const manifestFiles = new Map(
  RELEASES.map((version) => {
    const content = { type: "product-manifest", version, editions: ["enterprise"], images: [] };
    return [version, signed("pkg-0", vendors[0].document("product-manifest", content, "manifest"))];
  }),
);

export function suppliedBy({ spec, secret, release }: oracle.Objects): Artifacts {
  const manifests = release === undefined ? undefined : manifestFiles.get(release);
  if (!spec?.namesSecret) return { manifests };
  if (!secret) return { manifests, license: { reason: "SecretNotFound", message: "There is no Secret." } };
  const license = licenseFiles.get(secret.license)?.[secret.isDamaged ? "damaged" : "good"];
  return { manifests, license, revocations: secret.list && listFiles.get(secret.list) };
}

export const opener = new ProductOpener();
const products = new Map<string, Product>();

export function productOf({ keys, ...days }: oracle.Product): Product {
  const name = `${keys.join()} ${days.graceDays} ${days.restoreGraceDays}`;
  const entry = (until: number | undefined, key: number) => {
    const restriction = until === -Infinity ? { revoked: true } : Number.isFinite(until) && { signsUntil: day(until) };
    return until === undefined ? [] : { ...vendors[key].keys[0], ...restriction };
  };
  const product =
    products.get(name) ??
    vendors[0].product({ ...days, clockSkewSeconds: 0, keys: [vendors[0].keys[1], ...keys.flatMap(entry)] });
  products.set(name, product);
  return product;
}

const outcomes = new Map<string, Map<string, unknown>>();

/** An `earlier` result that has an outcome for each of the files, so that no signature is checked again. */
export async function verifiedBefore(product: Product, artifacts: Artifacts): Promise<VerifiedArtifacts> {
  const all = { licenses: [], manifests: [], lists: [] };
  for (const [kind, field, others] of [
    ["licenses", "license", artifacts.kept],
    ["manifests", "manifests", artifacts.keptManifests],
    ["lists", "revocations", artifacts.rememberedRevocations],
  ] as const) {
    for (const files of [unlessFault(artifacts[field]), ...(others ?? [])]) {
      if (!files) continue;
      const digest = digestOfFiles(files);
      const signer = signers.get(digest);
      const key = product.keys.find(({ id }) => id === signer);
      const state = key && (key.revoked || (key.signsUntil ?? false));
      const byState = outcomes.get(digest) ?? outcomes.set(digest, new Map()).get(digest);
      if (!byState.has(state))
        byState.set(state, (await verifyArtifacts(product, { [field]: files })).outcomes[kind][0]);
      all[kind].push(byState.get(state));
    }
  }
  return { product, outcomes: all } as VerifiedArtifacts;
}
