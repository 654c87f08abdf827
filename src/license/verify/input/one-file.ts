// license.txt: a license's files in one armoured block, which survives e-mail. The text around the block means nothing.
import * as z from "zod/mini";
import { type Files, LICENSE_FILES, LICENSE_SIGNATURE } from "../../files.js";
import { Rejection } from "../../reasons.js";
import { parseJsonObject } from "./json.js";
import { decodeBase64, MAX_FILE_BYTES, RESEND, readText, withoutWhiteSpace } from "./text.js";

const VERSION = 1;
const NAME = "The license's block";
/** Word processors join hyphens into dashes. */
const DASH = "[-\\u2010-\\u2015\\u2212]";
const BEGIN = new RegExp(`${DASH}BEGINSIGNETLICENSE${DASH}`);
const BLOCK = new RegExp(`BEGINSIGNETLICENSE${DASH}+([A-Za-z0-9+/]+)${DASH}+ENDSIGNETLICENSE`, "g");
/** Quoting marks, and the line ends of quoted-printable. The block has no padding, so "=" is never its own. */
const MAIL_MARKS = /[>|]|&gt;|=(?:20)?(?=\r?\n)/g;

const contentSchema = z.object({
  version: z.literal(VERSION),
  files: z.partialRecord(z.enum([...LICENSE_FILES, LICENSE_SIGNATURE]), z.string()),
});

/** The files must be UTF-8, as the issuer's are. */
export function armouredBlock(files: Files): string {
  const texts = [...files].map(([name, bytes]) => [name, Buffer.from(bytes).toString()] as const);
  const content = Buffer.from(JSON.stringify({ version: VERSION, files: Object.fromEntries(texts) }));
  const lines = content
    .toString("base64")
    .replaceAll("=", "")
    .replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN SIGNET LICENSE-----\n${lines}-----END SIGNET LICENSE-----\n`;
}

/** The files inside, or undefined if this is no such file. Verifies nothing. */
export function decodeOneFile(bytes: Uint8Array): Files | undefined {
  if (bytes.length > MAX_FILE_BYTES) return undefined;
  const text = withoutWhiteSpace(textOf(bytes).replace(MAIL_MARKS, ""));
  // A JSON license may quote anything, as its customer's name for one.
  if (text.startsWith("{") || !BEGIN.test(text)) return undefined;
  const blocks = new Set([...text.matchAll(BLOCK)].map(([, block = ""]) => block));
  if (blocks.size > 1) {
    throw new Rejection(
      "Malformed",
      `The file has ${blocks.size} different license blocks. Delete all but the newest.`,
    );
  }
  const [content] = [...blocks].map(decodeBase64);
  const value = content && contentOf(content);
  if (typeof value?.version === "number" && value.version > VERSION) {
    throw new Rejection("UnsupportedVersion", `${NAME} is from a later release of Signet. Upgrade Signet.`);
  }
  const files = Object.entries(contentSchema.safeParse(value).data?.files ?? {});
  if (files.length > 0) return new Map(files.map(([name, file]) => [name, new TextEncoder().encode(file)]));
  throw new Rejection("Malformed", `${NAME} is cut off or has stray characters. ${RESEND}`);
}

/** The letter around the block may be in any code page. */
function textOf(bytes: Uint8Array): string {
  try {
    return readText(bytes, NAME);
  } catch {
    return Buffer.from(bytes).toString("latin1");
  }
}

function contentOf(content: Buffer): Record<string, unknown> | undefined {
  try {
    return parseJsonObject(content.toString(), NAME).value;
  } catch {
    return undefined;
  }
}
