// The calls that only the sidecar can answer. Each one is safe to send twice.
import { Agent, type IncomingMessage, request } from "node:http";

/** Milliseconds before each further try. The first is for a kept connection that the sidecar had just closed. */
const RETRY_DELAYS = [0, 100, 400];
/** Thousands of renewals at once must not use up the app's file descriptors. */
const MAX_CONNECTIONS = 128;

/** What the sidecar says of a limit that it counts. */
export interface Count {
  /** Both are null when there is no limit. */
  limit: number | null;
  remaining: number | null;
  used: number;
  /** The ledger was out of reach, so this goes by the last count that the sidecar knew. */
  provisional?: true;
  tier: string | null;
  evaluation_mode: boolean;
}

/** The body of a 402, which is fit to be passed on to the app's own caller. */
export interface Refusal extends Count {
  allowed: false;
  /** The limit's error code. */
  error: string;
  message: string;
}

/** Neither a yes nor a no. */
export class SidecarError extends Error {
  override readonly name = "SidecarError";
  /** The sidecar's `error`, or else `sidecar_unreachable`, `unexpected_answer` or `client_closed`. */
  readonly code: string;
  /** Undefined when no answer came. */
  readonly status: number | undefined;

  constructor(code: string, message: string, status?: number) {
    super(message);
    this.code = code;
    this.status = status;
  }
}

interface Reply {
  status: number;
  text: string;
}

/** Neither its sockets nor its timers keep a process alive: see `keepingAlive`. */
export class Calls {
  readonly #url: URL;
  readonly #timeout: number;
  readonly #agent: Agent;

  constructor(url: URL, timeout: number) {
    this.#url = url;
    this.#timeout = Math.min(timeout, 2 ** 31 - 1);
    // An agent of its own, because the app's global one may lead to a proxy. Its timeout closes idle connections.
    this.#agent = new Agent({ keepAlive: true, maxSockets: MAX_CONNECTIONS, timeout: 60_000 });
  }

  /** The body of a 200 or a 402. Anything else is a SidecarError. */
  async ask<Answer extends { allowed: boolean }>(method: string, path: string, body?: object): Promise<Answer> {
    const { status, text } = await this.send(method, path, body);
    const answer = parse(text);
    if ((status === 200 || status === 402) && answer.allowed === (status === 200)) return answer as Answer;
    const { error, message } = answer;
    if (error === "not_found") {
      throw new SidecarError(error, "This sidecar is too old to count seats and meters. Upgrade its image.", status);
    }
    if (typeof error === "string" && typeof message === "string") throw new SidecarError(error, message, status);
    const words = `${this.#url.origin} answered with status ${status}, and not as a sidecar does. Check the url.`;
    throw new SidecarError("unexpected_answer", words, status);
  }

  /** Tries again if the connection fails or breaks. All the tries share one timeout. */
  async send(method: string, path: string, body?: object): Promise<Reply> {
    const deadline = performance.now() + this.#timeout;
    for (let tries = 0; ; tries++) {
      try {
        return await this.#sendOnce(method, path, body, deadline - performance.now());
      } catch (error) {
        const { code, message } = error as NodeJS.ErrnoException;
        const delay = RETRY_DELAYS[tries];
        if (delay === undefined || code === undefined || performance.now() + delay >= deadline) {
          const words = `No answer came from the sidecar at ${this.#url.origin} (${code ?? message}). See its log.`;
          throw new SidecarError("sidecar_unreachable", words);
        }
        await new Promise((resolve) => setTimeout(resolve, delay).unref());
      }
    }
  }

  #sendOnce(method: string, path: string, body: object | undefined, timeout: number): Promise<Reply> {
    let timer: NodeJS.Timeout;
    return new Promise<Reply>((resolve, reject) => {
      const headers = body ? { "Content-Type": "application/json" } : {};
      // The path is given apart, because a URL would take a holder ".." for a step up, even when it is encoded.
      const call = request(this.#url, { method, path, headers, agent: this.#agent });
      const giveUp = (): void => {
        reject(new Error(`it took over ${this.#timeout} ms`));
        call.destroy();
      };
      timer = setTimeout(giveUp, Math.max(0, timeout)).unref();
      call
        .on("socket", (socket) => socket.unref())
        .on("response", (response) => void read(response).then(resolve, reject))
        .on("error", reject)
        .end(body && JSON.stringify(body));
    }).finally(() => clearTimeout(timer));
  }
}

/** A name as one segment of a path. Without this check every `undefined` would be one and the same holder. */
export function segmentOf(what: string, name: unknown): string {
  if (typeof name === "string" && /^\P{Surrogate}+$/u.test(name)) return encodeURIComponent(name);
  throw new TypeError(`The ${what} must be a string of whole Unicode characters, and not empty.`);
}

/** Keeps the process alive for a call that the app waits for, which may be in line behind a renewal. */
export function keepingAlive<T>(work: Promise<T>): Promise<T> {
  const timer = setInterval(() => undefined, 60_000);
  return work.finally(() => clearInterval(timer));
}

async function read(response: IncomingMessage): Promise<Reply> {
  let text = "";
  for await (const piece of response.setEncoding("utf8")) text += piece;
  return { status: response.statusCode ?? 0, text };
}

function parse(text: string): Record<string, unknown> {
  try {
    return { ...(JSON.parse(text) as object) };
  } catch {
    return {};
  }
}
