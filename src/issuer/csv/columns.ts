// Which part of an order each column holds.
import type { Product } from "../../license/product/product.js";
import { printable, quote, shorten } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import { BatchError } from "../plans/batch.js";
import { folded, limitNamesOf, nearMiss, valueNamesOf } from "../plans/product-names.js";
import { FIELD_READERS, TABLE_READERS } from "./cells.js";

export type Column = { label: string; heading: string } & (
  | { field: keyof typeof FIELD_READERS; name?: undefined }
  | { field: keyof typeof TABLE_READERS; name: string }
);

/** What `list -o csv` writes besides the terms. */
export const RECORD_COLUMNS = ["status", "key", "renews", "renewedBy"];

const FIELDS = new Map(Object.keys(FIELD_READERS).map((field) => [folded(field), field as keyof typeof FIELD_READERS]));
const NAMED = /^(limit|value|claim)s?\s*:\s*(.+)$/is;

export function isColumnName(heading: string): boolean {
  return FIELDS.has(folded(heading)) || NAMED.test(heading);
}

/** A to Z, then AA. */
export function letterOf(index: number): string {
  return (index < 26 ? "" : letterOf(Math.floor(index / 26) - 1)) + String.fromCodePoint(65 + (index % 26));
}

/** One for each heading, and undefined for an empty one. */
export function columnsOf(headings: readonly string[], row: number, product: Product): (Column | undefined)[] {
  if (RECORD_COLUMNS.every((name) => headings.includes(name))) {
    throw new IssuerError(
      'This is a list of licenses that are issued already. Extend them with "signet-issuer renew", and put new orders in a file of their own.',
    );
  }
  const problems: string[] = [];
  const seen = new Map<string, string>();
  const columns = headings.map((heading, index) => {
    if (heading === "") return undefined;
    const label = `column ${letterOf(index)} (${printable(shorten(heading, 60))})`;
    const column = columnOf(heading, label, product);
    if (typeof column === "string") {
      problems.push(`Row ${row}, ${label}: ${column}`);
      return undefined;
    }
    const place = `${column.field}:${column.name}`;
    if (seen.has(place)) problems.push(`Row ${row}, ${label}: It repeats ${seen.get(place)}. Keep one of them.`);
    seen.set(place, label);
    return column;
  });
  if (problems.length > 0) throw new BatchError(problems);
  return columns;
}

/** Or else why there is none. */
function columnOf(heading: string, label: string, product: Product): Column | string {
  const field = FIELDS.get(folded(heading));
  if (field) return { label, heading, field };
  const [, kind, typed] = NAMED.exec(heading) ?? [];
  if (kind === undefined || typed === undefined) return `There is no such column. ${suggestion(heading, product)}`;
  if (typed === "__proto__") return "That name is reserved. Choose another.";
  const table = `${kind.toLowerCase()}s` as keyof typeof TABLE_READERS;
  const known: string[] = { limits: limitNamesOf(product), values: valueNamesOf(product), claims: [] }[table];
  const alike = known.includes(typed) ? [typed] : known.filter((name) => folded(name) === folded(typed));
  const near = nearMiss(typed, known);
  if (table === "limits" && alike.length !== 1 && near !== undefined)
    return `The product has no such limit. Did you mean ${quote(`limit:${near}`)}?`;
  return { label, heading, field: table, name: (alike.length === 1 ? alike[0] : undefined) ?? typed };
}

function suggestion(heading: string, product: Product): string {
  const limits = limitNamesOf(product).flatMap((name) =>
    [name, `limit:${name}`].map((spelling) => [folded(spelling), `limit:${name}`] as const),
  );
  const names = new Map<string, string>([...limits, ...FIELDS]);
  const sought = folded(heading).slice(0, 100);
  const known = [...names.keys()];
  const meant =
    nearMiss(sought, known) ?? known.find((name) => sought.includes(name) || sought.startsWith(name.slice(0, 5)));
  return meant === undefined
    ? `Delete it, or name it one of ${[...FIELDS.values()].join(", ")}, limit:NAME or value:NAME.`
    : `Did you mean ${quote(names.get(meant) ?? meant)}?`;
}
