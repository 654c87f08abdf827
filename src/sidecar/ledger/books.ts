// The books of all the product's seats and meters.
import { grantedLimit } from "../../license/entitlements.js";
import type { Verdict } from "../../license/verdict.js";
import type { LedgerAnswer, Sync } from "../../usage/ledger/messages.js";
import { MAX_SPELLS } from "../../usage/ledger/wire.js";
import type { Answers } from "../answers.js";
import type { Draft, Rule } from "./grant.js";
import { type Clocks, MeterBook } from "./meter-book.js";
import { SeatBook } from "./seat-book.js";

const DEFAULT_SEAT_SECONDS = 300;

type Answer<Kind> = Extract<LedgerAnswer, { kind: Kind }>;

export interface SyncDraft extends Pick<Sync, "seats" | "meters"> {
  accept(answer: Answer<"synced">): void;
}

export class Books {
  seats = new Map<string, SeatBook>();
  meters = new Map<string, MeterBook>();
  readonly #clocks: Clocks;
  /** Also those that the product has dropped, whose totals must carry on if it takes them up again. */
  readonly #everyMeter = new Map<string, MeterBook>();
  #mode: Verdict["mode"] | undefined;
  #hasLostABook = false;

  constructor(clocks: Clocks) {
    this.#clocks = clocks;
  }

  get all(): (SeatBook | MeterBook)[] {
    return [...this.seats.values(), ...this.meters.values()];
  }

  /** Whether the ledger must be told all that is held, and not only what has changed. */
  get needsWhole(): boolean {
    return this.#hasLostABook || [...this.seats.values()].some(({ hasUntold }) => hasUntold);
  }

  follow({ verdict, hints }: Answers): void {
    const [seatsBefore, before] = [this.seats, this.all];
    this.seats = new Map();
    this.meters = new Map();
    for (const [name, { counts, seatSeconds, period = "Month", whenUnreachable }] of Object.entries(
      hints.limits ?? {},
    )) {
      const [limit, seconds] = [grantedLimit(verdict, name), seatSeconds ?? DEFAULT_SEAT_SECONDS];
      const rule: Rule = { name, limit, seconds, period, allowsProvisional: whenUnreachable !== "Refuse" };
      if (counts === "Seats") {
        this.seats.set(
          name,
          Object.assign(seatsBefore.get(name) ?? new SeatBook(rule, this.#clocks.monotonic), { rule }),
        );
      } else if (counts === "Meter") {
        const book = Object.assign(this.#everyMeter.get(name) ?? new MeterBook(rule, this.#clocks), { rule });
        for (const books of [this.meters, this.#everyMeter]) books.set(name, book);
      }
    }
    for (const book of before.filter((each) => !this.all.includes(each))) {
      book.decideAlone();
      this.#hasLostABook = true;
    }
    // A lower limit evicts nobody, but a seat does not outlast the license.
    if (verdict.mode !== this.#mode && verdict.mode !== "Licensed")
      for (const book of this.seats.values()) book.dropAll();
    this.#mode = verdict.mode;
  }

  draft(holderKey: string, isWhole: boolean): SyncDraft {
    const maxSpells = Math.floor(MAX_SPELLS / this.seats.size);
    const seats = [...this.seats.values()].map((book) => book.draft(holderKey, isWhole, maxSpells));
    const meters = [...this.meters.values()].map((book) => book.draft());
    if (isWhole) this.#hasLostABook = false;
    return {
      seats: seats.flatMap(({ reports }) => reports),
      meters: meters.flatMap(({ reports }) => reports),
      accept(answer) {
        acceptEach(seats, [...answer.seats]);
        acceptEach(meters, [...answer.meters]);
      },
    };
  }

  hear({ released, recall }: Answer<"news">, askedAt: number): void {
    for (const { name, holders } of released) this.seats.get(name)?.dropReleased(holders, askedAt);
    if (recall) for (const book of this.meters.values()) book.giveBack();
  }
}

function acceptEach<Report, Answered>(drafts: readonly Draft<Report, Answered>[], answers: Answered[]): void {
  for (const draft of drafts) draft.accept(answers.splice(0, draft.reports.length));
}
