// Server-sent events: the verdict now, and on each change.
import type { IncomingMessage, ServerResponse } from "node:http";
import { limitError } from "../license/entitlements.js";
import type { Answers } from "./answers.js";
import { errorReply, send } from "./reply.js";

export const MAX_STREAMS = 512;
/** A comment this often lets a reader tell a quiet sidecar from a lost one. */
const HEARTBEAT_INTERVAL = 5000;
/** A reader this far behind is dropped. When it reconnects it gets the present verdict. */
const MAX_UNSENT_BYTES = 1024 * 1024;

const HEADERS = ["Content-Type", "text/event-stream", "Cache-Control", "no-cache"];
const TOO_MANY = errorReply(
  429,
  "too_many_streams",
  `${MAX_STREAMS} event streams are open already. Share one client in each process.`,
  ["Retry-After", "1"],
);

export class EventStreams {
  readonly #open = new Set<ServerResponse>();
  readonly #heartbeat = setInterval(() => this.#broadcast(":\n"), HEARTBEAT_INTERVAL).unref();
  #event = "";

  get size(): number {
    return this.#open.size;
  }

  publish(answers: Answers): void {
    const event = eventOf(answers);
    if (event !== this.#event) this.#broadcast(event);
    this.#event = event;
  }

  open({ method }: IncomingMessage, response: ServerResponse): void {
    if (this.#open.size >= MAX_STREAMS) return send(response, TOO_MANY);
    response.writeHead(200, HEADERS);
    if (method === "HEAD") return void response.end();
    response.write(this.#event);
    this.#open.add(response);
    response.on("close", () => this.#open.delete(response));
  }

  close(): void {
    clearInterval(this.#heartbeat);
    for (const response of this.#open) response.end();
    this.#open.clear();
  }

  #broadcast(text: string): void {
    for (const response of this.#open) {
      if (response.writableLength > MAX_UNSENT_BYTES) response.destroy();
      else response.write(text);
    }
  }
}

/** Standard readers pass over a field that they do not know, so `grant` travels with the verdict and leaves it as it is. */
function eventOf({ verdict, hints, evaluation: { grantEndsAt } }: Answers): string {
  const grant = {
    endsAt: grantEndsAt === undefined ? undefined : new Date(grantEndsAt).toISOString(),
    limitErrors: Object.fromEntries(Object.keys(hints.limits ?? {}).map((name) => [name, limitError(hints, name)])),
  };
  return `data: ${JSON.stringify(verdict)}\ngrant: ${JSON.stringify(grant)}\n\n`;
}
