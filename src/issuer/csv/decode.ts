// The characters of a file that a spreadsheet saved.
import { decodeText } from "../../license/verify/input/text.js";
import { IssuerError } from "../issuer-error.js";

export const MAX_CSV_BYTES = 8 * 1024 * 1024;
export const SAVE_AS = 'Save the sheet as "CSV UTF-8".';

/** Zip, for .xlsx, .ods and .numbers, and the container of .xls. */
const WORKBOOK = /^(PK\u0003\u0004|\xd0\xcf\x11\xe0)/;
const BYTE_ORDER_MARK = /^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)/;

export function decodeCsv(bytes: Uint8Array, name: string): { text: string; isGuessed: boolean } {
  const start = Buffer.from(bytes.subarray(0, 4)).toString("latin1");
  if (WORKBOOK.test(start)) throw new IssuerError(`${name} is a workbook, such as .xlsx, and not CSV. ${SAVE_AS}`);
  if (bytes.length > MAX_CSV_BYTES) throw new IssuerError(`${name} is larger than 8 MiB. Split it.`);
  const unicode = unicodeOf(bytes, name);
  if (unicode === undefined && BYTE_ORDER_MARK.test(start))
    throw new IssuerError(`${name} is cut off, or mixes encodings. ${SAVE_AS}`);
  // Without `stream`, Node 20 decodes Latin-1, which lacks €, Š and the typographic quotes.
  const decoded = unicode ?? new TextDecoder("windows-1252").decode(bytes, { stream: true });
  // DOS tools end a file with Ctrl-Z.
  const text = decoded.replace(/\u001a$/, "").replace(/\r{1,2}\n|\r/g, "\n");
  if (/[\u0000-\u0008\u000e-\u001f]/.test(text)) throw new IssuerError(`${name} is not text. ${SAVE_AS}`);
  return { text, isGuessed: unicode === undefined };
}

function unicodeOf(bytes: Uint8Array, name: string): string | undefined {
  try {
    return decodeText(bytes, name);
  } catch {
    return undefined;
  }
}
