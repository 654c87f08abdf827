// What one request works with, and how an address names a license.
import { FileError } from "../../disk/file-access.js";
import { sha256Hex } from "../../license/digest.js";
import { ProductError } from "../../license/product/product.js";
import { Rejection } from "../../license/reasons.js";
import { IssuerError } from "../issuer-error.js";
import type { Issuer } from "../keys/signer.js";
import { type Entry, type Overview, readOverview, soonDaysOf } from "../records/overview.js";
import type { LicenseRecord } from "../records/records.js";

export interface Visit extends Issuer {
  readOnly: boolean;
}

export class NotFound extends IssuerError {}

/** An error whose message is meant for a person. */
export function isRefusal(error: unknown): error is Error {
  return [IssuerError, Rejection, FileError, ProductError].some((kind) => error instanceof kind);
}

export function overviewOf({ folder, product, now }: Issuer): Promise<Overview> {
  return readOverview(folder, now, soonDaysOf(product));
}

export function address(path: string, query: Record<string, string | undefined>): string {
  const given = Object.entries(query).flatMap(([name, value]): [string, string][] => (value ? [[name, value]] : []));
  return given.length > 0 ? `${path}?${new URLSearchParams(given).toString()}` : path;
}

/** Two licenses can have one id, so the address has a digest of the files too. */
export function addressOf(path: string, license: LicenseRecord, more: Record<string, string> = {}): string {
  return address(path, { id: license.licenseId, digest: digestOf(license), ...more });
}

export function licenseAt(overview: Overview, { id = "", digest }: Record<string, string>): Entry {
  const entry = overview.withId(id).find((each) => digestOf(each) === digest);
  if (!entry) throw new NotFound("The records have no such license. Look for it under Licenses.");
  return entry;
}

function digestOf({ files }: LicenseRecord): string {
  return sha256Hex(JSON.stringify(files)).slice(0, 12);
}
