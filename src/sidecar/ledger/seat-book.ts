// The seats of one limit that are held through this sidecar. Times are on the monotonic clock.
import { SECOND } from "../../api/time.js";
import type { SeatsAnswer, SeatsReport } from "../../usage/ledger/messages.js";
import { hashOfHolder, MAX_SPELLS, splitHashes } from "../../usage/ledger/wire.js";
import { type Draft, isGranted, type Outcome, provisionalOutcome, type Rule, Waiting } from "./grant.js";

interface Seat {
  /** Absent until the ledger has been told of it. */
  hash?: string | undefined;
  grantedAt: number;
  renewedAt: number;
  /** It was granted without the ledger, which has not confirmed it since. */
  isProvisional: boolean;
}

/** A seat until `to`, so that the ledger can tell afterwards how many were held at once. */
interface Spell {
  holder: string;
  seat: Seat;
  to: number;
}

interface Ask {
  kind: "take" | "release";
  waiting: Waiting;
}

export class SeatBook {
  rule: Rule;
  /** By every pod: what the ledger last said, and what has come or gone here since. */
  used = 0;
  provisionalGrants = 0;
  /** Whether it has granted a seat that the ledger has not been told of. */
  hasUntold = false;
  readonly #monotonic: () => number;
  readonly #held = new Map<string, Seat>();
  /** At most one for each holder, so that a holder's calls take effect in their order. */
  readonly #asks = new Map<string, Ask>();
  readonly #letGo = new Set<string>();
  #ended: Spell[] = [];

  constructor(rule: Rule, monotonic: () => number) {
    this.rule = rule;
    this.#monotonic = monotonic;
  }

  get held(): number {
    return this.#held.size;
  }

  get size(): number {
    return this.#held.size + this.#asks.size;
  }

  get hasNews(): boolean {
    return this.hasUntold || this.#asks.size + this.#letGo.size > 0;
  }

  /** False if the holder has no seat here. */
  renew(holder: string): boolean {
    const seat = this.#held.get(holder);
    if (!seat) return false;
    const now = this.#monotonic();
    const lasts = this.#lasts(seat, now);
    if (lasts) seat.renewedAt = now;
    else this.drop(holder);
    return lasts;
  }

  askOf(holder: string): Ask | undefined {
    return this.#asks.get(holder);
  }

  ask(holder: string, kind: Ask["kind"]): Promise<Outcome> {
    const waiting = new Waiting();
    this.#asks.set(holder, { kind, waiting });
    return waiting.outcome;
  }

  takeProvisionally(holder: string): Outcome {
    const outcome = provisionalOutcome(this.rule, this.used + 1);
    if (!isGranted(outcome)) return outcome;
    this.#hold(holder, undefined);
    this.used += 1;
    this.provisionalGrants += 1;
    this.hasUntold = true;
    return outcome;
  }

  /** Ends this sidecar's claim alone. Unless it is said to be in use until now, its last renewal is all that is certain. */
  drop(holder: string, wasInUse = false): void {
    const seat = this.#held.get(holder);
    if (!seat) return;
    this.#held.delete(holder);
    if (seat.hash) this.#letGo.add(seat.hash);
    if (this.#ended.length >= 2 * MAX_SPELLS) this.#ended = this.#ended.slice(-MAX_SPELLS);
    this.#ended.push({ holder, seat, to: wasInUse ? this.#monotonic() : seat.renewedAt });
    this.used = Math.max(this.#held.size, this.used - 1);
  }

  dropAll(): void {
    for (const holder of this.#held.keys()) this.drop(holder);
  }

  dropExpired(): void {
    const now = this.#monotonic();
    for (const [holder, seat] of this.#held) if (!this.#lasts(seat, now)) this.drop(holder);
  }

  /** News may be older than a seat that was granted after it was asked for. If it is not, it comes again. */
  dropReleased(hashes: string, askedAt: number): void {
    const released = new Set(splitHashes(hashes));
    for (const [holder, { hash = "", grantedAt }] of this.#held) {
      if (released.delete(hash) && grantedAt < askedAt) this.drop(holder);
    }
    for (const hash of released) this.#letGo.add(hash);
  }

  /** A release is not kept for later: by then the holder may have a new seat through another pod. */
  decideAlone(): void {
    for (const [holder, { kind, waiting }] of this.#asks) {
      waiting.end(kind === "take" ? this.takeProvisionally(holder) : "unreachable");
    }
    this.#asks.clear();
  }

  /** Another ledger hashes under another key. */
  forgetHashes(): void {
    for (const seat of this.#held.values()) seat.hash = undefined;
    this.#letGo.clear();
  }

  draft(holderKey: string, isWhole: boolean, maxSpells: number): Draft<SeatsReport, SeatsAnswer> {
    const { name, limit, seconds, allowsProvisional } = this.rule;
    const asks = [...this.#asks].map(([holder, ask]) => ({ ...ask, holder, hash: hashOfHolder(holderKey, holder) }));
    const [takes, releases] = [asks.filter(({ kind }) => kind === "take"), asks.filter(({ kind }) => kind !== "take")];
    const kept = isWhole
      ? [...this.#held].map(([holder, seat]) => (seat.hash ??= hashOfHolder(holderKey, holder)))
      : [];
    const letGo = [...this.#letGo];
    const now = this.#monotonic();
    const provisional = (isWhole ? [...this.#held] : []).flatMap(([holder, seat]) =>
      seat.isProvisional ? { holder, seat, to: now } : [],
    );
    const told = new Set([...this.#ended, ...provisional]);
    const spells = allowsProvisional
      ? [...told].slice(-maxSpells).map((spell) => encodeSpell(spell, holderKey, now))
      : undefined;
    if (isWhole) this.hasUntold = false;
    const [take, release] = [takes.map(({ hash }) => hash).join(""), releases.map(({ hash }) => hash).join("")];
    return {
      reports: [{ name, limit, seconds, keep: kept.join(""), letGo: letGo.join(""), release, take, spells }],
      accept: ([answer]) => {
        for (const hash of letGo) this.#letGo.delete(hash);
        for (const { seat } of provisional) seat.isProvisional = false;
        this.#ended = this.#ended.filter((spell) => !told.has(spell));
        for (const [at, { holder, hash, waiting }] of [...takes, ...releases].entries()) {
          const outcome = answer?.outcomes[at] ?? "refused";
          if (outcome === "granted") this.#hold(holder, hash);
          this.#asks.delete(holder);
          waiting.end(outcome);
        }
        this.used = answer?.used ?? this.used;
      },
    };
  }

  #hold(holder: string, hash: string | undefined): void {
    const now = this.#monotonic();
    if (hash) this.#letGo.delete(hash);
    this.#held.set(holder, { hash, grantedAt: now, renewedAt: now, isProvisional: hash === undefined });
  }

  #lasts({ renewedAt }: Seat, now: number): boolean {
    return now < renewedAt + this.rule.seconds * SECOND;
  }
}

function encodeSpell({ holder, seat, to }: Spell, holderKey: string, now: number): [string, number, number, boolean] {
  const hash = seat.hash ?? hashOfHolder(holderKey, holder);
  return [hash, Math.floor(now - seat.grantedAt), Math.ceil(now - to), seat.isProvisional];
}
