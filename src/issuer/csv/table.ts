// Finds the separator, the header and the rows.
import { CsvError, parse } from "csv-parse/sync";
import { IssuerError } from "../issuer-error.js";
import { isColumnName } from "./columns.js";

export const MAX_ROWS = 10_000;
const MAX_COLUMNS = 1000;
const MAX_TITLE_ROWS = 100;
const SAMPLE_LENGTH = 64 * 1024;
const SEPARATORS = [",", ";", "\t", "|"];

export interface Row {
  /** As the spreadsheet counts: from 1, with the empty ones, and one for a row that has line breaks. */
  number: number;
  cells: string[];
}

export interface Table {
  above: Row[];
  header: Row;
  /** Without the empty ones. */
  rows: Row[];
}

export function tableOf(whole: string, name: string): Table {
  // Excel hides this line, so it is no row.
  const [hint = "", stated] = /^"?sep=(.)"?[,;\t| ]*\n/i.exec(whole) ?? [];
  const text = withoutEmptyEnd(whole.slice(hint.length));
  const [found] = (stated === undefined ? SEPARATORS : [stated])
    .flatMap((separator) => headerUnder(separator, text.slice(0, SAMPLE_LENGTH)) ?? [])
    .sort((one, other) => other.known - one.known);
  if (!found) throw new IssuerError(`${name} has no header. Start it with a row such as: customer,tier,expires`);
  const { separator, header } = found;
  if (header.cells.length > MAX_COLUMNS) throw new IssuerError(`${name} has more than 1,000 columns. Delete some.`);
  const { rows, isBroken } = split(text, separator, header.number + MAX_ROWS + 1);
  if (isBroken) {
    throw new IssuerError(
      `Row ${rows.length + 1}: A quotation mark is not closed, or text follows it. Put the whole cell in quotes, and double those inside it.`,
    );
  }
  if (rows.length > header.number + MAX_ROWS) throw new IssuerError(`${name} has more than 10,000 rows. Split it.`);
  const filled = rows.filter(({ cells }) => cells.some(Boolean));
  return {
    above: filled.filter(({ number }) => number < header.number),
    header: rows[header.number - 1] ?? header,
    rows: filled.filter(({ number }) => number > header.number),
  };
}

/** A formatted sheet can end in a million empty rows. */
function withoutEmptyEnd(text: string): string {
  let end = text.length;
  while (end > 0 && ",;\t| \n".includes(text.charAt(end - 1))) end -= 1;
  const lineEnd = text.indexOf("\n", end);
  return lineEnd < 0 ? text : text.slice(0, lineEnd);
}

/** A title may be the name of one column, but hardly of two. */
function headerUnder(separator: string, text: string): { separator: string; header: Row; known: number } | undefined {
  const scored = split(text, separator, MAX_TITLE_ROWS + 1).rows.map((header) => ({
    separator,
    header,
    known: header.cells.filter(isColumnName).length,
  }));
  return scored.find(({ known }) => known > 1) ?? scored.find(({ known }) => known > 0);
}

function split(text: string, delimiter: string, most: number): { rows: Row[]; isBroken: boolean } {
  const rows: Row[] = [];
  try {
    parse(text, {
      delimiter,
      record_delimiter: "\n",
      relax_column_count: true,
      relax_quotes: true,
      trim: true,
      to: most,
      on_record: (cells: string[]) => {
        rows.push({ number: rows.length + 1, cells: cells.map((cell) => cell.trim()) });
        return cells;
      },
    });
    return { rows, isBroken: false };
  } catch (error) {
    if (error instanceof CsvError) return { rows, isBroken: true };
    throw error;
  }
}
