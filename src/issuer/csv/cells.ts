// From what a spreadsheet shows in a cell to what an order file would hold. What can be read in two ways is refused.
import { parseTime } from "../../api/time.js";
import { isEscaped } from "../../text/csv.js";
import { quote } from "../../text/wording.js";
import { jsonOrText } from "../as-written.js";
import { IssuerError } from "../issuer-error.js";
import type { Order } from "../order.js";

type Reader = (cell: string) => unknown;

export const FIELD_READERS = {
  id: text,
  customer: text,
  customerId: text,
  tier: text,
  issuedAt: date,
  starts: date,
  expires: (cell) => (/^never$/i.test(cell) ? "never" : date(cell)),
  days: wholeNumber,
  years: wholeNumber,
  graceDays: wholeNumber,
  features: list,
  addFeatures: list,
  removeFeatures: list,
  productionUse: yesOrNo,
  clusterIds: list,
  versions: text,
} satisfies Record<Exclude<keyof Order, "version" | keyof typeof TABLE_READERS>, Reader>;

export const TABLE_READERS = { limits: amount, values: data, claims: data };

const MONTHS = "january february march april may june july august september october november december".split(" ");
/** A spreadsheet saves a truth value in the language of its menus. */
const YES = /^(true|yes|y|1|wahr|vrai|verdadero|verdadeiro|vero|waar)$/i;
const NO = /^(false|no|n|0|falsch|faux|falso|onwaar)$/i;
const FORMULA_ERROR = /^(#+|#(N\/A|NV|DIV\/0!|[A-Z]+[!?])|Err:\d+)$/;
const GARBLED = /[\u00c2\u00c3][\u0080-\u00bf]|\u00c3[ŸœŒ–„‰€‡‘“]|\u00e2\u20ac|[\ufffd\u0080-\u009f]/;

/** Whether a spreadsheet would make a number or a date of it, and show something else. */
export function wouldBeConverted(cell: string): boolean {
  return /^\.?\d[\d.,:/e%+-]*$/i.test(cell) && !/^(0|[1-9]\d{0,10})$/.test(cell);
}

function refusal(cell: string, cause: string): IssuerError {
  return new IssuerError(`${quote(cell)} ${cause}`);
}

function text(cell: string): string {
  if (FORMULA_ERROR.test(cell)) throw refusal(cell, "is a spreadsheet's error. Correct the cell.");
  if (/^-?\d([.,]\d+)?E[+-]\d+$/.test(cell))
    throw refusal(cell, "was rounded by a spreadsheet. Format the column as text, and type it again.");
  if (GARBLED.test(cell)) throw refusal(cell, 'was garbled by a wrong encoding. Correct it, and save as "CSV UTF-8".');
  if (isEscaped(cell) || (cell.startsWith("'") && wouldBeConverted(cell.slice(1))))
    throw refusal(cell, "has a ' or \\u that only keeps it text in a spreadsheet. Write it as it should be signed.");
  if (cell.startsWith('"') && cell.includes("\n"))
    throw refusal(cell, "starts with a quotation mark and runs into the next row. Close the quotation.");
  // The usual way to keep leading zeros from Excel.
  return /^="([^"]*)"$/.exec(cell)?.[1] ?? cell;
}

function list(cell: string): string[] {
  const names = text(cell)
    .split(/[,;\n]/)
    .flatMap((each) => each.trim() || []);
  if (names.length === 0) throw refusal(cell, "names nothing. Give names, or empty the cell.");
  return names;
}

function data(cell: string): unknown {
  // A spreadsheet saves true as TRUE.
  if (/^(true|false)$/i.test(cell)) return YES.test(cell);
  if (/^["[{]/.test(cell) && !GARBLED.test(cell)) {
    const value = jsonOrText(cell, "The cell");
    if (value !== cell && !isEscaped(cell.replaceAll("\\u", ""))) return value;
  }
  const plain = text(cell);
  return plain === cell ? jsonOrText(cell, "The cell") : plain;
}

function yesOrNo(cell: string): boolean {
  if (YES.test(cell) || NO.test(cell)) return YES.test(cell);
  throw refusal(cell, "is neither TRUE nor FALSE. Write one of them.");
}

function amount(cell: string): number | string {
  if (/^(unlimited|omit)$/i.test(cell)) return cell.toLowerCase();
  return wholeNumber(cell, ', or "unlimited"');
}

function wholeNumber(cell: string, otherwise = ""): number {
  // Three digits after a mark may be thousands or a fraction, unless the mark is repeated or is never a decimal one.
  const whole = /^(0|[1-9]\d*)(?:[.,]00?)?$/.exec(cell)?.[1];
  const isGrouped = /^[1-9]\d{0,2}(?:([.,])\d{3}(?:\1\d{3})+|(?:[\s'’]\d{3})+)$/.test(cell);
  const number = Number(whole ?? (isGrouped ? cell.replace(/\D/g, "") : undefined));
  if (Number.isSafeInteger(number)) return number;
  const cause = /^\d+[.,]\d{3}$/.test(cell) ? "can be read in two ways" : "is not a plain whole number";
  throw refusal(cell, `${cause}. Write digits alone, such as 1000${otherwise}.`);
}

function date(cell: string): string {
  if (parseTime(cell) !== undefined) return cell;
  // A column that is formatted with times shows a date as its midnight.
  const day = cell.replace(/[ T](?:0?0:00(?::00)?|12:00(?::00)?\sAM)$/i, "");
  const readings = new Set(readingsOf(day).filter((each) => parseTime(`${each}T00:00:00Z`) !== undefined));
  const [first, second] = readings;
  if (first !== undefined && second === undefined) return first;
  if (first !== undefined) throw refusal(cell, `can be ${first} or ${second}. Write the one that you mean.`);
  throw refusal(cell, `${whyNoDate(day)}. Write it like 2027-01-31, or 2027-01-31T12:00:00Z.`);
}

function readingsOf(day: string): string[] {
  const parts = day.replace(/(?<=\d)(st|nd|rd|th)\b/i, "").split(/[\s,./年月日-]+/);
  const [a = "", b = "", c = "", ...more] = parts.filter(Boolean);
  if (more.length > 0 || day.length > 40) return [];
  const written = (year: string, month: string, dayOfMonth: string): string => {
    const named = month.length < 3 ? -1 : MONTHS.findIndex((name) => name.startsWith(month.toLowerCase()));
    return `${year}-${(named < 0 ? month : String(named + 1)).padStart(2, "0")}-${dayOfMonth.padStart(2, "0")}`;
  };
  return /^\d{4}$/.test(a) ? [written(a, b, c)] : [written(c, a, b), written(c, b, a)];
}

function whyNoDate(day: string): string {
  if (/^\d+([.,]\d+)?$/.test(day)) return "is a number, and spreadsheets differ on which day it means";
  if (day.includes(":")) return "has a time with no zone, or in an unknown form";
  if (/^\w{1,3}[ ./-]\w{1,3}[ ./-]\d\d$/.test(day)) return "has a year of two digits";
  return "is not a date";
}
