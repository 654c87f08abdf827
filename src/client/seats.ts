// The seats that one client holds, and their renewal.
import { type Calls, type Count, keepingAlive, type Refusal, segmentOf } from "./calls.js";

/** The shares of `seatSeconds` after which to renew, and to try again when a renewal got no answer. */
const RENEW_AFTER = 1 / 3;
const RETRY_AFTER = 1 / 10;

interface SeatGrant extends Count {
  allowed: true;
  expiresAt: string;
  seatSeconds: number;
}

/** Its numbers are those of the moment at which it was taken. */
export interface Seat extends SeatGrant {
  /** False once it is released or lost. */
  readonly held: boolean;
  /** Resolves if a renewal is refused, or none is granted for `seatSeconds`. Renewals then end. It never rejects. */
  readonly lost: Promise<Refusal>;
  /** The holder's last release in this client gives the seat back. It never rejects: a seat also runs out by itself. */
  release(): Promise<void>;
}

/** One `acquire`, as the function that tells it of a loss. */
type Claim = (refusal: Refusal) => void;

/** One holder of one limit. */
interface Holding {
  readonly path: string;
  /** Those that still wait for their answer are among them. */
  readonly claims: Set<Claim>;
  /** The last call in line. Calls go one at a time, or a renewal could overtake a release and take the seat again. */
  last?: Promise<unknown> | undefined;
  /** The PUT that is in line or under way. Whoever needs one meanwhile shares it. */
  taking?: Promise<SeatGrant | Refusal> | undefined;
  /** The last yes, and when it runs out on the monotonic clock. */
  granted?: { answer: SeatGrant; endsAt: number };
  timer?: NodeJS.Timeout;
}

export class Seats {
  readonly #calls: Calls;
  readonly #holdings = new Map<string, Holding>();
  #isClosed = false;

  constructor(calls: Calls) {
    this.#calls = calls;
  }

  async acquire(limit: string, holder: string): Promise<Seat | Refusal> {
    const path = `/v1/seats/${segmentOf("limit", limit)}/${segmentOf("holder", holder)}`;
    const holding = this.#holdings.get(path) ?? { path, claims: new Set() };
    this.#holdings.set(path, holding);
    let claim!: Claim;
    const lost = new Promise<Refusal>((resolve) => {
      claim = resolve;
    });
    holding.claims.add(claim);
    const answer = await this.#take(holding).catch((error: unknown) => {
      // No DELETE: the holder may have its seat through another pod.
      this.#drop(holding, claim);
      this.#forgetIfIdle(holding);
      throw error;
    });
    if (!answer.allowed) return answer;
    return {
      ...answer,
      lost,
      get held() {
        return holding.claims.has(claim);
      },
      release: () => keepingAlive(this.#release(holding, claim)),
    };
  }

  close(): void {
    this.#isClosed = true;
    for (const { timer } of this.#holdings.values()) clearTimeout(timer);
  }

  #take(holding: Holding): Promise<SeatGrant | Refusal> {
    holding.taking ??= this.#inTurn(holding, async () => {
      try {
        const answer = await this.#calls.ask<SeatGrant | Refusal>("PUT", holding.path);
        if (answer.allowed) holding.granted = { answer, endsAt: performance.now() + answer.seatSeconds * 1000 };
        else this.#lose(holding, answer);
        this.#renewAfter(holding, RENEW_AFTER);
        return answer;
      } catch (error) {
        const { granted } = holding;
        // By now another holder may have the seat.
        if (granted && performance.now() >= granted.endsAt) this.#lose(holding, expiryOf(granted.answer, error));
        this.#renewAfter(holding, RETRY_AFTER);
        throw error;
      } finally {
        holding.taking = undefined;
      }
    });
    return holding.taking;
  }

  #renewAfter(holding: Holding, share: number): void {
    clearTimeout(holding.timer);
    if (this.#isClosed || holding.claims.size === 0 || !holding.granted) return;
    // Seats that were taken together drift apart.
    const delay = holding.granted.answer.seatSeconds * 1000 * share * (1 - Math.random() / 5);
    holding.timer = setTimeout(() => void this.#take(holding).catch(() => undefined), delay).unref();
  }

  #lose({ claims }: Holding, refusal: Refusal): void {
    for (const claim of claims) claim(refusal);
    claims.clear();
  }

  async #release(holding: Holding, claim: Claim): Promise<void> {
    if (!this.#drop(holding, claim)) return;
    await this.#inTurn(holding, async () => {
      // The holder may have come back while this waited.
      if (holding.claims.size === 0) await this.#calls.send("DELETE", holding.path).catch(() => undefined);
    });
  }

  /** Returns whether it was the last claim. */
  #drop(holding: Holding, claim: Claim): boolean {
    if (!holding.claims.delete(claim) || holding.claims.size > 0) return false;
    clearTimeout(holding.timer);
    return true;
  }

  #inTurn<T>(holding: Holding, call: () => Promise<T>): Promise<T> {
    const result = Promise.resolve(holding.last).then(call);
    const finish = (): void => {
      if (holding.last === last) holding.last = undefined;
      this.#forgetIfIdle(holding);
    };
    const last: Promise<void> = result.then(finish, finish);
    holding.last = last;
    return result;
  }

  #forgetIfIdle(holding: Holding): void {
    const { path, claims, last } = holding;
    if (claims.size === 0 && !last && this.#holdings.get(path) === holding) this.#holdings.delete(path);
  }
}

function expiryOf({ limit, used, remaining, tier, evaluation_mode, seatSeconds }: SeatGrant, cause: unknown): Refusal {
  const message = `The seat ran out, since it could not be renewed for ${seatSeconds} s. ${(cause as Error).message}`;
  return { allowed: false, error: "seat_expired", message, limit, used, remaining, tier, evaluation_mode };
}
