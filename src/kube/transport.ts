import { type ClientRequest, request as httpRequest, type IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import { ApiError, hasStatus, refusalError } from "./api-error.js";
import type { Connection, Credentials } from "./connection.js";
import { through } from "./proxy.js";

export interface ApiRequest {
  readonly method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** With its query. */
  readonly path: string;
  readonly accept?: string | undefined;
  readonly body?: { readonly type: string; readonly text: string };
  /** For the whole exchange or, with `streaming`, for each silence within it. */
  readonly timeoutMs: number;
  readonly streaming?: boolean;
  readonly signal?: AbortSignal | undefined;
  /** Called when a successful answer begins. */
  readonly onAccepted?: (() => void) | undefined;
}

/** Takes a successful answer piece by piece. What it throws ends the request. */
type Consumer = (text: string) => void;

const STALE_SOCKET = "StaleSocket";
const MAX_REFUSAL_LENGTH = 1 << 20;

/** Sends a request, and once more if the cause of its failure was a closed kept-alive socket or an old token. */
export async function send(connection: Connection, request: ApiRequest, consume: Consumer): Promise<void> {
  try {
    await exchange(connection, await connection.credentials(), request, consume);
  } catch (error) {
    if (hasStatus(error, 401)) connection.expireCredentials();
    else if (!hasStatus(error, 0) || error.reason !== STALE_SOCKET) throw error;
    await exchange(connection, await connection.credentials(), request, consume);
  }
}

/** JSON.parse quotes its input when it fails, and the input may be a Secret. */
export function parseAnswer(text: string, request: ApiRequest): unknown {
  const answer = tryJson(text);
  if (answer === undefined) throw new ApiError(`${describe(request)}: the answer is not JSON`, 0, "BadAnswer");
  return answer;
}

export function describe({ method, path }: ApiRequest): string {
  return `${method} ${path.split("?", 1).join("")}`;
}

function exchange(
  connection: Connection,
  credentials: Credentials,
  request: ApiRequest,
  consume: Consumer,
): Promise<void> {
  return new Promise((resolve, reject) => {
    const outgoing = open(connection.server, credentials, request);
    let answered = false;
    let failed = false;
    const fail = (error: unknown): void => {
      failed = true;
      clearTimeout(deadline);
      reject(error);
      outgoing.destroy();
    };
    const failUnanswered = (reason: string, detail: string): void => {
      if (!request.signal?.aborted) connection.dropIdleSockets();
      fail(new ApiError(`${describe(request)}: ${detail}${through(connection.proxy)}`, 0, reason));
    };
    const deadline = setTimeout(
      () => failUnanswered("Timeout", `no answer from ${connection.server.host} in ${request.timeoutMs} ms`),
      request.timeoutMs,
    );
    const onSocketError = (error: NodeJS.ErrnoException): void => {
      if (failed) return;
      const stale = !answered && outgoing.reusedSocket && (error.code === "ECONNRESET" || error.code === "EPIPE");
      failUnanswered(stale ? STALE_SOCKET : "Unreachable", error.message || String(error.code));
    };

    outgoing.on("error", onSocketError).on("response", (response) => {
      answered = true;
      const accepted = (response.statusCode ?? 500) < 300;
      if (accepted) request.onAccepted?.();
      let refusal = "";
      response.setEncoding("utf8").on("error", onSocketError);
      response.on("data", (text: string) => {
        if (failed) return;
        if (request.streaming) deadline.refresh();
        try {
          if (accepted) consume(text);
          else if (refusal.length < MAX_REFUSAL_LENGTH) refusal += text;
        } catch (error) {
          fail(error);
        }
      });
      response.on("end", () => {
        clearTimeout(deadline);
        if (accepted) resolve();
        else reject(refusalOf(request, response, refusal));
      });
    });
    outgoing.end(request.body?.text);
  });
}

function open(server: URL, { agent, headers }: Credentials, request: ApiRequest): ClientRequest {
  const { method, path, accept = "application/json", body, signal } = request;
  return (server.protocol === "https:" ? httpsRequest : httpRequest)({
    hostname: server.hostname.replace(/^\[|\]$/g, ""),
    port: server.port,
    // Behind a gateway such as Rancher's, the server's URL has a path of its own.
    path: server.pathname === "/" ? path : server.pathname + path,
    method,
    agent,
    signal,
    headers: body
      ? { ...headers, Accept: accept, "Content-Type": body.type, "Content-Length": Buffer.byteLength(body.text) }
      : { ...headers, Accept: accept },
  });
}

function refusalOf(request: ApiRequest, response: IncomingMessage, text: string): ApiError {
  return refusalError(tryJson(text), {
    request: describe(request),
    sentBody: request.body !== undefined,
    httpStatus: response.statusCode,
    retryAfterHeader: response.headers["retry-after"],
  });
}

function tryJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
