import { readClusterId } from "../kube/cluster-id.js";
import { runAsLeader } from "../kube/leader-election.js";
import { type LeaderOptions, serveAsLeader } from "./leader.js";
import { retry } from "./retry.js";

export interface OperatorOptions extends Omit<LeaderOptions, "name"> {
  leaderElection: boolean;
  signal: AbortSignal;
  /** Called once the API server has answered. */
  onConnected(): void;
}

/** Runs until the signal. */
export async function runOperator(options: OperatorOptions): Promise<void> {
  const { log, signal, operatorClass } = options;
  await retry("reach the API server", () => readClusterId(options.client), log, signal);
  if (signal.aborted) return;
  options.onConnected();
  const name = operatorClass === undefined ? "signet" : `signet-${operatorClass}`;
  const lead = (term: AbortSignal, stillLeader: () => boolean): Promise<void> =>
    serveAsLeader({ ...options, name }, term, stillLeader);
  await (options.leaderElection ? runAsLeader({ ...options, name, lead }) : lead(signal, () => true));
}
