// The order in one row, and what tells it from every other.
import { sha256Hex } from "../../license/digest.js";
import { isRecord } from "../../license/verify/input/json.js";
import { quote } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import { mergeOrders, type Order, parseOrder } from "../order.js";
import { BatchError } from "../plans/batch.js";
import { FIELD_READERS, TABLE_READERS } from "./cells.js";
import { type Column, letterOf } from "./columns.js";
import type { Row } from "./table.js";

export type Columns = readonly (Column | undefined)[];

export function orderOfRow({ number, cells }: Row, columns: Columns): Order {
  const problems: string[] = [];
  let order: Order = {};
  if (cells.length > columns.length) {
    throw new BatchError([
      `Row ${number}, column ${letterOf(columns.length)}: The row is longer than the header. Name the column, or put quotes around a cell that holds the separator.`,
    ]);
  }
  for (const [index, cell] of cells.entries()) {
    if (cell === "") continue;
    const column = columns[index];
    try {
      if (!column) throw new IssuerError(`${quote(cell)} is under no heading. Name the column, or empty it.`);
      const part = orderOfCell(cell, column);
      order = { ...order, ...(column.name === undefined ? part : withoutEmpty(mergeOrders(order, part))) };
    } catch (error) {
      if (!(error instanceof IssuerError)) throw error;
      problems.push(`Row ${number}, ${column?.label ?? `column ${letterOf(index)}`}: ${error.message}`);
    }
  }
  if (problems.length > 0) throw new BatchError(problems);
  return order;
}

/** The same however the order was spelled or arranged. Records hold it, so it must never change. */
export function digestOf(order: Order): string {
  const limits = Object.fromEntries(
    Object.entries(order.limits ?? {}).map(([name, amount]) => [name.toLowerCase(), amount]),
  );
  const terms = Object.entries(withoutEmpty({ ...order, limits })).map(([field, term]) => [
    field,
    Array.isArray(term) ? [...new Set(term)].sort() : term,
  ]);
  const sorted = (_: string, value: unknown): unknown =>
    isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
  return sha256Hex(JSON.stringify(Object.fromEntries(terms), sorted).normalize("NFC").replaceAll("\u00a0", " ")).slice(
    0,
    32,
  );
}

function orderOfCell(cell: string, { field, name, heading }: Column): Order {
  if (field === "customer" && (cell === heading || /^(grand |sub)?totals?:?$/i.test(cell)))
    throw new IssuerError(`${quote(cell)} looks like a second header or a sum. Delete the row.`);
  const term = name === undefined ? FIELD_READERS[field](cell) : { [name]: TABLE_READERS[field](cell) };
  return parseOrder({ [field]: term }, quote(cell));
}

/** An empty `features` stays, since it takes the tier's away. */
function withoutEmpty(order: Order): Order {
  const says = ([field, term]: [string, unknown]): boolean =>
    typeof term === "object" ? field === "features" || Object.keys(term ?? {}).length > 0 : term !== undefined;
  return Object.fromEntries(Object.entries({ ...order, version: undefined }).filter(says));
}
