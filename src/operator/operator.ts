import * as z from "zod/mini";
import { hasStatus } from "../kube/api-error.js";
import { runAsLeader } from "../kube/leader-election.js";
import { namespaces } from "../kube/resource.js";
import { persist } from "./persist.js";
import { serveTerm, type TermOptions } from "./term.js";

export interface OperatorOptions extends Omit<TermOptions, "name"> {
  leaderElection: boolean;
  signal: AbortSignal;
  /** Called once the API server has answered. */
  onConnected(): void;
}

const namespaceSchema = z.object({ metadata: z.object({ uid: z.string() }) });

/** Runs until the signal. */
export async function runOperator(options: OperatorOptions): Promise<void> {
  const { log, signal, operatorClass } = options;
  const clusterId = await persist("read the cluster's id", () => readClusterId(options), log, signal);
  if (signal.aborted) return;
  options.onConnected();
  const name = operatorClass === undefined ? "signet" : `signet-${operatorClass}`;
  const lead = (term: AbortSignal, stillLeader: () => boolean): Promise<void> =>
    serveTerm({ ...options, name, clusterId }, term, stillLeader);
  await (options.leaderElection ? runAsLeader({ ...options, name, lead }) : lead(signal, () => true));
}

/** What the cluster says of itself comes first, or the flag would undo every binding. */
async function readClusterId({ client, log, clusterId: given }: OperatorOptions): Promise<string | undefined> {
  try {
    const { uid } = namespaceSchema.parse(await client.get(namespaces, { name: "kube-system" })).metadata;
    if (given !== undefined && given !== uid)
      log.warn({ clusterId: uid }, "--cluster-id is ignored: kube-system is readable");
    return uid;
  } catch (error) {
    if (!hasStatus(error, 403)) throw error;
    if (given === undefined) log.info("the cluster's id is unknown: a license bound to a cluster needs --cluster-id");
    return given;
  }
}
