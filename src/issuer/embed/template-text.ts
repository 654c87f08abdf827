// Wraps a Helm template in signet-lib.licensed. The text inside stays as it is, but for a define, which cannot be nested.
import { IssuerError } from "../issuer-error.js";

export interface WrapperOptions {
  gate?: boolean | undefined;
  countsToward?: readonly string[] | undefined;
}

export interface Definition {
  name: string;
  start: number;
  end: number;
}

const STRING = String.raw`"(?:[^"\\\n]|\\.)*"`;
/** A comment, or else an action. Braces inside a comment or a literal close nothing. */
const ACTION = new RegExp(
  String.raw`\{\{(?:-\s+)?/\*[^]*?\*/(?:\s+-)?\}\}|\{\{(?:-\s)?\s*((?:${STRING}|'(?:[^'\\\n]|\\.)+'|\x60[^\x60]*\x60|[^"'\x60])*?)\}\}`,
  "y",
);
const OPENING = /^(if|range|with|block|define)\b/;
const CALL = /^\{\{-? *include "signet-lib\.licensed" \(list [.$] ("[^"\n]+")(.*?)\) *-?\}\}/m;
const BYTE_ORDER_MARK = /^\xef\xbb\xbf/;

export function isWrapped(text: string): boolean {
  return text.includes('"signet-lib.licensed"');
}

/** Wraps it under `name`. If it is wrapped already, only the options that are given change. */
export function wrapTemplate(text: string, path: string, name: string, options: WrapperOptions): string {
  if (isWrapped(text)) return withOptions(text, path, options);
  let body = text.replace(BYTE_ORDER_MARK, "");
  const moved: string[] = [];
  for (const { start, end } of definitionsIn(body, path).reverse()) {
    const definition = body.slice(start, end);
    moved.unshift(definition);
    // The comment trims the white space around it as the define did.
    const [left, right] = [definition.startsWith("{{-") ? "- " : "", /\s-\}\}$/.test(definition) ? " -" : ""];
    body = `${body.slice(0, start)}{{${left}/* A define from here is at the end of the file. */${right}}}${body.slice(end)}`;
  }
  const quoted = JSON.stringify(name);
  const lines = [
    callOf(quoted, options),
    `{{- define ${quoted} }}`,
    body.replace(/\r?\n$/, ""),
    "{{- end }}",
    ...moved,
  ];
  const lineEnd = text.includes("\r\n") ? "\r\n" : "\n";
  return lines.join(lineEnd) + lineEnd;
}

function withOptions(text: string, path: string, given: WrapperOptions): string {
  if (given.gate === undefined && given.countsToward === undefined) return text;
  const [call, quoted = "", written = ""] = CALL.exec(text) ?? [];
  const limits = /"countsToward" \(list ([^)]*)\)/.exec(written)?.[1]?.match(/[^" ]+/g) ?? [];
  const present = { gate: written.includes('"gate" true'), countsToward: limits };
  if (call !== callOf(quoted, present)) {
    throw new IssuerError(`${path} calls signet-lib.licensed in a way of its own. Set its options there, by hand.`);
  }
  const options = { gate: given.gate ?? present.gate, countsToward: given.countsToward ?? limits };
  return text.replace(call, () => callOf(quoted, options));
}

function callOf(quotedName: string, { gate, countsToward = [] }: WrapperOptions): string {
  const options = [
    ...(countsToward.length > 0 ? [`"countsToward" (list "${countsToward.join('" "')}")`] : []),
    ...(gate ? ['"gate" true'] : []),
  ];
  const third = options.length > 0 ? ` (dict ${options.join(" ")})` : "";
  return `{{- include "signet-lib.licensed" (list . ${quotedName}${third}) }}`;
}

export function definitionsIn(text: string, path: string): Definition[] {
  const unbalanced = (at: number, cause: string): IssuerError =>
    new IssuerError(`${path}:${text.slice(0, at).split("\n").length}: ${cause}. Correct the template, and try again.`);
  const definitions: Definition[] = [];
  const open: { action: string; start: number }[] = [];
  for (let start = text.indexOf("{{"); start >= 0; start = text.indexOf("{{", ACTION.lastIndex)) {
    ACTION.lastIndex = start;
    const match = ACTION.exec(text);
    if (!match) throw unbalanced(start, "this action is never closed");
    const action = match[1] ?? "";
    if (OPENING.test(action)) open.push({ action, start });
    if (!/^end\b/.test(action)) continue;
    const opening = open.pop();
    if (!opening) throw unbalanced(start, "this end closes nothing");
    const name = /^define\s*["`]([^"`]*)/.exec(opening.action)?.[1];
    if (name !== undefined) definitions.push({ name, start: opening.start, end: ACTION.lastIndex });
  }
  if (open[0]) throw unbalanced(open[0].start, "this action has no end");
  return definitions;
}
