// The records of one kind: one JSON file for each fact, created once and never changed.
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import type * as z from "zod/mini";
import { formatTime, type Instant } from "../../api/time.js";
import { fileError, isAbsent } from "../../disk/file-access.js";
import { parseJsonObject } from "../../license/verify/input/json.js";
import { describeIssues } from "../../license/verify/input/schema.js";
import { decodeText, MAX_FILE_BYTES } from "../../license/verify/input/text.js";
import { IssuerError } from "../issuer-error.js";
import { createFile, jsonFile, namesIn } from "./storage.js";

const RECORD_VERSION = 1;
/** A record holds a license twice: its terms, and its files. */
const MAX_RECORD_BYTES = 8 * MAX_FILE_BYTES;
const TIMES = ["issuedAt", "notBefore", "expiresAt", "revokedAt"];
const SUFFIX = ".json";

export class Shelf<T extends object> {
  readonly #folder: string;
  readonly #schema: z.ZodMiniType<T>;
  readonly #nameOf: (record: T) => string;
  /** For a process that reads again and again. A merge can replace a file, so each read still looks at it. */
  readonly #known = new Map<string, { stamp: string; record: T }>();

  constructor(folder: string, schema: z.ZodMiniType<T>, nameOf: (record: T) => string) {
    this.#folder = folder;
    this.#schema = schema;
    this.#nameOf = nameOf;
  }

  /** Returns false if there is one under that name already. */
  add(record: T): Promise<boolean> {
    return createFile(
      this.pathOf(this.#nameOf(record)),
      jsonFile({ version: RECORD_VERSION, ...withTimesAsText(record) }),
    );
  }

  async names(): Promise<string[]> {
    return (await namesIn(this.#folder, SUFFIX)).map((name) => name.slice(0, -SUFFIX.length));
  }

  async all(): Promise<T[]> {
    return (await this.names()).flatMap((name) => this.get(name) ?? []);
  }

  /** The one whose name sorts last. */
  async last(): Promise<T | undefined> {
    const name = (await this.names()).at(-1);
    return name === undefined ? undefined : this.get(name);
  }

  /** It blocks, since thousands of small files are read several times as fast that way. */
  get(name: string): T | undefined {
    const path = this.pathOf(name);
    try {
      const { ino, size, mtimeMs } = statSync(path);
      const [stamp, known] = [`${ino} ${size} ${mtimeMs}`, this.#known.get(name)];
      if (known?.stamp === stamp) return known.record;
      if (size > MAX_RECORD_BYTES) throw damaged(path, "it is too large");
      const record = this.#parse(readFileSync(path), path);
      this.#known.set(name, { stamp, record });
      return record;
    } catch (error) {
      if (isAbsent(error)) return undefined;
      throw error instanceof IssuerError ? error : fileError("read", path, error);
    }
  }

  pathOf(name: string): string {
    return join(this.#folder, name + SUFFIX);
  }

  #parse(bytes: Uint8Array, path: string): T {
    const value = parseRecord(bytes, path);
    if (typeof value.version === "number" && value.version > RECORD_VERSION) {
      throw new IssuerError(`${path} is a record of version ${value.version}. Upgrade signet-issuer to read it.`);
    }
    const parsed = this.#schema.safeParse(value);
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
