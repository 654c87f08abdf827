// What was issued and revoked. One JSON file for each fact, created once and never changed, so that
// two issuers, or two git branches, add to the records without touching the same file.
import { rm } from "node:fs/promises";
import { join } from "node:path";
import * as z from "zod/mini";
import { FORMATS } from "../../api/product-spec.js";
import { formatTime, type Instant, timeSchema } from "../../api/time.js";
import { readSmallFile } from "../../disk/file-access.js";
import type { Files } from "../../license/files.js";
import { parseJsonObject } from "../../license/verify/input/json.js";
import { describeIssues } from "../../license/verify/input/schema.js";
import { decodeText, MAX_FILE_BYTES } from "../../license/verify/input/text.js";
import { IssuerError } from "../issuer-error.js";
import { fileNameOf, type VendorFolder } from "../vendor-folder.js";
import { createFile, jsonFile, namesIn } from "./storage.js";

const RECORD_VERSION = 1;
/** A record holds a license twice: its terms, and its files. */
const MAX_RECORD_BYTES = 8 * MAX_FILE_BYTES;
const TIMES = ["issuedAt", "notBefore", "expiresAt", "revokedAt"];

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
  files: filesSchema,
});
const revocationSchema = z.object({ licenseId: z.string(), revokedAt: timeSchema, reason: z.optional(z.string()) });
const listSchema = z.object({ sequence: z.int(), issuedAt: timeSchema, keyId: z.string(), files: filesSchema });

export type LicenseRecord = z.infer<typeof licenseSchema>;
export type RevocationRecord = z.infer<typeof revocationSchema>;
export type ListRecord = z.infer<typeof listSchema>;

export interface Records {
  licenses: Shelf<LicenseRecord>;
  revocations: Shelf<RevocationRecord>;
  lists: Shelf<ListRecord>;
}

export function openRecords({ records }: VendorFolder): Records {
  const byLicense = ({ licenseId }: { licenseId: string }): string => fileNameOf(licenseId);
  return {
    licenses: new Shelf<LicenseRecord>(join(records, "licenses"), licenseSchema, byLicense),
    revocations: new Shelf<RevocationRecord>(join(records, "revoked"), revocationSchema, byLicense),
    lists: new Shelf(join(records, "lists"), listSchema, ({ sequence }) => String(sequence).padStart(6, "0")),
  };
}

/** The records of one kind. */
export class Shelf<T extends object> {
  constructor(
    private readonly folder: string,
    private readonly schema: z.ZodMiniType<T>,
    private readonly nameOf: (record: T) => string,
  ) {}

  /** Returns false if there is one under that name already. */
  add(record: T): Promise<boolean> {
    return createFile(this.pathOf(record), jsonFile({ version: RECORD_VERSION, ...withTimesAsText(record) }));
  }

  /** Only for a record that this run added, and whose license never left. */
  withdraw(record: T): Promise<void> {
    return rm(this.pathOf(record), { force: true });
  }

  async all(): Promise<T[]> {
    const records: T[] = [];
    for (const name of await namesIn(this.folder, ".json")) records.push(await this.read(join(this.folder, name)));
    return records;
  }

  /** The one whose name sorts last. */
  async last(): Promise<T | undefined> {
    const name = (await namesIn(this.folder, ".json")).at(-1);
    return name === undefined ? undefined : this.read(join(this.folder, name));
  }

  private pathOf(record: T): string {
    return join(this.folder, `${this.nameOf(record)}.json`);
  }

  private async read(path: string): Promise<T> {
    const value = parseRecord(await readSmallFile(path, MAX_RECORD_BYTES), path);
    if (typeof value.version === "number" && value.version > RECORD_VERSION) {
      throw new IssuerError(`${path} is a record of version ${value.version}. Upgrade signet-issuer to read it.`);
    }
    const parsed = this.schema.safeParse(value);
    if (!parsed.success) throw damaged(path, describeIssues(parsed.error));
    return parsed.data;
  }
}

export function withTimesAsText(record: object): Record<string, unknown> {
  const entries = Object.entries(record).map(([name, value]: [string, unknown]) => [
    name,
    TIMES.includes(name) && value !== undefined ? formatTime(value as Instant) : value,
  ]);
  return Object.fromEntries(entries) as Record<string, unknown>;
}

export function textsOf(files: Files): Record<string, string> {
  return Object.fromEntries([...files].map(([name, bytes]) => [name, Buffer.from(bytes).toString()]));
}

export function filesOf(record: { files: Record<string, string> }): Files {
  return new Map(Object.entries(record.files).map(([name, text]) => [name, Buffer.from(text)]));
}

function parseRecord(bytes: Uint8Array, path: string): Record<string, unknown> {
  try {
    return parseJsonObject(decodeText(bytes, path), path).value;
  } catch {
    throw damaged(path, "it is not a JSON object");
  }
}

function damaged(path: string, cause: string): IssuerError {
  return new IssuerError(`The record ${path} is damaged (${cause}). Restore it from git, or finish the merge.`);
}
