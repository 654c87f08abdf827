import type { Logger } from "pino";
import { pause, retryDelay } from "../kube/backoff.js";

const BACKOFF = { firstMs: 200, maxMs: 10_000 };

/** Tries until it succeeds. Undefined if the signal comes first. */
export async function retry<T>(
  what: string,
  attempt: () => Promise<T>,
  log: Logger,
  signal: AbortSignal,
): Promise<T | undefined> {
  for (let failures = 0; !signal.aborted; failures += 1) {
    try {
      return await attempt();
    } catch (error) {
      log.warn({ error: String(error) }, `could not ${what}, and will try again`);
      await pause(retryDelay(BACKOFF, failures, error), signal);
    }
  }
  return undefined;
}
