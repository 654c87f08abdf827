// Cuts a long List into its items, without parsing it. A parsed text takes seventy times its size, so they are parsed one by one.

/** A part of a file, and how many lines come before it. */
export interface Piece {
  text: string;
  linesBefore: number;
}

export interface CutList {
  /** The document with one 0 in place of its items. */
  rest: Piece;
  /** Each is a list of one. */
  items: Piece[];
}

type Span = readonly [from: number, to: number];

const JSON_TOKEN = /"[^"\\\n]*(?:\\.[^"\\\n]*)*"|[{}[\]]|[^\s\w,:.+-]/g;

/** A directive belongs to the document after it, so a file that has one stays whole. */
export function documentsIn(text: string): Piece[] {
  const starts = /^%/m.test(text) ? [] : [...text.matchAll(/(?<=\n)---(?=\s)/g)].map(({ index }) => index);
  return piecesOf({ text, linesBefore: 0 }, spansFrom([0, ...starts], text.length));
}

/** Undefined unless the document is laid out as kubectl and jq write a list. */
export function cutList(document: Piece): CutList | undefined {
  const { text, linesBefore } = document;
  const isJson = /^(---)?\s*[{[]/.test(text);
  const spans = isJson ? jsonItems(text) : yamlItems(text);
  const [from, to] = [spans[0]?.[0], spans.at(-1)?.[1]];
  if (from === undefined || to === undefined) return undefined;
  const lineBreaks = "\n".repeat(linesIn(text, from, to));
  const items = piecesOf(document, spans);
  return {
    rest: { text: text.slice(0, from) + (isJson ? "0" : " [0]") + lineBreaks + text.slice(to), linesBefore },
    items: isJson ? items.map((item) => ({ ...item, text: `[${item.text}]` })) : items,
  };
}

function yamlItems(text: string): Span[] {
  const [key, twice] = text.matchAll(/^items:.*\n(?=( *)-\s)/gm);
  if (!key || twice || key[0].trim() !== "items:") return [];
  const [indent = "", from] = [key[1], key.index + key[0].length];
  const starts: number[] = [];
  // Any line that is indented no more than the dashes begins an item, or ends the list.
  const lineStarts = new RegExp(`(?<=\\n)(?:(${indent}-\\s)| {0,${indent.length}}[^\\s#])`, "g");
  lineStarts.lastIndex = from;
  for (const { index, 1: dash } of text.matchAll(lineStarts)) {
    if (!dash) return spansFrom(starts, index);
    starts.push(index);
  }
  return spansFrom(starts, text.length);
}

/** The objects in the top array, or in the top object's `items`. None if anything else is among them. */
function jsonItems(text: string): Span[] {
  const spans: Span[] = [];
  let [depth, listDepth, start, lastKey] = [0, 0, 0, ""];
  for (const { 0: token, index } of text.matchAll(JSON_TOKEN)) {
    if (token === "{" || token === "[") {
      depth += 1;
      if (depth === listDepth + 1) start = index;
      if (token === "[" && (depth === 1 || (depth === 2 && lastKey === '"items"'))) listDepth ||= depth;
    } else if (token === "}" || token === "]") {
      if (listDepth > 0 && depth === listDepth + 1) spans.push([start, index + 1]);
      if (depth-- === listDepth) break;
    } else if (token.length === 1) return [];
    else lastKey = token;
  }
  const areAdjacent = spans.every(([from], at) => at === 0 || text.slice(spans[at - 1]?.[1], from).trim() === ",");
  return areAdjacent ? spans : [];
}

function spansFrom(starts: readonly number[], end: number): Span[] {
  return starts.map((start, at) => [start, starts[at + 1] ?? end]);
}

function piecesOf({ text, linesBefore }: Piece, spans: readonly Span[]): Piece[] {
  let [counted, lines] = [0, linesBefore];
  return spans.map(([from, to]) => {
    lines += linesIn(text, counted, from);
    counted = from;
    return { text: text.slice(from, to), linesBefore: lines };
  });
}

function linesIn(text: string, from: number, to: number): number {
  let lines = 0;
  for (let at = from; at < to; at += 1) if (text.charCodeAt(at) === 10) lines += 1;
  return lines;
}
