// Undoes what e-mail, Windows and base64 tools do to a file. Every reader of a user's file starts here.
// A repair only ever yields a candidate for the signature check, so none can change what was signed.
import { Rejection } from "../../reasons.js";

export const MAX_FILE_BYTES = 256 * 1024;
const MAX_WRAPPINGS = 4;

/** `\s` covers the no-break spaces and the byte-order mark. Mail clients add the rest when they fold a line. */
export const WHITE_SPACE = "\\s\\u0085\\u00ad\\u200b-\\u200f\\u2060";
const BLANK = new RegExp(`[${WHITE_SPACE}]`);
const BLANKS = new RegExp(`[${WHITE_SPACE}]+`, "g");
const CONTROL = /[\u0000-\u0008\u000e-\u001f]/;
const CLOSING_QUOTES: Record<string, string> = { '"': '"', "'": "'", "`": "`", "“": "”", "‘": "’", "„": "“" };

export const RESEND = "Get the original file again, as an attachment or in an archive.";

export function withoutWhiteSpace(text: string): string {
  return text.replace(BLANKS, "");
}

/** Either alphabet, with or without padding and line breaks. */
export function decodeBase64(text: string): Buffer | undefined {
  const digits = withoutWhiteSpace(text).replace(/={1,2}$/, "");
  return /^[\w+/-]*$/.test(digits) && digits.length % 4 !== 1 ? Buffer.from(digits, "base64") : undefined;
}

/** The characters of a file, whichever Unicode encoding it was saved in. `name` is how messages call it. */
export function decodeText(bytes: Uint8Array, name: string): string {
  const text = decodeUnicode(bytes);
  if (text === undefined) throw new Rejection("Malformed", `${name} ${whyUnreadable(bytes)}`);
  return text;
}

/** The content of a small file, without the encodings, quotes and white space that it picked up on its way. */
export function readText(bytes: Uint8Array, name: string): string {
  if (bytes.length > MAX_FILE_BYTES) {
    throw new Rejection("TooLarge", `${name} is larger than 256 KiB. Check that it is the file the vendor sent.`);
  }
  let text = trim(decodeText(bytes, name));
  for (let layer = 0; layer < MAX_WRAPPINGS; layer += 1) {
    const inner = unquote(text) ?? /^(?:Authorization:\s*)?Bearer\s(.*)$/is.exec(text)?.[1] ?? decodeWholeFile(text);
    if (inner === undefined) break;
    text = trim(inner);
  }
  if (text === "") throw new Rejection("Malformed", `${name} is empty. Supply the file that the vendor sent.`);
  return text;
}

/** Fails if the text shows the marks of UTF-8 that was read as a legacy code page, or the reverse. */
export function rejectIfGarbled(text: string, name: string): void {
  if (/[\u00c2\u00c3][\u0080-\u00bf]|\u00e2\u20ac|\ufffd/.test(text)) {
    throw new Rejection("Malformed", `${name} was re-encoded through a legacy code page, which changed it. ${RESEND}`);
  }
}

function trim(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && BLANK.test(text.charAt(start))) start += 1;
  // DOS tools end a file with Ctrl-Z, and C programs with NUL.
  while (end > start && (BLANK.test(text.charAt(end - 1)) || "\u001a\0".includes(text.charAt(end - 1)))) end -= 1;
  return text.slice(start, end);
}

function unquote(text: string): string | undefined {
  // A chat or a ticket puts a file in a Markdown fence.
  if (text.startsWith("```") && text.endsWith("```")) return text.slice(3, -3).replace(/^\w*\r?\n/, "");
  if (text.length < 2 || CLOSING_QUOTES[text.charAt(0)] !== text.at(-1)) return undefined;
  try {
    return String(JSON.parse(text));
  } catch {
    return text.slice(1, -1);
  }
}

function decodeWholeFile(text: string): string | undefined {
  const bytes = decodeBase64(text);
  // A bare key or signature, in hex as well, is base64 too, and could pass for UTF-16 by chance.
  if (!bytes?.length || /^(0x)?[\da-f]+$/i.test(withoutWhiteSpace(text))) return undefined;
  if ((bytes.length === 32 || bytes.length === 64) && bytes.some((byte) => byte > 0x7f)) return undefined;
  const inner = decodeUnicode(bytes);
  return inner === undefined || CONTROL.test(inner) ? undefined : inner;
}

function decodeUnicode(bytes: Uint8Array): string | undefined {
  const [first, second, third, fourth] = bytes;
  try {
    if (third === 0 && fourth === 0 && first !== 0) return decodeUtf32(bytes, true);
    if (first === 0 && second === 0) return decodeUtf32(bytes, false);
    if ((first === 0xff && second === 0xfe) || second === 0) return decodeUtf16(bytes, true);
    if ((first === 0xfe && second === 0xff) || first === 0) return decodeUtf16(bytes, false);
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes).replace(/^\xef\xbb\xbf/, "");
  } catch {
    return undefined;
  }
}

function decodeUtf16(bytes: Uint8Array, littleEndian: boolean): string {
  // `echo >> file` leaves a one-byte line end after the last pair.
  const whole = bytes.length % 2 === 1 && bytes.at(-1) === 0x0a ? bytes.subarray(0, -1) : bytes;
  return new TextDecoder("utf-16le", { fatal: true }).decode(littleEndian ? whole : Buffer.from(whole).swap16());
}

function decodeUtf32(bytes: Uint8Array, littleEndian: boolean): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let text = "";
  for (let at = 0; at < bytes.length; at += 4) text += String.fromCodePoint(view.getUint32(at, littleEndian));
  return text.replace(/^\ufeff/, "");
}

function whyUnreadable(bytes: Uint8Array): string {
  const start = Buffer.from(bytes.subarray(0, 64)).toString("latin1");
  if (/^(PK\u0003\u0004|\u001f\u008b)/.test(start)) return "is an archive. Unpack it and supply the files inside.";
  if (/^(\xff\xfe|\xfe\xff)/.test(start)) return `is UTF-16 that was cut off or damaged. ${RESEND}`;
  if (CONTROL.test(start)) return "is binary data where text belongs. Supply the file that the vendor sent.";
  return `is not UTF-8 or UTF-16: it was cut off, or saved in a legacy code page. ${RESEND}`;
}
