// Where each recorded license stands today.

import { DAY, type Instant } from "../../api/time.js";
import type { Product } from "../../license/product/product.js";
import type { Issued } from "../draft.js";
import type { VendorFolder } from "../vendor-folder.js";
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

/** Oldest first. */
export async function readOverview(folder: VendorFolder, now: Instant, soonDays = 0): Promise<Entry[]> {
  const { licenses, revocations } = openRecords(folder);
  return ledgerOf(await licenses.all(), await revocations.all(), now, soonDays);
}

function ledgerOf(
  licenses: readonly LicenseRecord[],
  revocations: readonly RevocationRecord[],
  now: Instant,
  soonDays: number,
): Entry[] {
  const revoked = new Map(revocations.map((each) => [each.licenseId, each]));
  const inOrder = licenses.toSorted((a, b) => a.issuedAt - b.issuedAt || a.lineage.length - b.lineage.length);
  const unrevoked = inOrder.filter(({ licenseId }) => !revoked.has(licenseId));
  const renewals = new Map(
    unrevoked.flatMap(({ lineage, licenseId }) => lineage.map((id) => [id, licenseId] as const)),
  );
  return inOrder.map((record) => {
    const [revocation, renewedBy] = [revoked.get(record.licenseId), renewals.get(record.licenseId)];
    const status = revocation ? "revoked" : renewedBy === undefined ? statusInTime(record, now, soonDays) : "renewed";
    return { ...record, status, renewedBy, revokedAt: revocation?.revokedAt, revocationReason: revocation?.reason };
  });
}

export function entriesIn(view: View, overview: readonly Entry[], product: Product, now: Instant): Entry[] {
  return view === "current" ? currentOf(overview, product, now) : overview.filter((entry) => inView(entry, view, now));
}

/** What customers depend on, today or later: neither revoked, nor past its grace, nor replaced. */
function currentOf(overview: readonly Entry[], { spec }: Product, now: Instant): Entry[] {
  return overview.filter((entry) => {
    const { status, expiresAt = Infinity, graceDays = spec.graceDays } = entry;
    if (status === "revoked" || now > expiresAt + graceDays * DAY) return false;
    return status !== "renewed" || !replacementOf(entry, overview, now);
  });
}

/** A renewal that starts later does not yet replace a license that works today. */
export function replacementOf(license: Issued, overview: readonly Entry[], now: Instant): Entry | undefined {
  const neededFrom = Math.max(now, license.notBefore ?? 0);
  return overview.findLast(
    ({ lineage, revokedAt, notBefore = 0 }) =>
      lineage.includes(license.licenseId) && revokedAt === undefined && notBefore <= neededFrom,
  );
}

/** `active` is what works today, so it also has the licenses that expire soon, or are renewed but not yet over. */
function inView(entry: Entry, view: View, now: Instant): boolean {
  if (view !== "active") return view === "all" || entry.status === view;
  return entry.status !== "revoked" && !["future", "expired"].includes(statusInTime(entry, now, 0));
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
