// What this sidecar has counted on one meter, and the block that it may spend without asking.
import { type Instant, SECOND } from "../../api/time.js";
import { type Period, periodAt } from "../../usage/ledger/ledger.js";
import type { MeterAnswer, MeterReport } from "../../usage/ledger/messages.js";
import { MAX_PERIODS } from "../../usage/ledger/wire.js";
import { type Draft, fits, isGranted, type Outcome, provisionalOutcome, type Rule, Waiting } from "./grant.js";

/** How long a call waits for the blocks of other sidecars to come back. */
const RECALL_MS = 2 * SECOND;
const IDLE_MS = 30 * SECOND;

export interface Clocks {
  now: () => Instant;
  monotonic: () => number;
}

/** Running totals, as a `MeterReport` has them. */
interface Totals extends Period {
  total: number;
  confirmed: number;
  ceiling: number;
  /** What the ledger last said of every pod's use, and of our ceiling. */
  answered: MeterAnswer;
}

interface Ask {
  amount: number;
  askedAt: number;
  waiting: Waiting;
}

export class MeterBook {
  consumed = 0;
  provisionalGrants = 0;
  readonly #clocks: Clocks;
  #rule: Rule;
  /** An ended period stays, since the ledger would not count totals that began again if the clock were turned back. */
  #periods: Totals[] = [];
  #latest: Totals | undefined;
  #asks: Ask[] = [];
  /** The ledger takes back the block of a sidecar that is silent. */
  #blockEndsAt = 0;
  #usedAt = 0;
  #givesBack = false;

  constructor(rule: Rule, clocks: Clocks) {
    this.#rule = rule;
    this.#clocks = clocks;
  }

  get rule(): Rule {
    return this.#rule;
  }

  set rule(rule: Rule) {
    if (rule.limit !== this.#rule.limit) for (const totals of this.#periods) totals.ceiling = totals.total;
    this.#rule = rule;
    this.#latest = undefined;
  }

  /** By every pod, as far as it is known here. It is never too high. */
  get used(): number {
    const { answered, total, confirmed } = this.#current();
    return answered.used + total - confirmed;
  }

  get resetsAt(): Instant {
    return this.#current().to;
  }

  get size(): number {
    return this.#asks.length;
  }

  get hasNews(): boolean {
    this.#givesBack ||= this.#clocks.monotonic() - this.#usedAt > IDLE_MS && this.#periods.some(hasBlock);
    return this.#givesBack || this.#asks.length > 0 || this.#periods.some(({ total, confirmed }) => total > confirmed);
  }

  /** False if the block does not cover it. */
  spend(amount: number): boolean {
    const { total, ceiling } = this.#current();
    const now = this.#clocks.monotonic();
    if (amount > 0 && this.#rule.limit !== null && (total + amount > ceiling || now >= this.#blockEndsAt)) return false;
    this.#usedAt = now;
    this.#count(amount);
    return true;
  }

  spendProvisionally(amount: number): Outcome {
    const outcome = provisionalOutcome(this.#rule, this.used + amount);
    if (!isGranted(outcome)) return outcome;
    this.#count(amount);
    this.provisionalGrants += 1;
    return outcome;
  }

  ask(amount: number): Promise<Outcome> {
    const waiting = new Waiting();
    this.#asks.push({ amount, askedAt: this.#clocks.monotonic(), waiting });
    return waiting.outcome;
  }

  giveBack(): void {
    this.#givesBack = true;
  }

  decideAlone(): void {
    for (const { amount, waiting } of this.#asks.splice(0)) waiting.end(this.spendProvisionally(amount));
  }

  draft(): Draft<MeterReport, MeterAnswer> {
    const { name, limit, seconds } = this.#rule;
    const [current, sentAt] = [this.#current(), this.#clocks.monotonic()];
    const keepsBlock = !this.#givesBack && sentAt < this.#blockEndsAt;
    this.#givesBack = false;
    for (const totals of this.#periods) if (totals !== current || !keepsBlock) totals.ceiling = totals.total;
    const periods = this.#periods.filter((each) => each === current || each.total > each.confirmed || hasBlock(each));
    const amounts = this.#asks.map(({ amount }) => amount);
    const want = { least: Math.min(...amounts), all: amounts.reduce(safeSum, 0) };
    const reports = periods.map(({ answered, ...totals }) => {
      return { name, limit, seconds, ...totals, ...(answered === current.answered && amounts.length > 0 && { want }) };
    });
    return {
      reports,
      accept: (answers) => {
        for (const [at, totals] of periods.entries()) {
          const { total: confirmed = 0, ceiling = 0 } = reports[at] ?? {};
          const answered = answers[at] ?? { used: confirmed, ceiling };
          // A block that was drawn under another limit goes back with the next message.
          Object.assign(totals, { confirmed, answered, ceiling: limit === this.#rule.limit ? answered.ceiling : 0 });
        }
        this.#blockEndsAt = sentAt + seconds * SECOND;
        this.#asks = this.#asks.filter((ask) => !this.#decide(ask));
      },
    };
  }

  /** False while other sidecars' blocks stand in the way, which is no reason for a no. */
  #decide({ amount, askedAt, waiting }: Ask): boolean {
    if (this.spend(amount)) waiting.end("granted");
    else if (!fits(this.#rule, this.used + amount)) waiting.end("refused");
    else if (this.#clocks.monotonic() - askedAt >= RECALL_MS) waiting.end(this.spendProvisionally(amount));
    else return false;
    return true;
  }

  #count(amount: number): void {
    const totals = this.#current();
    totals.total = safeSum(totals.total, amount);
    this.consumed += amount;
  }

  #current(): Totals {
    const now = this.#clocks.now();
    if (this.#latest && now >= this.#latest.from && now < this.#latest.to) return this.#latest;
    const period = periodAt(this.#rule.period, now);
    const known = this.#periods.find(({ from, to }) => from === period.from && to === period.to);
    this.#latest = known ?? { ...period, total: 0, confirmed: 0, ceiling: 0, answered: { used: 0, ceiling: 0 } };
    if (!known) this.#periods = [...this.#periods, this.#latest].slice(-MAX_PERIODS);
    return this.#latest;
  }
}

function hasBlock({ answered, confirmed }: Totals): boolean {
  return answered.ceiling > confirmed;
}

function safeSum(one: number, other: number): number {
  return Math.min(one + other, Number.MAX_SAFE_INTEGER);
}
