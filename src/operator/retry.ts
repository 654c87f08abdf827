import type { Logger } from "pino";
import { pause, retryDelay } from "../kube/backoff.js";
import { FailureLog } from "../kube/failures/failure-log.js";
import { Wait } from "../kube/failures/stalls.js";
import type { Activity } from "./metrics.js";

const BACKOFF = { firstMs: 200, maxMs: 10_000 };

export interface RetryOptions {
  log: Logger;
  activity: Activity;
}

/** Tries until it succeeds, and shows as a stall if that takes long. Undefined if the signal comes first. */
export async function retry<T>(
  what: string,
  attempt: () => Promise<T>,
  { log, activity: { stalls } }: RetryOptions,
  signal: AbortSignal,
): Promise<T | undefined> {
  const failureLog = new FailureLog(log, `could not ${what}, and will try again`);
  const wait = new Wait({ what }, { log, stalls });
  wait.begin();
  for (let failures = 0; !signal.aborted; failures += 1) {
    try {
      const result = await attempt();
      wait.end();
      return result;
    } catch (error) {
      if (!signal.aborted) failureLog.failed(error);
      await pause(retryDelay(BACKOFF, failures, error), signal);
    }
  }
  wait.abandon();
  return undefined;
}
