// Server-sent events, as far as the sidecar uses them: one line for each field, and a blank line after each event.

/** A verdict comes from a Secret of at most 1 MiB. Whatever sends more without a pause is no sidecar. */
const MAX_EVENT_LENGTH = 4 * 1024 * 1024;

export type Fields = ReadonlyMap<string, string>;

export class EventParser {
  #rest = "";
  #fields = new Map<string, string>();

  /** The events that this piece of the stream completes. */
  push(text: string): Fields[] {
    const lines = (this.#rest + text).split(/\r?\n/);
    this.#rest = lines.pop() ?? "";
    if (this.#rest.length > MAX_EVENT_LENGTH) throw new Error("it sent an event that is too long");
    const events: Fields[] = [];
    for (const line of lines) {
      const [, name, value = ""] = /^(data|grant): ?(.*)$/s.exec(line) ?? [];
      if (name) this.#fields.set(name, value);
      if (line !== "" || this.#fields.size === 0) continue;
      events.push(this.#fields);
      this.#fields = new Map();
    }
    return events;
  }
}
