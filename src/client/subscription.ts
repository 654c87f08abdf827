// Keeps /v1/events open, whatever happens to the sidecar.
import { type ClientRequest, get, type IncomingMessage } from "node:http";
import { EventParser, type Fields } from "./event-parser.js";

const FIRST_RETRY = 50;
const LONGEST_RETRY = 2000;

export interface Subscriber {
  /** If it throws, the connection is given up and made again. */
  onEvent(fields: Fields): void;
  onLost(cause: string): void;
}

/** Neither its socket nor its timer keeps a process alive. */
export class Subscription {
  readonly #url: URL;
  readonly #silenceTimeout: number;
  readonly #subscriber: Subscriber;
  #request: ClientRequest | undefined;
  #retry: NodeJS.Timeout | undefined;
  #delay = FIRST_RETRY;

  constructor(url: URL, silenceTimeout: number, subscriber: Subscriber) {
    this.#url = url;
    this.#silenceTimeout = silenceTimeout;
    this.#subscriber = subscriber;
    this.#open();
  }

  close(): void {
    clearTimeout(this.#retry);
    this.#request?.destroy();
    this.#request = undefined;
  }

  #open(): void {
    // An agent of its own, because the app's global one may lead to a proxy.
    const request = get(this.#url, { agent: false, timeout: this.#silenceTimeout });
    const lose = (cause: string): void => {
      if (this.#request === request) this.#reconnect(cause);
    };
    this.#request = request
      .on("socket", (socket) => socket.unref())
      .on("response", (response) => this.#read(response, lose))
      .on("timeout", () => lose("it fell silent"))
      .on("error", (error: NodeJS.ErrnoException) => lose(error.code ?? error.message))
      .on("close", () => lose("it closed the connection"));
  }

  #read(response: IncomingMessage, lose: (cause: string) => void): void {
    if (response.statusCode === 503) return lose("it has no snapshot yet");
    if (response.statusCode !== 200) return lose(`it answered with status ${response.statusCode}`);
    const parser = new EventParser();
    response.setEncoding("utf8").on("data", (text: string) => {
      try {
        for (const event of parser.push(text)) {
          this.#subscriber.onEvent(event);
          this.#delay = FIRST_RETRY;
        }
      } catch {
        lose("it sent something that is no verdict");
      }
    });
  }

  #reconnect(cause: string): void {
    this.close();
    this.#retry = setTimeout(() => this.#open(), this.#delay * (0.5 + Math.random() / 2)).unref();
    this.#delay = Math.min(this.#delay * 2, LONGEST_RETRY);
    this.#subscriber.onLost(cause);
  }
}
