// Each license is recorded under its id, and again under a name that no other license can have.
// So a merge of two clones that used one id loses neither, and a lineage is found by names alone.
import { rm } from "node:fs/promises";
import { join } from "node:path";
import type * as z from "zod/mini";
import { sha256Hex } from "../../license/digest.js";
import type { Issued } from "../plans/draft.js";
import { fileNameOf } from "../vendor-folder.js";
import { Shelf } from "./shelf.js";
import { createLink, withLock } from "./storage.js";

type Signed = Pick<Issued, "licenseId" | "lineage"> & { files: Record<string, string> };

export class LicenseShelf<T extends Signed> {
  readonly #folder: string;
  readonly #byId: Shelf<T>;
  readonly #copies: Shelf<T>;
  readonly #copyNames = new WeakMap<T, string>();

  constructor(records: string, schema: z.ZodMiniType<T>) {
    this.#folder = join(records, "licenses");
    this.#byId = new Shelf(this.#folder, schema, ({ licenseId }) => fileNameOf(licenseId));
    this.#copies = new Shelf(join(records, "signed"), schema, copyNameOf);
  }

  /** Lets one issuer at a time decide and record. It first copies the records that an earlier release wrote. */
  exclusively<Result>(work: () => Promise<Result>): Promise<Result> {
    return withLock(this.#folder, async () => {
      const copies = await this.#copiesById();
      for (const name of await this.#byId.names()) {
        const record = copies.has(name) ? undefined : this.#byId.get(name);
        if (record) await this.#copy(name, record);
      }
      return work();
    });
  }

  /** Returns false if the id is taken. */
  async add(record: T): Promise<boolean> {
    const isNew = await this.#byId.add(record);
    if (isNew) await this.#copy(fileNameOf(record.licenseId), record);
    return isNew;
  }

  /** Only for a record that this run added, and whose license never left. */
  async withdraw(record: T): Promise<void> {
    await rm(this.#copies.pathOf(copyNameOf(record)), { force: true });
    await rm(this.#byId.pathOf(fileNameOf(record.licenseId)), { force: true });
  }

  get(licenseId: string): T | undefined {
    const record = this.#byId.get(fileNameOf(licenseId));
    return record?.licenseId === licenseId ? record : undefined;
  }

  async all(): Promise<T[]> {
    const copies = await this.#copiesById();
    return (await this.#byId.names()).flatMap((name) => this.#withNamesakes(name, copies.get(name)));
  }

  /** At least all that share a lineage with this license. */
  async around(license: Omit<Signed, "files">): Promise<T[]> {
    const [copies, mark] = [await this.#copiesById(), lineageMarkOf(license)];
    const mayBelong = (name: string): boolean =>
      name === fileNameOf(license.licenseId) || (copies.get(name)?.some((copy) => copy.includes(mark)) ?? true);
    return (await this.#byId.names()).filter(mayBelong).flatMap((name) => this.#withNamesakes(name, copies.get(name)));
  }

  #withNamesakes(name: string, copies: readonly string[] = []): T[] {
    const record = this.#byId.get(name);
    if (!record) return [];
    const own = this.#copyNames.get(record) ?? copyNameOf(record);
    this.#copyNames.set(record, own);
    return [record, ...copies.flatMap((copy) => (copy === own ? [] : (this.#copies.get(copy) ?? [])))];
  }

  async #copiesById(): Promise<Map<string, string[]>> {
    const byId = new Map<string, string[]>();
    for (const copy of await this.#copies.names()) {
      const name = copy.slice(0, copy.indexOf("@"));
      byId.set(name, [...(byId.get(name) ?? []), copy]);
    }
    return byId;
  }

  #copy(name: string, record: T): Promise<unknown> {
    return createLink(this.#byId.pathOf(name), this.#copies.pathOf(copyNameOf(record)));
  }
}

function copyNameOf(record: Signed): string {
  const content = sha256Hex(JSON.stringify(Object.entries(record.files).sort())).slice(0, 12);
  return fileNameOf(record.licenseId) + lineageMarkOf(record) + content;
}

function lineageMarkOf({ licenseId, lineage }: Omit<Signed, "files">): string {
  return `@${sha256Hex(lineage[0] ?? licenseId).slice(0, 12)}-`;
}
