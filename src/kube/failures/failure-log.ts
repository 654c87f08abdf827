import type { Logger } from "pino";
import { ApiError } from "../api-error.js";

const MAX_KINDS = 16;

/** Logs each failure of something that is retried once, and again only after it has worked in between. */
export class FailureLog {
  readonly #log: Logger;
  readonly #message: string;
  readonly #logged = new Map<string, Set<string>>();

  constructor(log: Logger, message: string) {
    this.#log = log;
    this.#message = message;
  }

  /** `subject` tells apart the things that share this log, such as by their keys. */
  failed(error: unknown, subject = "", fields: object = {}): void {
    const logged = this.#logged.get(subject) ?? new Set<string>();
    const kind = kindOf(error);
    this.#log[logged.has(kind) ? "debug" : "warn"]({ ...fields, error: String(error) }, this.#message);
    if (logged.size >= MAX_KINDS) logged.clear();
    this.#logged.set(subject, logged.add(kind));
  }

  worked(subject = ""): void {
    this.#logged.delete(subject);
  }
}

/** Without the words that have a digit, which change from try to try: a quota's use, a random name, a request's id. */
function kindOf(error: unknown): string {
  const words = String(error).split(/\W+/);
  return [error instanceof ApiError && error.status, ...words.filter((word) => !/\d/.test(word))].join(" ");
}
