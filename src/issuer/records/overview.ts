// Where each recorded license stands today.

import { DAY, type Instant } from "../../api/time.js";
import type { Product } from "../../license/product/product.js";
import type { Issued } from "../plans/draft.js";
import { fileNameOf, type VendorFolder } from "../vendor-folder.js";
import { type LicenseRecord, openRecords, type RevocationRecord } from "./records.js";

export const VIEWS = ["all", "current", "expiring-soon", "active", "future", "expired", "renewed", "revoked"] as const;
export type View = (typeof VIEWS)[number];

export interface Entry extends LicenseRecord {
  /** One word for each license. `renewed` wins over the dates, and `revoked` over everything. */
  status: Exclude<View, "all" | "current">;
  /** The latest renewal that is not revoked. */
  renewedBy?: string | undefined;
  revokedAt?: Instant | undefined;
  revocationReason?: string | undefined;
}

export function soonDaysOf({ spec }: Product): number {
  return Math.max(0, ...spec.reminderDays);
}

export async function readOverview(folder: VendorFolder, now: Instant, soonDays = 0): Promise<Overview> {
  const { licenses, revocations } = openRecords(folder);
  return new Overview(await licenses.all(), await revocations.all(), now, soonDays);
}

/** An overview that is right about one license's lineage, and reads little else. */
export async function readLineage(
  folder: VendorFolder,
  license: Pick<Issued, "licenseId" | "lineage">,
  now: Instant,
): Promise<Overview> {
  const { licenses, revocations } = openRecords(folder);
  const around = await licenses.around(license);
  const ids = new Set([license, ...around].map(({ licenseId }) => licenseId));
  return new Overview(
    around,
    [...ids].flatMap((id) => revocations.get(fileNameOf(id)) ?? []),
    now,
    0,
  );
}

export class Overview {
  /** Oldest first. */
  readonly entries: readonly Entry[];
  readonly #now: Instant;
  readonly #revoked: ReadonlyMap<string, RevocationRecord>;
  readonly #byId: ReadonlyMap<string, Entry[]>;
  readonly #renewals: ReadonlyMap<string, Entry[]>;

  constructor(
    licenses: readonly LicenseRecord[],
    revocations: readonly RevocationRecord[],
    now: Instant,
    soonDays: number,
  ) {
    this.#now = now;
    this.#revoked = new Map(revocations.map((each) => [each.licenseId, each]));
    this.entries = licenses
      .toSorted((a, b) => a.issuedAt - b.issuedAt || a.lineage.length - b.lineage.length)
      .map((record): Entry => {
        const { revokedAt, reason } = this.#revoked.get(record.licenseId) ?? {};
        const status = revokedAt === undefined ? statusInTime(record, now, soonDays) : "revoked";
        // A spread would give each entry a shape of its own in V8, and slow every later pass over them.
        return Object.assign({}, record, {
          status,
          renewedBy: undefined,
          revokedAt,
          revocationReason: reason,
        } as const);
      });
    this.#byId = grouped(this.entries, ({ licenseId }) => [licenseId]);
    this.#renewals = grouped(this.entries, ({ status, lineage }) => (status === "revoked" ? [] : lineage));
    for (const entry of this.entries) {
      entry.renewedBy = this.renewalsOf(entry).at(-1)?.licenseId;
      if (entry.renewedBy !== undefined && entry.status !== "revoked") entry.status = "renewed";
    }
  }

  /** There are several only after a merge of two clones that both issued this id. */
  withId(licenseId: string): readonly Entry[] {
    return this.#byId.get(licenseId) ?? [];
  }

  isRevoked(licenseId: string): boolean {
    return this.#revoked.has(licenseId);
  }

  /** Those that are not revoked, oldest first. Where an id is not enough, the customer tells whose they are. */
  renewalsOf({ licenseId, customer }: Issued): readonly Entry[] {
    const others = this.withId(licenseId).flatMap((each) => (each.customer === customer ? [] : each.customer));
    return (this.#renewals.get(licenseId) ?? []).filter((each) => !others.includes(each.customer));
  }

  /** A renewal that starts later does not yet replace a license that works today. */
  replacementOf(license: Issued): Entry | undefined {
    const neededFrom = Math.max(this.#now, license.notBefore ?? 0);
    return this.renewalsOf(license).findLast(({ notBefore = 0 }) => notBefore <= neededFrom);
  }

  view(view: View, product: Product): Entry[] {
    return this.entries.filter((entry) => this.#isIn(entry, view, product));
  }

  #isIn(entry: Entry, view: View, { spec }: Product): boolean {
    const { status, expiresAt = Infinity, graceDays = spec.graceDays } = entry;
    if (view !== "active" && view !== "current") return view === "all" || status === view;
    if (status === "revoked") return false;
    // What works today, so also the licenses that expire soon, or are renewed but not yet over.
    if (view === "active") return !["future", "expired"].includes(statusInTime(entry, this.#now, 0));
    // What customers depend on, today or later.
    return this.#now <= expiresAt + graceDays * DAY && !this.replacementOf(entry);
  }
}

export function grouped(entries: readonly Entry[], keysOf: (entry: Entry) => readonly string[]): Map<string, Entry[]> {
  const groups = new Map<string, Entry[]>();
  for (const entry of entries) {
    for (const key of keysOf(entry)) if (!groups.get(key)?.push(entry)) groups.set(key, [entry]);
  }
  return groups;
}

function statusInTime(
  { notBefore, expiresAt = Infinity }: LicenseRecord,
  now: Instant,
  soonDays: number,
): Entry["status"] {
  if (notBefore !== undefined && now < notBefore) return "future";
  if (now > expiresAt) return "expired";
  return expiresAt - now <= soonDays * DAY ? "expiring-soon" : "active";
}
