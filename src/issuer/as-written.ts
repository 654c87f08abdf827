// Reads a vendor's YAML or JSON without losing a spelling. A parser alone makes 1.1 of 1.10, and null of a blank.
import { parseAllDocuments, Scalar, visit } from "yaml";
import { readSmallFile } from "../disk/file-access.js";
import { isRecord, parseJsonObject, type Spelling } from "../license/verify/input/json.js";
import { readText } from "../license/verify/input/text.js";
import { plainYaml, readDocuments } from "../license/verify/input/yaml.js";
import { printable, shorten } from "../text/wording.js";
import { IssuerError } from "./issuer-error.js";

/** A scalar that a parser does not take for text. What it means depends on the field. */
class Bare {
  constructor(
    readonly text: string,
    readonly parsed: unknown,
  ) {}
}

/** Pass the result, or each of its fields, to `asText` or `asData`. A blank is refused. */
export async function readAsWritten(path: string): Promise<unknown> {
  const bytes = await readSmallFile(path);
  // It also words the refusal of a file that is not valid.
  const { length } = await readDocuments(bytes, path);
  if (length !== 1) throw new IssuerError(`${path} holds ${length} YAML documents. Give a file with exactly one.`);
  const text = readText(bytes, path);
  const document = jsonOf(text) === undefined ? yamlAsWritten(text, path) : jsonAsWritten(text, path);
  checkMembers(document, path, []);
  return document;
}

/** For names and ids: `00123` and `true` are text. */
export function asText(written: unknown): unknown {
  return mapBare(written, ({ text, parsed }) => (parsed === null ? null : text));
}

/** A number is one only if it would be signed just as it is spelled. `1.10`, `00123` and 20 digits are text. */
export function asData(written: unknown): unknown {
  return mapBare(written, ({ text, parsed }) => {
    const isExact = typeof parsed === "number" && String(parsed) === text && Math.abs(parsed) < 2 ** 53;
    return isExact || parsed === null || typeof parsed === "boolean" ? parsed : text;
  });
}

/** What a flag or a cell holds. `name` is how a refusal calls it. */
export function jsonOrText(text: string, name: string): unknown {
  const parsed = jsonOf(text);
  if (parsed === undefined) return text;
  const written = typeof parsed === "number" ? new Bare(text, parsed) : jsonAsWritten(text, name);
  checkMembers(written, name, []);
  return asData(written);
}

function jsonOf(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function jsonAsWritten(text: string, name: string): unknown {
  const read = (spelling: Spelling): unknown => {
    if (Array.isArray(spelling)) return spelling.map(read);
    if (spelling instanceof Map) return Object.fromEntries([...spelling].map(([key, each]) => [key, read(each)]));
    const parsed = jsonOf(spelling);
    return typeof parsed === "string" ? parsed : new Bare(spelling, parsed);
  };
  try {
    return read(parseJsonObject(`{"":${text}}`, name).spelling.get("") ?? "");
  } catch {
    throw new IssuerError(`${name} has JSON with a key given twice, or nested too deeply. Correct that.`);
  }
}

function yamlAsWritten(text: string, name: string): unknown {
  const document = parseAllDocuments(plainYaml(text), { merge: true, stringKeys: true }).find(
    (each) => each.errors.length > 0 || each.toJS() !== null,
  );
  if (document?.errors.length !== 0)
    throw new IssuerError(`${name} has a key that is given twice, or is not text. Correct that, and try again.`);
  visit(document, {
    Pair(_, pair) {
      pair.value ??= new Scalar(null);
    },
    Scalar(key, node) {
      if (key !== "key" && typeof node.value !== "string") node.value = new Bare(node.source ?? "", node.value);
    },
  });
  return document.toJS();
}

function checkMembers(written: unknown, name: string, path: readonly string[]): void {
  const refuse = (cause: string): never => {
    throw new IssuerError(`${name} cannot be used (${printable(shorten(path.join("."), 120))}: ${cause}).`);
  };
  // A schema would drop it without a word.
  if (path.at(-1) === "__proto__") refuse("that name is reserved; choose another");
  // Also ends an alias that holds itself.
  if (path.length > 64) refuse("is nested too deeply");
  if (written instanceof Bare) {
    if (written.text === "") refuse("is blank; fill it in, or leave it out");
  } else if (Array.isArray(written) || isRecord(written)) {
    for (const [key, each] of Object.entries(written)) checkMembers(each, name, [...path, key]);
    if (written instanceof Set || written instanceof Map) refuse("has a YAML tag; write a plain list or table");
  }
}

function mapBare(written: unknown, read: (bare: Bare) => unknown): unknown {
  if (written instanceof Bare) return read(written);
  if (Array.isArray(written)) return written.map((each) => mapBare(each, read));
  if (!isRecord(written)) return written;
  return Object.fromEntries(Object.entries(written).map(([key, each]) => [key, mapBare(each, read)]));
}
