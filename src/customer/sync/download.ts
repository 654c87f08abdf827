// The only code in Signet that talks to anything but the API server.
import type { Agent, IncomingMessage } from "node:http";
import { get } from "node:https";
import { HttpsProxyAgent } from "hpagent";
import { SocksProxyAgent } from "socks-proxy-agent";
import { errorCode, readStream } from "../../disk/file-access.js";
import { type Environment, proxyFor, through, tlsOptionsFor } from "../../kube/proxy.js";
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
  /** For HTTPS_PROXY and NO_PROXY. */
  env: Environment;
}

export async function download(start: URL, options: DownloadOptions): Promise<Buffer> {
  const signal = AbortSignal.timeout(options.timeoutSeconds * 1000);
  let url = start;
  let proxy: URL | undefined;
  try {
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects += 1) {
      proxy = proxyFor(url, options.env);
      const response = await request(url, proxy, options, signal);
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
    throw new SyncError(`Cannot fetch ${shown(url)}${through(proxy)}: ${cause}.`);
  }
}

/** Without the password or the query, which may hold a token. */
export function shown(url: URL): string {
  return `${url.protocol}//${url.host}${url.pathname}`;
}

/** The request's own signal does not reach a tunnel that is still being opened. */
function agentFor(proxy: URL, { timeoutSeconds }: DownloadOptions, signal: AbortSignal): Agent {
  if (proxy.protocol === "socks5h:") return new SocksProxyAgent(proxy, { timeout: timeoutSeconds * 1000 });
  const proxyRequestOptions = { signal, rejectUnauthorized: true };
  return new HttpsProxyAgent({ proxy, proxyRequestOptions });
}

function request(
  url: URL,
  proxy: URL | undefined,
  options: DownloadOptions,
  signal: AbortSignal,
): Promise<IncomingMessage> {
  if (url.protocol !== "https:") throw new SyncError(`${shown(url)} is not HTTPS, so anyone on the way could answer.`);
  const agent = proxy ? agentFor(proxy, options, signal) : false;
  // rejectUnauthorized is said outright, or NODE_TLS_REJECT_UNAUTHORIZED could turn the check off.
  const tls = { ca: options.ca, rejectUnauthorized: true, ...tlsOptionsFor(proxy, url.hostname) };
  const headers = { "User-Agent": "signet" };
  return new Promise((resolve, reject) => get(url, { ...tls, signal, agent, headers }, resolve).on("error", reject));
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
