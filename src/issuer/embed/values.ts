// Edits to values.yaml and values.schema.json. The YAML is edited as text, since printing it again would reformat it.
import { isDeepStrictEqual } from "node:util";
import { type Document, isMap, isNode, isScalar, parseDocument, stringify } from "yaml";
import { KUBERNETES_YAML } from "../../disk/product-editor.js";
import { isRecord } from "../../license/verify/input/json.js";
import { IssuerError } from "../issuer-error.js";
import { at } from "./workloads.js";

const AS_HELM = { merge: true, uniqueKeys: false, logLevel: "silent" } as const;

export function readValues(text: string, file: string): Record<string, unknown> {
  const document = parseDocument(text, AS_HELM);
  const values: unknown = document.errors.length === 0 ? (document.toJS({ maxAliasCount: 10_000 }) ?? {}) : undefined;
  if (isRecord(values)) return values;
  throw new IssuerError(
    `${file} is not one YAML map (line ${document.errors[0]?.linePos?.[0].line ?? 1}). Correct it.`,
  );
}

/** Sets one value under `path`, and leaves every other line as it is. */
export function setValue(text: string, file: string, path: readonly string[], value: unknown): string {
  const expected = structuredClone(readValues(text, file));
  const [key = "", ...parents] = path.toReversed();
  const parent = parents.reduceRight((map, each) => (map[each] = { ...at(map, each) }), expected);
  if (isDeepStrictEqual(parent[key], value)) return text;
  parent[key] = value;
  const edited = withValue(text, parseDocument(text, AS_HELM), path, value);
  const result = parseDocument(edited, AS_HELM);
  if (result.errors.length === 0 && isDeepStrictEqual(result.toJS({ maxAliasCount: 10_000 }), expected)) return edited;
  throw new IssuerError(
    `${file} cannot take ${path.join(".")} without a change to something else, as through a YAML alias. ` +
      `Write it there by hand, as ${JSON.stringify(value)}, and run this again.`,
  );
}

function withValue(text: string, document: Document.Parsed, path: readonly string[], value: unknown): string {
  const depth = path.findIndex((_, index) => !isMap(document.getIn(path.slice(0, index + 1), true)));
  const reached = path.slice(0, depth < 0 ? -1 : depth);
  const [key = "", ...below] = path.slice(reached.length);
  const entry = { [key]: below.reduceRight((inner, each) => ({ [each]: inner }), value) };
  const map = reached.length === 0 ? document.contents : document.getIn(reached, true);
  const lineEnd = text.includes("\r\n") ? "\r\n" : "\n";
  const block = (indent: number): string =>
    stringify(entry, KUBERNETES_YAML)
      .trimEnd()
      .replaceAll("\n", lineEnd + " ".repeat(indent));
  const splice = (from: number, to: number, insert: string): string => text.slice(0, from) + insert + text.slice(to);
  const columnOf = (offset: number): number => offset - text.lastIndexOf("\n", offset - 1) - 1;
  const appended = `${text.replace(/(?<=[^\n])$/, lineEnd)}${text.trim() ? lineEnd : ""}${block(0)}${lineEnd}`;
  if (!isMap(map) || !map.range) return appended;

  const pair = map.items.findLast((item) => isScalar(item.key) && item.key.value === key);
  if (isNode(pair?.key) && pair.key.range) {
    const [start, keyEnd] = pair.key.range;
    const valueEnd = (isNode(pair.value) && pair.value.range?.[1]) || keyEnd + 1;
    const end = text.slice(0, valueEnd).trimEnd().length;
    return splice(start, end, map.flow ? JSON.stringify(entry).slice(1, -1) : block(columnOf(start)));
  }
  const [start, end] = map.range;
  const parent = reached.length > 0 && document.getIn(reached.slice(0, -1), true);
  const line = text.slice(start - columnOf(start), start);
  if (map.items.length === 0 && isMap(parent) && !parent.flow && /^ *[\w.-]+: *$/.test(line)) {
    const indent = line.search(/\S/) + 2;
    return splice(text.slice(0, start).trimEnd().length, end, lineEnd + " ".repeat(indent) + block(indent));
  }
  if (map.flow)
    return splice(start + 1, start + 1, JSON.stringify(entry).slice(1, -1) + (map.items.length > 0 ? ", " : ""));
  if (reached.length === 0) return appended;
  const last = text.slice(0, end).trimEnd().length;
  return splice(last, last, lineEnd + " ".repeat(columnOf(start)) + block(columnOf(start)));
}

/** Lets a schema that refuses unknown values take those at `paths`. */
export function allowInSchema(text: string, file: string, paths: readonly (readonly string[])[]): string {
  let schema: unknown;
  try {
    schema = JSON.parse(text.replace(/^\ufeff/, ""));
  } catch {
    throw new IssuerError(`${file} is not JSON. Correct it.`);
  }
  const unedited = structuredClone(schema);
  const resolved = (part: Record<string, unknown> | undefined): Record<string, unknown> | undefined =>
    typeof part?.$ref === "string" && part.$ref.startsWith("#/") ? at(schema, ...part.$ref.split("/").slice(1)) : part;
  for (const path of paths) {
    let part = resolved(at(schema));
    for (const key of path) {
      if (part?.additionalProperties === false && !at(part, "properties", key)) {
        part.properties = { ...at(part, "properties"), [key]: { type: "object" } };
      }
      part = resolved(at(part, "properties", key));
    }
  }
  if (isDeepStrictEqual(schema, unedited)) return text;
  return `${JSON.stringify(schema, null, /^[ \t]+/m.exec(text)?.[0] ?? 2)}\n`;
}
