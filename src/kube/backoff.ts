import { setTimeout as sleep } from "node:timers/promises";
import { ApiError } from "./api-error.js";

export interface Backoff {
  readonly firstMs: number;
  readonly maxMs: number;
}

/** Between `ms` and `ms * (1 + spread)`, so that clients that failed together do not come back together. */
export function jitter(ms: number, spread: number): number {
  return ms * (1 + Math.random() * spread);
}

/** Doubles with each earlier failure, and is no shorter than the server asked for, up to the cap. */
export function retryDelay({ firstMs, maxMs }: Backoff, earlierFailures: number, error: unknown): number {
  const asked = error instanceof ApiError ? (error.retryAfterMs ?? 0) : 0;
  return jitter(Math.min(maxMs, Math.max(asked, firstMs * 2 ** earlierFailures)), 0.25);
}

/** Waits, but no longer than until the signal. Never rejects. */
export async function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  await sleep(ms, undefined, { signal }).catch(() => undefined);
}

/** Whether the work ended in time. If it did not, it goes on. */
export async function endsWithin(ms: number, work: Promise<unknown>): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  const deadline = new Promise<boolean>((resolve) => {
    timer = setTimeout(resolve, ms, false);
  });
  return Promise.race([work.then(() => true), deadline]).finally(() => clearTimeout(timer));
}
