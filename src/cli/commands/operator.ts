import { randomBytes } from "node:crypto";
import type { Server } from "node:http";
import { hostname } from "node:os";
import { setFlagsFromString } from "node:v8";
import { Command, InvalidArgumentError } from "commander";
import { CLASS_PATTERN } from "../../api/license-resource.js";
import { readPinnedProducts } from "../../disk/products.js";
import { KubeClient } from "../../kube/client.js";
import { type Connection, connect } from "../../kube/connection.js";
import { type Health, serveHealth } from "../../operator/health.js";
import { type Activity, operatorMetrics } from "../../operator/metrics.js";
import { runOperator } from "../../operator/operator.js";
import { messageOf } from "../../text/wording.js";
import { portOption, productsDirOption } from "../options.js";
import { UsageError } from "../program.js";
import { createLogger, logLevelOption, stopSignal } from "../service.js";

const NAMESPACE_PATTERN = /^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/;
/** Longer than the election takes to drain and release its Lease, and shorter than the pod's grace period. */
const DRAIN_MS = 20_000;

interface Flags {
  kubeconfig?: string;
  namespace?: string;
  watchNamespace?: string[];
  operatorClass?: string;
  clusterId?: string;
  productsDir?: string;
  nudgePods?: boolean;
  leaderElection: boolean;
  healthPort: number;
  logLevel: string;
}

export function command(): Command {
  const namespace = matching(NAMESPACE_PATTERN, 63);
  return new Command("operator")
    .description("verify the cluster's Licenses, write their status and publish their snapshots")
    .option("--kubeconfig <file>", "the cluster to work in (default: KUBECONFIG, else the pod's service account)")
    .option(
      "--namespace <name>",
      "where the Lease and the remembered state are (default: the pod's or context's)",
      namespace,
    )
    .option(
      "--watch-namespace <name>",
      "watch only this namespace; repeat it for more (default: all)",
      (name, names: string[] | undefined) => [...(names ?? []), namespace(name)],
    )
    .option(
      "--operator-class <class>",
      "handle the Licenses of this class (default: those with none)",
      matching(CLASS_PATTERN, 30),
    )
    .option("--cluster-id <id>", "the uid of kube-system; used only if the operator may not read it")
    .addOption(productsDirOption())
    .option("--nudge-pods", "annotate a License's pods when its snapshot changes, so that they see it in seconds")
    .option("--no-leader-election", "take no Lease; only safe with a single replica")
    .addOption(portOption("--health-port", "the port of /healthz, /readyz and /metrics", 8081))
    .addOption(logLevelOption())
    .action(run);
}

async function run(flags: Flags): Promise<void> {
  const signal = stopSignal();
  // By default V8 lets the heap grow to four times what is live before it collects, which a pod pays for in its limit.
  setFlagsFromString("--heap-growing-percent=15");
  const log = createLogger(flags.logLevel);
  const pinned = await readPinnedProducts(flags.productsDir);
  const connection = connectOrExplain(flags.kubeconfig);
  const client = new KubeClient(connection, { log });
  const activity: Activity = { reconciles: { success: 0, error: 0 }, stalls: new Set() };
  let ready = false;
  const server = await listen(flags.healthPort, { isReady: () => ready, metrics: () => operatorMetrics(activity) });
  const address = server.address();
  log.info(
    { healthPort: typeof address === "object" ? address?.port : address, pinned: [...pinned.keys()] },
    "listening",
  );
  signal.addEventListener("abort", () => setTimeout(() => process.exit(), DRAIN_MS).unref());

  await runOperator({
    client,
    log,
    signal,
    activity,
    pinned,
    now: Date.now,
    identity: `${hostname()}_${randomBytes(4).toString("hex")}`,
    namespace: flags.namespace ?? connection.namespace ?? "default",
    namespaces: flags.watchNamespace,
    operatorClass: flags.operatorClass,
    clusterId: flags.clusterId,
    nudgePods: flags.nudgePods ?? false,
    leaderElection: flags.leaderElection,
    onConnected: () => (ready = true),
  });
  client.close();
  server.close().closeAllConnections();
  log.info("stopped");
}

function connectOrExplain(kubeconfig: string | undefined): Connection {
  try {
    return connect({ kubeconfig, env: process.env });
  } catch (error) {
    throw new UsageError(messageOf(error));
  }
}

function listen(port: number, health: Health): Promise<Server> {
  return serveHealth(port, health).catch((error: unknown) => {
    throw new UsageError(`Cannot listen on port ${port} (${messageOf(error)}). Choose another with --health-port.`);
  });
}

function matching(pattern: RegExp, length: number): (text: string) => string {
  return (text) => {
    if (pattern.test(text)) return text;
    throw new InvalidArgumentError(`Use at most ${length} lower-case letters, digits and inner hyphens.`);
  };
}
