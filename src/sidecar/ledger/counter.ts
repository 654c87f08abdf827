// Decides each call on a seat or a meter: from the books where they can tell, and otherwise with the ledger.
import type { Logger } from "pino";
import type { Instant } from "../../api/time.js";
import { sha256Hex } from "../../license/digest.js";
import type { LedgerAccess } from "../../license/snapshot.js";
import type { Answers } from "../answers.js";
import { Books } from "./books.js";
import { Conversation, type Link } from "./conversation.js";
import { fits, isGranted, type Outcome } from "./grant.js";
import type { MeterBook } from "./meter-book.js";
import { RecentIds } from "./recent-ids.js";
import type { SeatBook } from "./seat-book.js";

/** Over all limits. All that a sidecar holds must fit in one message. */
export const MAX_HOLDERS = 20_000;
export const MAX_WAITING_CALLS = 10_000;
const SHA256_HEX_LENGTH = 64;

export interface CounterOptions {
  clock: () => Instant;
  log: Logger;
  /** Its name in the License's status. */
  pod?: string | undefined;
  /** Outside a cluster the sidecar keeps the ledger itself, in this folder if there is one. */
  ownLedger?: { folder: string | undefined } | undefined;
}

const monotonic = (): number => performance.now();

export class Counter {
  readonly books: Books;
  readonly #options: CounterOptions;
  readonly #ids = new Map<MeterBook, RecentIds>();
  #access: LedgerAccess | undefined;
  #conversation: Conversation | undefined;

  constructor(options: CounterOptions) {
    this.#options = options;
    this.books = new Books({ now: options.clock, monotonic });
  }

  get isReachable(): boolean {
    return this.#conversation?.isReachable ?? false;
  }

  /** Nothing is opened until the product has seats or meters. */
  follow(answers: Answers): void {
    const { books } = this;
    const { pod = "", log } = this.#options;
    books.follow(answers);
    if (books.all.length === 0) return void this.stop();
    this.#access = answers.ledger;
    this.#conversation ??= new Conversation({ books, link: this.#link(answers), pod, monotonic, log });
  }

  async stop(): Promise<void> {
    const conversation = this.#conversation;
    this.#conversation = undefined;
    await conversation?.stop();
  }

  /** Brings the counts up to date, if that can be done. */
  async refresh(): Promise<void> {
    if (this.isReachable) await this.#conversation?.sync();
  }

  take(book: SeatBook, name: string): Outcome | Promise<Outcome> {
    const holder = keyOf(name);
    if (book.renew(holder)) return this.#granted();
    const earlier = book.askOf(holder);
    if (earlier?.kind === "take") return earlier.waiting.outcome;
    if (earlier) return earlier.waiting.outcome.then(() => this.take(book, name));
    if (this.#hasMostHolders()) return "full";
    return this.isReachable ? this.#withLedger(book.ask(holder, "take")) : book.takeProvisionally(holder);
  }

  /** With the ledger out of reach only this pod lets go, and the others' claims end when they are not renewed. */
  async release(book: SeatBook, name: string): Promise<void> {
    const holder = keyOf(name);
    for (let earlier = book.askOf(holder); earlier; earlier = book.askOf(holder)) await earlier.waiting.outcome;
    book.drop(holder, true);
    if (this.isReachable && !this.#hasMostHolders()) await this.#withLedger(book.ask(holder, "release"));
  }

  consume(book: MeterBook, amount: number, id: string | undefined): Outcome | Promise<Outcome> {
    if (id === undefined) return this.#consume(book, amount);
    const ids = this.#ids.get(book) ?? new RecentIds();
    this.#ids.set(book, ids);
    const earlier = ids.get(id);
    if (earlier) return earlier;
    const outcome = this.#consume(book, amount);
    const remember = (decided: Outcome): void => (isGranted(decided) ? ids.set(id, decided) : ids.delete(id));
    if (typeof outcome === "string") remember(outcome);
    else {
      ids.set(id, outcome);
      void outcome.then(remember);
    }
    return outcome;
  }

  #consume(book: MeterBook, amount: number): Outcome | Promise<Outcome> {
    if (book.spend(amount)) return "granted";
    if (!this.isReachable) return book.spendProvisionally(amount);
    if (!fits(book.rule, book.used + amount)) return "refused";
    return book.size < MAX_WAITING_CALLS ? this.#withLedger(book.ask(amount)) : "full";
  }

  #granted(): Outcome {
    return this.isReachable ? "granted" : "provisionallyGranted";
  }

  #hasMostHolders(): boolean {
    return [...this.books.seats.values()].reduce((sum, { size }) => sum + size, 0) >= MAX_HOLDERS;
  }

  #withLedger(outcome: Promise<Outcome>): Promise<Outcome> {
    void this.#conversation?.sync();
    return outcome;
  }

  /** Its code is loaded only now, which spares every other sidecar the time and the memory. */
  #link({ verdict }: Answers): Link {
    const { ownLedger, clock: now } = this.#options;
    const loading = ownLedger
      ? import("./own-link.js").then(({ ownLink }) => ownLink(ownLedger.folder, verdict.product, { now, monotonic }))
      : import("./http-link.js").then(({ httpLink }) => httpLink(() => this.#access));
    return { send: async (...request) => (await loading).send(...request), close: async () => (await loading).close() };
  }
}

/** It bounds the memory of a holder. No short name is as long as a hash. */
function keyOf(name: string): string {
  return name.length < SHA256_HEX_LENGTH ? name : sha256Hex(name);
}
