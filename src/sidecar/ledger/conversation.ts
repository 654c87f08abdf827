// Keeps the books and the ledger in step. One sync is under way at a time, and after any doubt the next says everything.
import { randomBytes } from "node:crypto";
import type { Logger } from "pino";
import { SECOND } from "../../api/time.js";
import { TICK_MS } from "../../state/ledger/attendance.js";
import { messageOf } from "../../text/wording.js";
import type { LedgerAnswer, LedgerRequest, Listen } from "../../usage/ledger/messages.js";
import { LONGEST_LISTEN_MS } from "../../usage/ledger/wire.js";
import { pause } from "../sources/source.js";
import type { Books } from "./books.js";

/** How long a call waits for the ledger, over all its tries. */
const PATIENCE_MS = 3 * SECOND;
const MAX_TRIES = 4;
const RETRY_MS = 50;

export interface Link {
  send(request: LedgerRequest, timeoutMs: number, signal?: AbortSignal): Promise<LedgerAnswer>;
  close(): Promise<void>;
}

export interface ConversationOptions {
  books: Books;
  link: Link;
  pod: string;
  monotonic: () => number;
  log: Logger;
}

interface Greeting {
  epoch: string;
  /** Of the ledger's clock, from ours. It errs low, so a request expires before we give up on it. */
  offset: number;
}

export class Conversation {
  isReachable = true;
  readonly #options: ConversationOptions;
  readonly #stopping = new AbortController();
  #listening = new AbortController();
  #greeting: Greeting | undefined;
  #known = { holderKey: "", sidecar: "" };
  #sequence = 0;
  /** The last sync, if the ledger is known to be in step with it. */
  #after: number | undefined;
  #latest: Promise<void> = Promise.resolve();
  #next: Promise<void> | undefined;

  constructor(options: ConversationOptions) {
    this.#options = options;
    void this.#converse();
    void this.#tell();
  }

  /** Resolves when a sync that begins after now has ended, well or badly. Calls at one time share it. */
  sync(): Promise<void> {
    this.#next ??= this.#latest.then(() => {
      this.#next = undefined;
      return this.#syncOrDecideAlone();
    });
    this.#latest = this.#next;
    return this.#next;
  }

  /** Reports the last use, and gives the blocks back. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    this.#listening.abort();
    await this.sync();
    await this.#options.link.close();
  }

  async #converse(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      await this.sync();
      if (!this.isReachable || !(await this.#listen())) await pause(TICK_MS, signal);
    }
  }

  async #tell(): Promise<void> {
    const { books } = this.#options;
    while (await pause(TICK_MS, this.#stopping.signal)) {
      for (const book of books.seats.values()) book.dropExpired();
      if (this.isReachable && books.all.some(({ hasNews }) => hasNews)) void this.sync();
    }
  }

  /** False if it brought no news. */
  async #listen(): Promise<boolean> {
    const { books, link, monotonic } = this.#options;
    if (!this.#greeting || this.#stopping.signal.aborted) return false;
    const waitMs = Math.min(LONGEST_LISTEN_MS, ...books.all.map(({ rule }) => (rule.seconds * SECOND) / 4));
    const askedAt = monotonic();
    const request = { kind: "listen", ...this.#fresh(this.#greeting, askedAt + PATIENCE_MS), waitMs } as const;
    this.#listening = new AbortController();
    const answer = await link.send(request, waitMs + PATIENCE_MS, this.#listening.signal).catch(() => undefined);
    if (answer?.kind === "news") books.hear(answer, askedAt);
    return answer?.kind === "news";
  }

  async #syncOrDecideAlone(): Promise<void> {
    const { books, log } = this.#options;
    const problem = await this.#trySync();
    if (this.isReachable !== (problem === undefined)) {
      if (problem === undefined) log.info("the ledger is in reach again");
      else log.warn({ detail: problem }, "the ledger is out of reach; holders keep their seats");
    }
    this.isReachable = problem === undefined;
    if (!this.isReachable) this.#listening.abort();
    if (!this.isReachable || this.#stopping.signal.aborted) for (const book of books.all) book.decideAlone();
    else if (books.needsWhole) void this.sync();
    // They wait for blocks that have been recalled.
    else if ([...books.meters.values()].some(({ size }) => size > 0)) setTimeout(() => void this.sync(), RETRY_MS);
  }

  /** Returns why it failed. */
  async #trySync(): Promise<string | undefined> {
    const { link, monotonic } = this.#options;
    const deadline = monotonic() + PATIENCE_MS;
    let problem = "It did not accept the message in time.";
    for (let tries = 0; tries < MAX_TRIES && monotonic() < deadline; tries += 1) {
      try {
        const greeting = this.#greeting ?? this.#greet(await link.send({ kind: "hello" }, deadline - monotonic()));
        if (await this.#sendSync(greeting, deadline)) return undefined;
      } catch (error) {
        problem = messageOf(error);
        this.#greeting = undefined;
        await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      }
    }
    this.#greeting = undefined;
    return problem;
  }

  /** False if the ledger greets us anew. */
  async #sendSync(greeting: Greeting, deadline: number): Promise<boolean> {
    const { books, link, pod, monotonic } = this.#options;
    const isLast = this.#stopping.signal.aborted;
    if (isLast) for (const book of books.meters.values()) book.giveBack();
    const after = books.needsWhole ? undefined : this.#after;
    const draft = books.draft(this.#known.holderKey, after === undefined);
    const fresh = this.#fresh(greeting, deadline);
    const request = { kind: "sync", ...fresh, pod, after, seats: draft.seats, meters: draft.meters, isLast } as const;
    const answer = await link.send(request, deadline - monotonic());
    if (answer.kind !== "synced") {
      this.#greet(answer);
      return false;
    }
    greeting.offset = answer.time - monotonic();
    this.#after = fresh.sequence;
    draft.accept(answer);
    return true;
  }

  #fresh({ epoch, offset }: Greeting, deadline: number): Omit<Listen, "kind" | "waitMs"> {
    this.#sequence += 1;
    return { sidecar: this.#known.sidecar, epoch, expires: deadline + offset, sequence: this.#sequence };
  }

  #greet(answer: LedgerAnswer): Greeting {
    const { books, monotonic } = this.#options;
    if (answer.kind !== "hello") throw new Error("The ledger's answer does not fit the request.");
    if (answer.holderKey !== this.#known.holderKey) {
      // Under its old name, a ledger that it comes back to would count what another has counted since.
      this.#known = { holderKey: answer.holderKey, sidecar: randomBytes(9).toString("base64url") };
      for (const book of books.seats.values()) book.forgetHashes();
    }
    this.#after = undefined;
    this.#greeting = { epoch: answer.epoch, offset: answer.time - monotonic() };
    return this.#greeting;
  }
}
