// Where each recorded license stands today.
import { DAY, type Instant } from "../license/time.js";
import { type LicenseRecord, openRecords, type RevocationRecord } from "./records.js";
import type { VendorFolder } from "./vendor-folder.js";

export const VIEWS = ["all", "expiring-soon", "active", "future", "expired", "renewed", "revoked"] as const;
export type View = (typeof VIEWS)[number];

export interface Entry extends LicenseRecord {
  /** One word for each license. `renewed` wins over the dates, and `revoked` over everything. */
  status: Exclude<View, "all">;
  /** The latest renewal that is not revoked. */
  renewedBy?: string | undefined;
  revokedAt?: Instant | undefined;
  revocationReason?: string | undefined;
}

/** Oldest first. */
export async function readLedger(folder: VendorFolder, now: Instant, soonDays = 0): Promise<Entry[]> {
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
  const standing = inOrder.filter(({ licenseId }) => !revoked.has(licenseId));
  const renewals = new Map(standing.flatMap(({ lineage, licenseId }) => lineage.map((id) => [id, licenseId] as const)));
  return inOrder.map((record) => {
    const [revocation, renewedBy] = [revoked.get(record.licenseId), renewals.get(record.licenseId)];
    const status = revocation ? "revoked" : renewedBy === undefined ? statusInTime(record, now, soonDays) : "renewed";
    return { ...record, status, renewedBy, revokedAt: revocation?.revokedAt, revocationReason: revocation?.reason };
  });
}

/** `active` is what works today, so it also has the licenses that expire soon, or are renewed but not yet over. */
export function inView(entry: Entry, view: View, now: Instant): boolean {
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
