// The Kubernetes objects in a YAML or JSON file, each with the lines that a finding can point at.
import { Composer, type Document, isMap, isNode, isScalar, LineCounter, Parser, visit } from "yaml";
import * as z from "zod/mini";
import { Rejection } from "../../license/reasons.js";
import { decodeText } from "../../license/verify/input/text.js";
import { plainYaml } from "../../license/verify/input/yaml.js";
import { ANNOTATIONS, LICENSE_LABEL, VERSION_LABEL } from "../workload.js";
import { cutList, documentsIn, type Piece } from "./list-items.js";

const MARKS: readonly unknown[] = [...Object.values(ANNOTATIONS), LICENSE_LABEL, VERSION_LABEL];
const MAX_LIST_DEPTH = 8;
/** A longer List is parsed item by item. */
const LONGEST_WHOLE = 256 * 1024;
const BAD_ALIASES = "aliases that cannot be resolved, or expand too far";

// Duplicate keys are common in rendered charts. Helm and kubectl take the last, and so does this.
const AS_KUBECTL = { merge: true, uniqueKeys: false, logLevel: "error" } as const;

const typedSchema = z.object({ apiVersion: z.string(), kind: z.string() });
const listSchema = z.object({
  apiVersion: z.string(),
  kind: z.string().check(z.endsWith("List")),
  items: z.array(z.unknown()),
});

type Typed = z.infer<typeof typedSchema>;

export interface Place {
  file: string;
  line: number;
  /** The line of each of our labels and annotations, by its key. */
  marks: ReadonlyMap<string, number>;
  /** The line of each container's image, by the container's name. */
  images: ReadonlyMap<string, number>;
}

export interface PlacedObject extends Typed {
  value: unknown;
  place: Place;
}

type Path = readonly (string | number)[];

/** A chart may leave the namespace out of some objects, and they all get the release's. */
export function mayShareNamespace(one: string | null | undefined, other: string | null | undefined): boolean {
  return !one || !other || one === other;
}

/** Passes over documents that are empty, or are no Kubernetes object. Throws a Rejection if the file cannot be parsed. */
export function* objectsIn(bytes: Uint8Array, file: string, longestWhole = LONGEST_WHOLE): Generator<PlacedObject> {
  const text = asDocuments(plainYaml(decodeText(bytes, file)));
  for (const piece of text.length > longestWhole ? documentsIn(text) : [{ text, linesBefore: 0 }]) {
    yield* (piece.text.length > longestWhole && itemsOf(piece, file)) || objectsOf(piece, file, undefined);
  }
}

function* objectsOf(piece: Piece, file: string, ofItems: Typed | undefined): Generator<PlacedObject> {
  for (const { document, content, lineAt } of parsed(piece, file)) {
    for (const [path, typed, value] of flatten(content, [], ofItems)) {
      yield { ...typed, value, place: { file, ...linesOf(document, path, lineAt) } };
    }
  }
}

/** Undefined if it is no List, or if its items share an anchor and so must be parsed together. */
function itemsOf(piece: Piece, file: string): PlacedObject[] | undefined {
  const cut = cutList(piece);
  if (!cut) return undefined;
  try {
    const [{ content } = {}, another] = parsed(cut.rest, file);
    const list = listSchema.safeParse(content).data;
    const left = Array.isArray(content) ? content : list?.items;
    if (another || left?.length !== 1) return undefined;
    return cut.items.flatMap((item) => [...objectsOf(item, file, list && typeOfItems(list))]);
  } catch (error) {
    if (error instanceof Rejection && error.message.includes(BAD_ALIASES)) return undefined;
    throw error;
  }
}

function* parsed(
  { text, linesBefore }: Piece,
  file: string,
): Generator<{ document: Document.Parsed; content: unknown; lineAt: (offset: number) => number }> {
  const lines = new LineCounter();
  const lineAt = (offset: number): number => linesBefore + lines.linePos(offset).line;
  for (const document of new Composer(AS_KUBECTL).compose(new Parser(lines.addNewLine).parse(text), true)) {
    yield { document, content: contentOf(document, file, lineAt), lineAt };
  }
}

/** kubectl reads JSON objects that follow one another, as jq writes them. The lines keep their numbers. */
function asDocuments(text: string): string {
  const ended = text.replace(/\u001a\s*$/, "");
  return /^\s*\{/.test(ended) ? ended.replace(/\}(\s*\n)\{/g, "}$1--- {") : ended;
}

function contentOf(document: Document.Parsed, file: string, lineAt: (offset: number) => number): unknown {
  const unreadable = (offset: number, cause: string): Rejection =>
    new Rejection(
      "Malformed",
      `${file}:${lineAt(offset)}: this is not valid YAML or JSON (${cause}). Correct it or, if it is a template, render it first.`,
    );
  const [error] = document.errors;
  // The library's own message may quote the line, and a rendered chart holds Secrets.
  if (error) throw unreadable(error.pos[0], error.code.toLowerCase().replaceAll("_", " "));
  try {
    return document.toJS({ maxAliasCount: 10_000 });
  } catch {
    throw unreadable(document.range[0], BAD_ALIASES);
  }
}

/** The items of a DeploymentList and its like state no kind of their own. */
function typeOfItems({ apiVersion, kind }: Typed): Typed {
  return { apiVersion, kind: kind.replace(/List$/, "") };
}

function* flatten(value: unknown, path: Path, implied: Typed | undefined): Generator<[Path, Typed, unknown]> {
  if (path.length > 2 * MAX_LIST_DEPTH) return;
  const list = listSchema.safeParse(value).data;
  if (list) {
    for (const [index, item] of list.items.entries())
      yield* flatten(item, [...path, "items", index], typeOfItems(list));
  } else if (Array.isArray(value) && path.length === 0) {
    for (const [index, item] of value.entries()) yield* flatten(item, [index], implied);
  } else {
    const typed = typedSchema.safeParse(value).data ?? implied;
    if (typed) yield [path, typed, value];
  }
}

function linesOf(document: Document.Parsed, path: Path, lineAt: (offset: number) => number): Omit<Place, "file"> {
  const found = document.getIn(path, true);
  const node = isNode(found) ? found : document.contents;
  const marks = new Map<string, number>();
  const images = new Map<string, number>();
  visit(node, {
    Pair(_, { key }, ancestors) {
      if (!isScalar(key)) return;
      const parent = ancestors.at(-1);
      const container = key.value === "image" && isMap(parent) ? parent.get("name") : undefined;
      const [table, name] = MARKS.includes(key.value) ? [marks, key.value] : [images, container];
      if (typeof name === "string" && !table.has(name)) table.set(name, lineAt(key.range?.[0] ?? 0));
    },
  });
  return { line: lineAt(node?.range?.[0] ?? 0), marks, images };
}
