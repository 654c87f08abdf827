// What was issued and revoked. Two issuers, or two git branches, add to the records without touching the same file.
import { join } from "node:path";
import * as z from "zod/mini";
import { FORMATS } from "../../api/product-spec.js";
import { timeSchema } from "../../api/time.js";
import type { Files } from "../../license/files.js";
import { fileNameOf, type VendorFolder } from "../vendor-folder.js";
import { LicenseShelf } from "./license-shelf.js";
import { Shelf } from "./shelf.js";

const strings = z.readonly(z.array(z.string()));
const table = z.record(z.string(), z.unknown());
const filesSchema = z.record(z.string().check(z.regex(/^[a-z]+\.[a-z]+$/)), z.string());

const licenseSchema = z.object({
  licenseId: z.string(),
  product: z.string(),
  format: z.enum(FORMATS),
  keyId: z.string(),
  customer: z.string(),
  customerId: z.optional(z.string()),
  tier: z.string(),
  issuedAt: timeSchema,
  notBefore: z.optional(timeSchema),
  expiresAt: z.optional(timeSchema),
  graceDays: z.optional(z.number()),
  features: strings,
  limits: z.record(z.string(), z.nullable(z.number())),
  values: table,
  productionUse: z.boolean(),
  clusterIds: strings,
  versions: z.optional(z.string()),
  claims: table,
  lineage: strings,
  /** A digest of the CSV row that it came from, so that the row is issued only once. */
  row: z.optional(z.string()),
  files: filesSchema,
});
const revocationSchema = z.object({ licenseId: z.string(), revokedAt: timeSchema, reason: z.optional(z.string()) });
const listSchema = z.object({ sequence: z.int(), issuedAt: timeSchema, keyId: z.string(), files: filesSchema });

export type LicenseRecord = z.infer<typeof licenseSchema>;
export type RevocationRecord = z.infer<typeof revocationSchema>;
export type ListRecord = z.infer<typeof listSchema>;

export interface Records {
  licenses: LicenseShelf<LicenseRecord>;
  revocations: Shelf<RevocationRecord>;
  lists: Shelf<ListRecord>;
}

const opened = new WeakMap<VendorFolder, Records>();

/** The same for the same `folder` object, so that no file is parsed twice. */
export function openRecords(folder: VendorFolder): Records {
  const { records } = folder;
  const shelves = opened.get(folder) ?? {
    licenses: new LicenseShelf<LicenseRecord>(records, licenseSchema),
    revocations: new Shelf<RevocationRecord>(join(records, "revoked"), revocationSchema, ({ licenseId }) =>
      fileNameOf(licenseId),
    ),
    lists: new Shelf(join(records, "lists"), listSchema, ({ sequence }) => String(sequence).padStart(6, "0")),
  };
  opened.set(folder, shelves);
  return shelves;
}

export function textsOf(files: Files): Record<string, string> {
  return Object.fromEntries([...files].map(([name, bytes]) => [name, Buffer.from(bytes).toString()]));
}

export function filesOf(record: { files: Record<string, string> }): Files {
  return new Map(Object.entries(record.files).map(([name, text]) => [name, Buffer.from(text)]));
}
