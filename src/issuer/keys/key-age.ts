// When a key is due for replacement. A key file holds no date, and a checkout changes its modification time.
import type { Instant } from "../../api/time.js";
import { openRecords } from "../records/records.js";
import type { VendorFolder } from "../vendor-folder.js";

/** As keygen writes it: key-2026-01, or key-2026-01-2 for that month's second. */
const MONTH_IN_ID = /(?:^|\D)(2\d{3}-(?:0[1-9]|1[0-2]))(?:-\d+)?$/;

/** Counted from the month in the key's id, or else from that of the earliest license that it signed. */
export async function replacementDueAt(id: string, months: number, folder: VendorFolder): Promise<Instant | undefined> {
  const month = MONTH_IN_ID.exec(id)?.[1];
  const first = month === undefined ? await firstUseOf(id, folder) : Date.parse(month);
  if (first === Infinity) return undefined;
  const start = new Date(first);
  return Date.UTC(start.getUTCFullYear(), start.getUTCMonth() + months);
}

async function firstUseOf(id: string, folder: VendorFolder): Promise<Instant> {
  const licenses = await openRecords(folder).licenses.all();
  return licenses.reduce((first, { keyId, issuedAt }) => (keyId === id ? Math.min(first, issuedAt) : first), Infinity);
}
