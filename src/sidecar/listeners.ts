// The sockets on which the sidecar listens.
import { once } from "node:events";
import { createServer, type RequestListener, type Server, STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import { errorCode } from "../disk/file-access.js";
import { messageOf } from "../text/wording.js";
import { errorReply, type Reply, send } from "./reply.js";

export class ListenError extends Error {}

export interface Listening {
  port: number;
  servers: Server[];
}

/** Longer than the pools of common clients keep an idle connection, so that none is closed under a request. */
const KEEP_ALIVE = 620_000;
/** How long a request that is under way may hold up a stop. */
const STOP_GRACE = 200;

const MALFORMED = errorReply(
  400,
  "malformed_request",
  "The request is not valid HTTP. Use plain HTTP/1.1, without TLS.",
);
const UNMET = errorReply(417, "expectation_failed", "Send the request without its Expect header.");
const CLIENT_ERRORS: Readonly<Record<string, Reply>> = {
  HPE_HEADER_OVERFLOW: errorReply(431, "request_too_large", "The URL and headers are over 16 KiB. Send less."),
  ERR_HTTP_REQUEST_TIMEOUT: errorReply(408, "request_timeout", "The request took too long to arrive. Send it again."),
};

/** On both loopback addresses, because `localhost` may be either; on 127.0.0.1 alone where there is no IPv6. */
export async function listenOnLoopback(port: number, listener: RequestListener): Promise<Listening> {
  const first = await listen(port, "127.0.0.1", listener);
  try {
    const second = await listen(first.port, "::1", listener);
    return { port: first.port, servers: [...first.servers, ...second.servers] };
  } catch (error) {
    if (!(error instanceof Error) || errorCode(error.cause) !== "EADDRINUSE") return first;
    // Whoever has the port there would answer in our name.
    await close(first);
    if (port !== 0) throw error;
    return listenOnLoopback(port, listener);
  }
}

/** With no host it listens on every address. */
export async function listen(port: number, host: string | undefined, listener: RequestListener): Promise<Listening> {
  const server = createServer({ keepAliveTimeout: KEEP_ALIVE, requireHostHeader: false }, listener)
    .on("clientError", refuseConnection)
    .on("checkExpectation", (_request, response) => send(response, UNMET));
  try {
    await once(server.listen(port, host), "listening");
  } catch (error) {
    const cause = errorCode(error) === "EADDRINUSE" ? "it is in use" : messageOf(error);
    throw new ListenError(`Cannot listen on port ${port}: ${cause}. Choose another with --port or --health-port.`, {
      cause: error,
    });
  }
  const address = server.address();
  return { port: typeof address === "object" && address ? address.port : port, servers: [server] };
}

export async function close({ servers }: Listening): Promise<void> {
  await Promise.all(
    servers.map(async (server) => {
      const timer = setTimeout(() => server.closeAllConnections(), STOP_GRACE);
      await once(server.close(), "close");
      clearTimeout(timer);
    }),
  );
}

/** Node's own answers to what it cannot parse have no body. */
function refuseConnection(error: Error, socket: Duplex): void {
  if (!socket.writable) return void socket.destroy();
  const { status, body } = CLIENT_ERRORS[errorCode(error) ?? ""] ?? MALFORMED;
  const head = `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Type: application/json`;
  socket.end(`${head}\r\nContent-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`, () => socket.destroy());
}
