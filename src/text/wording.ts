import { unicodeEscape } from "./escape.js";

const LONGEST_QUOTE = 100;
const LONGEST_LIST = 8;

/** Escapes what could move a terminal's cursor, break a line or reorder the text around it. */
export function printable(text: string): string {
  return text.replace(/[\u0000-\u001f\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g, unicodeEscape);
}

export function shorten(text: string, length: number): string {
  // Cutting between the halves of a surrogate pair would leave text that is not Unicode.
  return text.length <= length ? text : `${text.slice(0, length - 1).replace(/[\ud800-\udbff]$/, "")}…`;
}

/** Someone else's text, fit to stand inside a message. */
export function quote(text: string): string {
  return printable(JSON.stringify(shorten(text, LONGEST_QUOTE)));
}

export function quoteList(texts: readonly string[]): string {
  if (texts.length === 0) return "none";
  const shown = texts.slice(0, LONGEST_LIST).map(quote).join(", ");
  return texts.length > LONGEST_LIST ? `${shown} and ${texts.length - LONGEST_LIST} more` : shown;
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
