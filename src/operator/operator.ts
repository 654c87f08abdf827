import { operatorName, WATCHED_NAMESPACES } from "../api/operator-lease.js";
import type { KubeClient } from "../kube/client.js";
import { runAsLeader } from "../kube/leader-election.js";
import type { Annotate } from "../kube/lease-lock.js";
import { LeaseLogs } from "./history/watch-log-store.js";
import { type LeaderOptions, serveAsLeader } from "./leader.js";
import { retry } from "./retry.js";

/** Time for a leader that stops to store the last minute of every License's history. */
const DRAIN_MS = 10_000;

export interface OperatorOptions extends Omit<LeaderOptions, "name" | "lease"> {
  leaderElection: boolean;
  signal: AbortSignal;
  /** Called once the API server has answered. */
  onConnected(): void;
}

/** Runs until the signal. */
export async function runOperator(options: OperatorOptions): Promise<void> {
  const { client, signal, ledgerPort } = options;
  await retry("reach the API server", () => client.until(signal).ping(), options, signal);
  if (signal.aborted) return;
  options.onConnected();
  const name = operatorName(options.operatorClass);
  const lease = options.leaderElection ? new LeaseLogs() : undefined;
  const lead = (term: AbortSignal, stillLeader: () => boolean, termClient: KubeClient): Promise<void> =>
    serveAsLeader({ ...options, name, lease, client: termClient }, term, stillLeader);
  const annotate: Annotate = (annotations) => ({
    [WATCHED_NAMESPACES]: options.namespaces?.join() ?? "",
    ...lease?.annotate(annotations),
    ...ledgerPort?.leaseAnnotations,
  });
  const onAnnotations = ledgerPort?.followLease.bind(ledgerPort);
  await (options.leaderElection
    ? runAsLeader({ ...options, name, annotate, onAnnotations, lead, timing: { drainMs: DRAIN_MS } })
    : lead(signal, () => true, client));
}
