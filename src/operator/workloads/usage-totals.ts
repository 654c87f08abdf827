// The use of all Licenses that run on one license, as running totals: no question walks over the Licenses.
import { limitOfKey, type Usage } from "../../coherence/counts/pod-usage.js";
import { SetMap } from "../../coherence/set-map.js";
import { type Identity, isOneLicense } from "../../license/identity.js";

/** The Licenses whose identities are equal. A lineage has a few such groups, however many Licenses it has. */
interface Group {
  key: string;
  identity: Identity;
  size: number;
  totals: Map<string, number>;
  /** By limit, who has read a total since it last changed. Each is told once, so a burst of changes costs no more than one. */
  readers: SetMap<string>;
}

interface Share {
  group: Group;
  usage: Usage;
  /** The limits that it last read. */
  read: readonly string[];
}

export class UsageTotals {
  readonly #shares = new Map<string, Share>();
  readonly #idle = new Map<string, Identity>();
  readonly #groups = new Map<string, Group>();
  readonly #byLicenseId = new SetMap<Group>();
  readonly #onStale: (licenseKey: string) => void;

  constructor(onStale: (licenseKey: string) => void) {
    this.#onStale = onStale;
  }

  /** With no identity, the License shares nothing. */
  set(licenseKey: string, identity: Identity | undefined, usage: Usage): void {
    const before = this.#shares.get(licenseKey);
    // Most use nothing and read nothing, and need no group until they do.
    const isIdle = usage.size === 0 && !before?.read.length;
    if (identity && isIdle) this.#idle.set(licenseKey, identity);
    else this.#idle.delete(licenseKey);
    const group = identity && !isIdle ? this.#join(identity) : undefined;
    const stays = before && before.group === group;
    if (before && !stays) this.#stopReading(licenseKey, before);
    if (group) this.#shares.set(licenseKey, { group, usage, read: stays ? before.read : [] });
    else this.#shares.delete(licenseKey);

    if (before) this.#add(before.group, difference(stays ? usage : NONE, before.usage), licenseKey);
    if (group && !stays) this.#add(group, usage, licenseKey);
    if (before) this.#leave(before.group);
  }

  /** What the other Licenses use of these limits. The License is told when that next changes. */
  elsewhere(licenseKey: string, limits: readonly string[]): Usage {
    const idle = limits.length > 0 && this.#idle.get(licenseKey);
    if (idle) {
      this.#idle.delete(licenseKey);
      this.#shares.set(licenseKey, { group: this.#join(idle), usage: NONE, read: [] });
    }
    const share = this.#shares.get(licenseKey);
    if (!share) return NONE;
    this.#stopReading(licenseKey, share);
    share.read = limits;
    for (const limit of limits) share.group.readers.add(limit, licenseKey);
    const others = new Map<string, number>();
    for (const [key, total] of this.#sharingWith(share.group).flatMap(({ totals }) => [...totals])) {
      if (limits.includes(limitOfKey(key))) others.set(key, (others.get(key) ?? -(share.usage.get(key) ?? 0)) + total);
    }
    return others;
  }

  #add(group: Group, changes: Usage, cause: string): void {
    for (const [key, change] of changes) {
      if (change === 0) continue;
      const sum = (group.totals.get(key) ?? 0) + change;
      if (sum === 0) group.totals.delete(key);
      else group.totals.set(key, sum);
      const limit = limitOfKey(key);
      for (const { readers } of this.#sharingWith(group)) {
        for (const reader of readers.take(limit)) {
          if (reader === cause) readers.add(limit, reader);
          else this.#onStale(reader);
        }
      }
    }
  }

  #sharingWith({ identity }: Group): Group[] {
    const namesakes = new Set(identity.licenseIds.flatMap((id) => [...this.#byLicenseId.get(id)]));
    return [...namesakes].filter((other) => isOneLicense(identity, other.identity));
  }

  #join(identity: Identity): Group {
    const key = JSON.stringify(identity);
    const group = this.#groups.get(key) ?? { key, identity, size: 0, totals: new Map(), readers: new SetMap() };
    group.size += 1;
    this.#groups.set(key, group);
    for (const id of identity.licenseIds) this.#byLicenseId.add(id, group);
    return group;
  }

  #leave(group: Group): void {
    group.size -= 1;
    if (group.size > 0) return;
    this.#groups.delete(group.key);
    for (const id of group.identity.licenseIds) this.#byLicenseId.delete(id, group);
  }

  #stopReading(licenseKey: string, { group, read }: Share): void {
    for (const limit of read) group.readers.delete(limit, licenseKey);
  }
}

const NONE: Usage = new Map();

function difference(after: Usage, before: Usage): Usage {
  const limits = new Set([...after.keys(), ...before.keys()]);
  return new Map([...limits].map((limit) => [limit, (after.get(limit) ?? 0) - (before.get(limit) ?? 0)]));
}
