// What an installation should grant, by the rules of docs/held-licenses.md. It imports nothing, so it shares no mistake
// with the code. Times are whole days, and keys are numbers.

interface Signed {
  name: string;
  key: number;
  issued: number;
}

export interface License extends Signed {
  id: string;
  lineage: string[];
  /** Its first and last day. */
  from: number;
  until: number;
  users: number;
  cluster?: string;
  /** The major version that it covers. */
  major?: string;
}

export interface List extends Signed {
  sequence: number;
  ids: string[];
}

export interface Product {
  /** The last day on which each key may sign: -Infinity if it is revoked, and undefined if it is not listed. */
  keys: (number | undefined)[];
  graceDays: number;
  restoreGraceDays: number;
}

/** What people have put in the cluster. An absent one is deleted. */
export interface Objects {
  cluster: string;
  product?: Product;
  spec?: { namesSecret: boolean; keepHeld: boolean; keepLastValid: boolean };
  secret?: { license: License; isDamaged?: boolean; list?: List };
  /** The version of the manifests. */
  release?: string;
}

/** All that the operator has seen and should still know. It is never changed in place, so a backup is a reference. */
export interface Memory {
  cluster?: string;
  product?: Product;
  keys: Product["keys"];
  supplied?: License;
  /** The most recently supplied first, as are the releases. */
  held: License[];
  releases: string[];
  /** The list in effect, then any superseded ones that are kept. */
  lists: List[];
  /** For each cluster, the ids that were held under it, and the day on which it was left. */
  homes: Record<string, { ids: string[]; left?: number }>;
  isRefused?: boolean;
  /** Under keepLastValid: false the supplied manifests are not held for later either. */
  holds?: boolean;
}

export const BLANK: Memory = { keys: [], held: [], releases: [], lists: [], homes: {} };
export const MAX_HELD = 16;

/** The licenses of which one must be granted, the most recently supplied first. With none, the mode is not Licensed. */
export function inForce(memory: Memory, now: number, release?: string): License[] {
  const version = memory.releases.find((each) => each === release) ?? memory.releases[0];
  const covers = ({ major }: License) => !major || !version || version.startsWith(`${major}.`);
  if (memory.isRefused) return [];
  const all = known(memory).filter((each) => each.from <= now && now < endOf(each, memory) && covers(each));
  const withinTerm = all.filter(({ until }) => now <= until);
  return withinTerm.length > 0 ? withinTerm : all;
}

export function choice(licenses: License[]): License | undefined {
  const unrenewed = licenses.filter(({ id }) => !licenses.some(({ lineage }) => lineage.includes(id)));
  return unrenewed.find(({ id, lineage }) => [id, ...lineage].includes(licenses[0].id));
}

/** When it stops counting. One that is revoked, or under a bad key, or for another cluster has always stopped. */
function endOf(license: License, memory: Memory): number {
  if (!isUnderGoodKey(license, memory) || isRevoked(license, memory)) return -Infinity;
  const lastDay = license.until + (memory.product?.graceDays ?? 0);
  return Math.min(lastDay + 0.5, hereUntil(license, memory), replacedOn(license, memory));
}

export const known = ({ supplied, held }: Memory) => (supplied && held[0] !== supplied ? [supplied, ...held] : held);
export const isUnderGoodKey = ({ key, issued }: Signed, { keys }: Pick<Memory, "keys">) =>
  issued <= (keys[key] ?? -Infinity);
export const isRevoked = ({ id }: License, { lists }: Memory) => lists[0]?.ids.includes(id) ?? false;

export function hereUntil({ id, cluster }: License, memory: Memory): number {
  if (!cluster || cluster === memory.cluster) return Infinity;
  const [home, days] = [memory.homes[cluster], memory.product?.restoreGraceDays];
  return days && home?.left !== undefined && home.ids.includes(id) ? home.left + days : -Infinity;
}

export function replacedOn({ id, issued }: License, memory: Memory): number {
  const later = known(memory).filter((each) => each.id === id && each.issued > issued);
  const forHere = later.filter((each) => isUnderGoodKey(each, memory) && each.from < hereUntil(each, memory));
  return Math.min(...forHere.map(({ from }) => from));
}

/** The operator looks at the objects. `shared` has the lists that it remembers for every namespace. */
export function observe(before: Memory, objects: Objects, shared: List[], now: number): Memory {
  const { spec, cluster, release, product = before.product } = objects;
  if (!spec || !product) return before;
  const keys = product.keys.map((until, key) => stricter(until, before.keys[key]));
  const secret = spec.namesSecret ? objects.secret : undefined;
  const holds = spec.keepLastValid && (spec.namesSecret || spec.keepHeld);
  const kept = holds ? { ...before, releases: before.holds ? before.releases : [] } : BLANK;

  const offered = secret?.isDamaged ? undefined : secret?.license;
  const isVouchedFor = offered && (product.keys[offered.key] !== undefined || kept.held.includes(offered));
  const supplied = isVouchedFor && isUnderGoodKey(offered, { keys }) ? offered : undefined;
  const memory: Memory = {
    cluster,
    product,
    keys,
    supplied,
    held: holds ? inFront(supplied, kept.held) : [],
    releases: supplied && !release ? [] : inFront(release, kept.releases),
    lists: listsKept(inFront(secret?.list, [...shared, ...before.lists]), keys, supplied),
    homes: before.homes,
    holds,
    isRefused: !objects.product && !spec.keepLastValid,
  };
  return withinBound({ ...memory, homes: homesOf(memory, cluster, now) }, now);
}

/** What its snapshot shows of a memory: no license that is revoked or does not verify. */
export function shownBy(memory: Memory): Memory {
  const held = memory.held.filter((each) => isUnderGoodKey(each, memory) && !isRevoked(each, memory));
  return memory.isRefused ? BLANK : { ...memory, held };
}

/** Of each key, the one with the highest sequence. The highest of all comes first. */
export function newestOfEachKey(lists: List[]): List[] {
  const sorted = lists.toSorted((one, other) => other.sequence - one.sequence);
  return sorted.filter(({ key }, at) => sorted.findIndex((each) => each.key === key) === at);
}

/** A superseded list is kept only while it and the one in effect revoke the supplied license. */
function listsKept(lists: List[], keys: Memory["keys"], supplied: License | undefined): List[] {
  const good = newestOfEachKey(lists.filter((list) => isUnderGoodKey(list, { keys })));
  const revokes = ({ ids }: List) => supplied !== undefined && ids.includes(supplied.id);
  return good.filter((list, at) => at === 0 || (revokes(good[0]) && revokes(list)));
}

function homesOf(memory: Memory, here: string, now: number): Memory["homes"] {
  const bound = known(memory).filter((each) => each.cluster === here && isUnderGoodKey(each, memory));
  const homes: Memory["homes"] = {};
  for (const [cluster, home] of Object.entries(memory.homes)) homes[cluster] = { ...home, left: home.left ?? now };
  homes[here] = { ids: [...(memory.homes[here]?.ids ?? []), ...bound.map(({ id }) => id)] };
  return homes;
}

/** The one that ends first goes, but never the one in force. Of two that end together, the earlier supplied goes. */
function withinBound(memory: Memory, now: number): Memory {
  if (memory.held.length <= MAX_HELD) return memory;
  const chosen = choice(inForce(memory, now));
  const others = memory.held.filter((each) => each !== chosen);
  const first = Math.min(...others.map((each) => endOf(each, memory)));
  const dropped = others.findLast((each) => endOf(each, memory) === first);
  return withinBound({ ...memory, held: memory.held.filter((each) => each !== dropped) }, now);
}

const stricter = (one?: number, other?: number) => (one === undefined ? other : Math.min(one, other ?? one));
const inFront = <T>(first: T | undefined, rest: T[]) =>
  first === undefined ? rest : [first, ...rest.filter((each) => each !== first)];
