// The ledger's port. It stays closed until it is needed. The leader answers on it, and a standby forwards.
import { once } from "node:events";
import { Agent, createServer, request as httpRequest, type IncomingMessage, type ServerResponse } from "node:http";
import { isIPv6 } from "node:net";
import type { Logger } from "pino";
import { FailureLog } from "../../kube/failures/failure-log.js";
import { readBody } from "../../text/body.js";
import { parseJson } from "../../usage/history/stored-times.js";
import { type LedgerAnswer, type LedgerRequest, requestSchema } from "../../usage/ledger/messages.js";
import { isSealOf, LEDGER_PATH, SEAL_HEADER, seal, unseal } from "../../usage/ledger/sealing.js";
import { MAX_MESSAGE_BYTES } from "../../usage/ledger/wire.js";
import type { LedgerActivity } from "../metrics.js";

/** On the Lease: where the holder's port is, once it is open. */
const LEDGER_ADDRESS = "signet.dev/ledger-address";
/** Two replicas that each take the other for the leader must not pass a request to and fro. */
const FORWARDED = "signet-forwarded";
/** Longer than a sidecar is quiet for, so that no connection is closed under a request. */
const KEEP_ALIVE_MS = 30_000;

export interface PortSettings {
  port: number;
  /** What sidecars are told. */
  url: string;
  /** At which the other replicas reach this one. Without it they cannot forward. */
  host: string | undefined;
}

export interface Answerer {
  keyOf(licenseKey: string): string | undefined;
  answer(licenseKey: string, request: LedgerRequest): Promise<LedgerAnswer>;
}

type Result = keyof LedgerActivity["requests"];

export class LedgerPort {
  readonly url: string;
  readonly #settings: PortSettings;
  readonly #server = createServer({ keepAliveTimeout: KEEP_ALIVE_MS });
  readonly #agent = new Agent({ keepAlive: true });
  readonly #log: Logger;
  readonly #openFailures: FailureLog;
  readonly #answerFailures: FailureLog;
  #opening: Promise<void> | undefined;
  #answerer: () => Answerer | undefined = () => undefined;
  #leaderAddress: string | undefined;

  constructor(settings: PortSettings, requests: LedgerActivity["requests"], log: Logger) {
    this.url = settings.url;
    this.#settings = settings;
    this.#log = log;
    this.#openFailures = new FailureLog(log, "could not open the ledger's port; choose another with --ledger-port");
    this.#answerFailures = new FailureLog(log, "could not answer a sidecar");
    this.#server.on("request", (request, response) => {
      void this.#handle(request, response).then((result) => (requests[result] += 1));
    });
  }

  /** On every address, because sidecars call the pod's IP. If it rejects, it can be tried again. */
  open(): Promise<void> {
    const { port } = this.#settings;
    this.#opening ??= once(this.#server.listen(port), "listening").then(
      () => this.#log.info({ ledgerPort: port }, "the ledger's port is open"),
      (error: unknown) => {
        this.#opening = undefined;
        this.#openFailures.failed(error);
        throw error;
      },
    );
    return this.#opening;
  }

  close(): void {
    this.#server.close().closeAllConnections();
    this.#agent.destroy();
  }

  serve(answerer: Answerer | undefined, stillLeader: () => boolean): void {
    this.#answerer = () => (stillLeader() ? answerer : undefined);
  }

  get leaseAnnotations(): Record<string, string> {
    const { host, port } = this.#settings;
    const isReachable = host && this.#server.listening;
    return { [LEDGER_ADDRESS]: isReachable ? `${isIPv6(host) ? `[${host}]` : host}:${port}` : "" };
  }

  /** The Service sends to every replica, so a standby opens its port when the leader has. */
  followLease(annotations: Readonly<Record<string, string>>): void {
    this.#leaderAddress = annotations[LEDGER_ADDRESS];
    if (this.#leaderAddress) this.open().catch(() => undefined);
  }

  async #handle(request: IncomingMessage, response: ServerResponse): Promise<Result> {
    const { method, url = "", headers } = request;
    if (method !== "POST" || !url.startsWith(LEDGER_PATH)) return refuse(response, 404);
    if (!(Number(headers["content-length"]) <= MAX_MESSAGE_BYTES)) return refuse(response, 413);
    const answerer = this.#answerer();
    const license = url.slice(LEDGER_PATH.length);
    try {
      return await (answerer ? this.#answer(answerer, license, request, response) : this.#forward(request, response));
    } catch (error) {
      if (this.#answerer()) this.#answerFailures.failed(error, license, { license });
      return unavailable(response);
    }
  }

  /** A License that is not known looks like a wrong key, so that a stranger learns no names. */
  async #answer(
    answerer: Answerer,
    license: string,
    request: IncomingMessage,
    response: ServerResponse,
  ): Promise<Result> {
    const [key, given] = [answerer.keyOf(license), String(request.headers[SEAL_HEADER])];
    if (key === undefined || !isSealOf({ key, license }, given)) return refuse(response, 401);
    const body = await readBody(request, MAX_MESSAGE_BYTES);
    const text = body && unseal({ key, license }, { seal: given, body });
    const message = parseJson(requestSchema, text);
    if (!message) return refuse(response, text === undefined ? 401 : 400);
    const answer = seal({ key, license, answering: given }, await answerer.answer(license, message));
    response.writeHead(200, { [SEAL_HEADER]: answer.seal, "content-length": answer.body.length }).end(answer.body);
    if (message.kind === "sync") this.#answerFailures.worked(license);
    return "answered";
  }

  async #forward(request: IncomingMessage, response: ServerResponse): Promise<Result> {
    if (!this.#leaderAddress || request.headers[FORWARDED]) return unavailable(response);
    const headers = { ...sealHeaders(request), [FORWARDED]: "1" };
    const onward = httpRequest(`http://${this.#leaderAddress}`, {
      method: "POST",
      path: request.url,
      headers,
      agent: this.#agent,
    });
    onward.on("error", () => response.headersSent && response.destroy());
    response.on("close", () => response.writableFinished || onward.destroy());
    const [answer] = (await once(request.pipe(onward), "response")) as [IncomingMessage];
    answer
      .on("error", () => response.destroy())
      .pipe(response.writeHead(answer.statusCode ?? 503, sealHeaders(answer)));
    return "forwarded";
  }
}

function sealHeaders({ headers }: IncomingMessage): Record<string, string> {
  return { [SEAL_HEADER]: String(headers[SEAL_HEADER] ?? ""), "content-length": headers["content-length"] ?? "0" };
}

/** The body is not read, so the connection cannot be used again. */
function refuse(response: ServerResponse, status: number): Result {
  response.writeHead(status, { connection: "close", "content-length": 0 }).end();
  return "refused";
}

/** It closes the connection, so that the next try may reach another replica. */
function unavailable(response: ServerResponse): Result {
  refuse(response, 503);
  return "unavailable";
}
