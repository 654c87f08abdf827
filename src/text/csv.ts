// CSV that a spreadsheet shows and never calculates.
import { printable } from "./wording.js";

export type Cell = string | number | undefined;

/** Where the list separator is a semicolon, a spreadsheet starts a new cell at one, whatever the quotes say. */
const FORMULA_START = /(^|[;,])(?=[\s"]*[-=+@－＝＋＠])/g;
const MARK = /(?:^|[;,])'[\s"]*[-=+@－＝＋＠]|\\u(?:00[0189][\da-f]|007f|202[89a-e]|206[6-9])/;

export function csvText(rows: readonly (readonly Cell[])[]): string {
  return rows.map((row) => `${row.map(cellText).join(",")}\r\n`).join("");
}

/** Whether it shows what `csvText` adds to a cell, and so may not be the text that was meant. */
export function isEscaped(text: string): boolean {
  return MARK.test(text);
}

function cellText(cell: Cell): string {
  if (typeof cell !== "string") return String(cell ?? "");
  const text = printable(cell).replace(FORMULA_START, "$1'");
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
