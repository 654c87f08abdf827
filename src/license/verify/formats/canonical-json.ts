import canonicalize from "canonicalize";
import { unicodeEscape } from "../../../text/escape.js";
import { Rejection } from "../../reasons.js";
import type { JsonDocument, Spelling } from "../input/json.js";
import { RESEND } from "../input/text.js";

/** The RFC 8785 form of a document without its `signature` member. */
export function signedForm(document: Readonly<Record<string, unknown>>, name = "The document"): string {
  const { signature: _, ...content } = document;
  try {
    return canonicalize(content) ?? "";
  } catch {
    throw new Rejection("Malformed", `${name} has a number out of range or text that is not Unicode. ${RESEND}`);
  }
}

const ESCAPED_BY_GO = /[&<>\u2028\u2029]/g;
const ESCAPED_BY_PYTHON = /[\u007f-\uffff]/g;

/**
 * The texts that "sorted keys, no white space" gives in the hands of real signers, the standard one first.
 * Each is a faithful spelling of the same content, so accepting more of them accepts no other license.
 */
export function signedForms({ value, spelling }: JsonDocument, name: string): string[] {
  const standard = signedForm(value, name);
  const content = new Map([...spelling].filter(([key]) => key !== "signature"));
  const plain = [standard, write(content, byUtf16), write(content, byCodePoint)];
  const escaped = [ESCAPED_BY_GO, ESCAPED_BY_PYTHON].flatMap((set) =>
    plain.map((text) => text.replace(set, unicodeEscape)),
  );
  return [...new Set([...plain, ...escaped])];
}

/** Numbers stay as they were written, so that a large integer keeps its digits and 1.0 its fraction. */
function write(node: Spelling, order: (a: string, b: string) => number): string {
  if (typeof node === "string") return node.startsWith('"') ? JSON.stringify(JSON.parse(node)) : node;
  if (Array.isArray(node)) return `[${node.map((item) => write(item, order)).join(",")}]`;
  const members = [...node].sort(([a], [b]) => order(a, b));
  return `{${members.map(([key, item]) => `${JSON.stringify(key)}:${write(item, order)}`).join(",")}}`;
}

function byUtf16(a: string, b: string): number {
  return a < b ? -1 : 1;
}

function byCodePoint(a: string, b: string): number {
  return Buffer.compare(Buffer.from(a), Buffer.from(b));
}
