/** Node fires a timer beyond 24.8 days at once, and its timers know nothing of a clock that was set or suspended. */
const MAX_TIMER_MS = 10_000;

/** The earliest time asked for each key, all on one timer. An alarm never rings before its time by the clock given. */
export class Alarms {
  readonly #now: () => number;
  readonly #ring: (key: string) => void;
  readonly #times = new Map<string, number>();
  #timer: NodeJS.Timeout | undefined;
  #timerAt = Infinity;

  constructor(now: () => number, ring: (key: string) => void) {
    this.#now = now;
    this.#ring = ring;
  }

  set(key: string, time: number): void {
    if (!(time < (this.#times.get(key) ?? Infinity))) return;
    this.#times.set(key, time);
    if (time < this.#timerAt) this.#arm(time);
  }

  cancel(key: string): void {
    this.#times.delete(key);
  }

  clear(): void {
    this.#times.clear();
    clearTimeout(this.#timer);
    this.#timerAt = Infinity;
  }

  #arm(time: number): void {
    const now = this.#now();
    clearTimeout(this.#timer);
    this.#timerAt = Math.min(time, now + MAX_TIMER_MS);
    this.#timer = setTimeout(() => this.#ringDue(), Math.max(0, Math.ceil(this.#timerAt - now)));
  }

  #ringDue(): void {
    const now = this.#now();
    const due: string[] = [];
    let next = Infinity;
    this.#times.forEach((time, key) => {
      if (time <= now) due.push(key);
      else next = Math.min(next, time);
    });
    for (const key of due) this.#times.delete(key);
    this.#timerAt = Infinity;
    if (next < Infinity) this.#arm(next);
    for (const key of due) this.#ring(key);
  }
}
