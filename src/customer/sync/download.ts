// The only code in Signet that talks to anything but the API server.
import type { IncomingMessage } from "node:http";
import { get } from "node:https";
import { errorCode, readStream } from "../../disk/file-access.js";
import { MAX_FILE_BYTES } from "../../license/verify/input/text.js";
import { messageOf } from "../../text/wording.js";
import { SyncError } from "./sync-error.js";

const MAX_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];
const WEB_PAGE = /^\s*<(!doctype|!--|\?xml|html|head|body)/i;

export interface DownloadOptions {
  /** For the whole download, redirects included. */
  timeoutSeconds: number;
  /** The only certificate authorities to trust, in PEM. Absent: Node's. */
  ca?: Buffer | undefined;
}

export async function download(start: URL, options: DownloadOptions): Promise<Buffer> {
  const signal = AbortSignal.timeout(options.timeoutSeconds * 1000);
  let url = start;
  try {
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects += 1) {
      const response = await request(url, options.ca, signal);
      const { statusCode = 0, headers } = response;
      if (statusCode === 200) return await bodyOf(response, url);
      response.destroy();
      if (!REDIRECTS.includes(statusCode) || headers.location === undefined) {
        throw new SyncError(`${shown(url)} answered ${statusCode}. Check the address with the vendor.`);
      }
      url = new URL(headers.location, url);
    }
    throw new SyncError(`${shown(start)} redirects more than ${MAX_REDIRECTS} times. Give the final address.`);
  } catch (error) {
    if (error instanceof SyncError) throw error;
    const cause = signal.aborted
      ? `it took over ${options.timeoutSeconds} s. Try again, or raise --timeout`
      : causeOf(error);
    throw new SyncError(`Cannot fetch ${shown(url)}: ${cause}.`);
  }
}

/** Without the password or the query, which may hold a token. */
export function shown(url: URL): string {
  return `${url.protocol}//${url.host}${url.pathname}`;
}

function request(url: URL, ca: Buffer | undefined, signal: AbortSignal): Promise<IncomingMessage> {
  if (url.protocol !== "https:") throw new SyncError(`${shown(url)} is not HTTPS, so anyone on the way could answer.`);
  // rejectUnauthorized is said outright, or NODE_TLS_REJECT_UNAUTHORIZED could turn the check off.
  const options = { ca, signal, agent: false, rejectUnauthorized: true, headers: { "User-Agent": "signet" } };
  return new Promise((resolve, reject) => get(url, options, resolve).on("error", reject));
}

async function bodyOf(response: IncomingMessage, url: URL): Promise<Buffer> {
  const body = await readStream(response);
  if (WEB_PAGE.test(body.toString("utf8", 0, 1024))) {
    throw new SyncError(
      `${shown(url)} answered with a web page, perhaps to sign in. Give the address of the file itself.`,
    );
  }
  if (body.length <= MAX_FILE_BYTES) return body;
  throw new SyncError(`${shown(url)} is larger than 256 KiB. Check the address with the vendor.`);
}

function causeOf(error: unknown): string {
  const code = errorCode(error) ?? "";
  const cause = messageOf(error).trim() || code;
  return /SELF_SIGNED|UNABLE_TO/.test(code) ? `${cause}. If a private authority signs it, give --ca-file` : cause;
}
