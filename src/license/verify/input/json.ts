// JSON.parse does the parsing. This adds what a signed document needs on top of it: a depth limit,
// no duplicate keys (two readers could disagree on which counts), and each number's own spelling.

import { quote } from "../../../text/wording.js";
import { Rejection } from "../../reasons.js";
import { RESEND, WHITE_SPACE } from "./text.js";

export const MAX_DEPTH = 32;

/** A document as it was spelled. A string here is the JSON text of one scalar. */
export type Spelling = string | Spelling[] | Map<string, Spelling>;

export interface JsonDocument {
  value: Record<string, unknown>;
  spelling: Map<string, Spelling>;
}

const TOKEN = new RegExp(`"[^"\\\\]*(?:\\\\[^][^"\\\\]*)*"?|[{}[\\]:,]|[^${WHITE_SPACE}"{}[\\]:,]+`, "g");

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function parseJsonObject(text: string, name: string): JsonDocument {
  const tokens = text.match(TOKEN) ?? [];
  if (tokens[0] !== "{") throw new Rejection("Malformed", `${name} is not a JSON object. ${RESEND}`);
  const unclosed = checkDepth(tokens, name);
  const value = parseTokens(tokens);
  if (!isRecord(value)) {
    const cause = /^\{\s*[\u201c\u201e]/.test(text)
      ? "has typographic quotes, which a word processor or mail client put in"
      : unclosed
        ? "is cut off: its JSON is incomplete"
        : "is not valid JSON";
    throw new Rejection("Malformed", `${name} ${cause}. ${RESEND}`);
  }
  const stack = tokens.slice(1).reverse();
  return { value, spelling: readMembers(stack, name) };
}

function parseTokens(tokens: string[]): unknown {
  try {
    return JSON.parse(tokens.join(" "));
  } catch {
    // The engine's message quotes the text, which may be a secret.
    return undefined;
  }
}

/** Returns whether a bracket is left open. */
function checkDepth(tokens: string[], name: string): boolean {
  let depth = 0;
  for (const token of tokens) {
    if (token === "{" || token === "[") depth += 1;
    else if (token === "}" || token === "]") depth -= 1;
    if (depth > MAX_DEPTH) throw tooDeep(name);
  }
  return depth > 0;
}

export function tooDeep(name: string): Rejection {
  return new Rejection("TooLarge", `${name} is nested more than ${MAX_DEPTH} levels deep. Ask the vendor for another.`);
}

// The readers below take tokens from the end of `stack`, and trust them: JSON.parse has accepted the text.

function readMembers(stack: string[], name: string): Map<string, Spelling> {
  const members = new Map<string, Spelling>();
  readUntil("}", stack, () => {
    const key = String(JSON.parse(stack.pop() ?? ""));
    if (members.has(key)) {
      throw new Rejection("Malformed", `${name} has a duplicate key. ${RESEND}`, `The key is ${quote(key)}.`);
    }
    stack.pop();
    members.set(key, readValue(stack, name));
  });
  return members;
}

function readValue(stack: string[], name: string): Spelling {
  const token = stack.pop() ?? "";
  if (token === "{") return readMembers(stack, name);
  if (token !== "[") return token;
  const items: Spelling[] = [];
  readUntil("]", stack, () => items.push(readValue(stack, name)));
  return items;
}

function readUntil(closing: string, stack: string[], readOne: () => void): void {
  while (stack.at(-1) !== closing) {
    readOne();
    if (stack.at(-1) === ",") stack.pop();
  }
  stack.pop();
}
