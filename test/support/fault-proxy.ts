import { once } from "node:events";
import { readFileSync } from "node:fs";
import type { IncomingMessage, ServerResponse } from "node:http";
import { Agent, createServer, request as httpsRequest, type Server } from "node:https";
import type { AddressInfo, Socket } from "node:net";
import type { ControlPlane, KubeconfigOptions } from "../../scripts/cluster/control-plane.js";

export interface ProxiedRequest {
  readonly method: string;
  /** Without the query. */
  readonly path: string;
  readonly query: URLSearchParams;
  readonly watch: boolean;
  /** What the client was answered, once it has been. */
  status?: number;
  /** Of the answer's body, so far. */
  bytes: number;
}

type Matcher = (request: ProxiedRequest) => boolean;

export interface Failure {
  readonly status: number;
  /** By default, every request. */
  readonly match?: Matcher;
  /** By default, until healed. */
  readonly times?: number;
  readonly retryAfterSeconds?: number;
}

/** Starts a proxy on loopback in front of the API server. Its kubeconfig is the administrator's unless told otherwise. */
export async function startFaultProxy(controlPlane: ControlPlane, user: KubeconfigOptions = {}): Promise<FaultProxy> {
  const server = createServer({ cert: readFileSync(controlPlane.certFile), key: readFileSync(controlPlane.keyFile) });
  // Like the API server, leave idle connections open for longer than a test lasts.
  server.keepAliveTimeout = 0;
  await once(server.listen(0, "127.0.0.1"), "listening");
  return new FaultProxy(server, controlPlane, user);
}

export class FaultProxy {
  readonly url: string;
  readonly kubeconfig: string;
  readonly requests: ProxiedRequest[] = [];
  /** How many connections clients have tried, refused ones included. */
  connections = 0;
  readonly #server: Server;
  readonly #target: string;
  readonly #agent: Agent;
  readonly #sockets = new Set<Socket>();
  readonly #silencers = new Set<() => void>();
  #failures: (Failure & { left: number })[] = [];
  #holds: { match: Matcher; released: Promise<void>; release: () => void }[] = [];
  #refusing = false;

  constructor(server: Server, controlPlane: ControlPlane, user: KubeconfigOptions) {
    this.#server = server;
    this.#target = controlPlane.url;
    this.#agent = new Agent({ keepAlive: true, ca: readFileSync(controlPlane.certFile) });
    this.url = `https://127.0.0.1:${(server.address() as AddressInfo).port}`;
    this.kubeconfig = controlPlane.kubeconfigFor({ ...user, server: this.url });
    server.on("request", (incoming, response) => this.#handle(incoming, response));
    server.prependListener("connection", (socket: Socket) => {
      this.connections++;
      this.#sockets.add(socket.on("close", () => this.#sockets.delete(socket)));
      if (this.#refusing) setImmediate(() => socket.destroy());
    });
  }

  /** Answers matching requests with an error, without passing them on. */
  fail(failure: Failure): void {
    this.#failures.push({ ...failure, left: failure.times ?? Infinity });
  }

  /** Passes matching requests on, but keeps their answers back until the returned function is called. */
  holdAnswers(match: Matcher): () => void {
    let release = () => {};
    const released = new Promise<void>((resolve) => {
      release = resolve;
    });
    this.#holds.push({ match, released, release });
    return release;
  }

  /** The watches now open stay open, and never say anything again. Later ones work. */
  silenceWatches(): void {
    for (const silence of this.#silencers) silence();
  }

  get openWatches(): number {
    return this.#silencers.size;
  }

  dropConnections(): void {
    for (const socket of this.#sockets) socket.destroy();
  }

  /** Drops every connection, and each new one as it comes. The port stays ours, so that nothing else can take it. */
  refuseConnections(): void {
    this.#refusing = true;
    this.dropConnections();
  }

  /** Ends every failure, hold and refusal. */
  heal(): void {
    for (const hold of this.#holds) hold.release();
    this.#holds = [];
    this.#failures = [];
    this.#refusing = false;
  }

  async stop(): Promise<void> {
    this.refuseConnections();
    this.#agent.destroy();
    await new Promise((resolve) => this.#server.close(resolve));
  }

  #handle(incoming: IncomingMessage, response: ServerResponse): void {
    const { pathname: path, searchParams: query } = new URL(incoming.url ?? "/", this.url);
    const request: ProxiedRequest = { method: incoming.method ?? "", path, query, watch: query.has("watch"), bytes: 0 };
    this.requests.push(request);
    const failure = this.#failures.find(({ left, match }) => left > 0 && (match?.(request) ?? true));
    if (!failure) return this.#forward(request, incoming, response);
    failure.left--;
    request.status = failure.status;
    const retryAfter = failure.retryAfterSeconds ? { "Retry-After": failure.retryAfterSeconds } : {};
    response.writeHead(failure.status, { "Content-Type": "application/json", ...retryAfter });
    response.end(
      JSON.stringify({ kind: "Status", status: "Failure", code: failure.status, message: "injected fault" }),
    );
  }

  #forward(request: ProxiedRequest, incoming: IncomingMessage, response: ServerResponse): void {
    const held = this.#holds.filter(({ match }) => match(request)).map(({ released }) => released);
    const { method, url: path, headers } = incoming;
    const upstream = httpsRequest(this.#target, { method, path, headers, agent: this.#agent });
    let silent = false;
    const hangUp = () => silent || response.destroy();
    upstream.on("error", hangUp).on("response", async (answer) => {
      answer.on("error", hangUp);
      request.status = answer.statusCode;
      await Promise.all(held);
      if (response.destroyed) return;
      response.writeHead(answer.statusCode ?? 502, answer.headers).flushHeaders();
      answer.on("data", (chunk: Buffer) => (request.bytes += chunk.length)).pipe(response);
      if (!request.watch) return;
      const silence = () => {
        silent = true;
        answer.unpipe(response);
        this.#silencers.delete(silence);
      };
      this.#silencers.add(silence);
      response.on("close", () => this.#silencers.delete(silence));
    });
    response.on("close", () => response.writableFinished || upstream.destroy());
    incoming.pipe(upstream);
  }
}
