import { randomBytes } from "node:crypto";
import type { Server } from "node:http";
import { isIP } from "node:net";
import { hostname } from "node:os";
import { Command, InvalidArgumentError } from "commander";
import { CLASS_PATTERN } from "../../api/license-resource.js";
import { readPinnedProducts } from "../../disk/products.js";
import { KubeClient } from "../../kube/client.js";
import { type Connection, connect } from "../../kube/connection.js";
import { type Health, serveHealth } from "../../operator/health.js";
import { LedgerPort, type PortSettings } from "../../operator/ledger/port.js";
import { noActivity, operatorMetrics } from "../../operator/metrics.js";
import { runOperator } from "../../operator/operator.js";
import { messageOf } from "../../text/wording.js";
import { collectEarly, keepYoungGenerationSmall } from "../heap.js";
import { portOption, productsDirOption, wholeNumber } from "../options.js";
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
  ledgerPort?: number;
  ledgerUrl?: string;
  ledgerAddress?: string;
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
    .option(
      "--ledger-port <port>",
      "keep seats and meters, and open this port once a License has some",
      wholeNumber(1, 65_535),
    )
    .option("--ledger-url <url>", "where sidecars reach that port, such as a Service's http://NAME:PORT", httpUrl)
    .option(
      "--ledger-address <host>",
      "where the other replicas reach this one, so that a standby can forward",
      hostAlone,
    )
    .addOption(logLevelOption())
    .action(run);
}

async function run(flags: Flags): Promise<void> {
  const ledger = ledgerSettings(flags);
  const signal = stopSignal();
  collectEarly();
  keepYoungGenerationSmall();
  const log = createLogger(flags.logLevel);
  const pinned = await readPinnedProducts(flags.productsDir);
  const connection = connectOrExplain(flags.kubeconfig);
  const client = new KubeClient(connection, { log });
  const activity = noActivity();
  const ledgerPort = ledger && new LedgerPort(ledger, activity.ledger.requests, log);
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
    ledgerPort,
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
  ledgerPort?.close();
  server.close().closeAllConnections();
  log.info("stopped");
}

function ledgerSettings({ ledgerPort: port, ledgerUrl: url, ledgerAddress: host }: Flags): PortSettings | undefined {
  if (port !== undefined && url !== undefined) return { port, url, host };
  if ((port ?? url ?? host) === undefined) return undefined;
  throw new UsageError("The ledger needs both --ledger-port and --ledger-url. Give both, or no --ledger flag.");
}

function httpUrl(text: string): string {
  if (/^http:\/\/[^?#]+$/.test(text) && URL.canParse(text)) return text;
  throw new InvalidArgumentError(
    "Use a URL such as http://ledger-signet.signet-system.svc:8082. The messages are sealed, so it is plain http.",
  );
}

function hostAlone(text: string): string {
  if (isIP(text) || /^[a-z0-9][-a-z0-9.]*$/i.test(text)) return text;
  throw new InvalidArgumentError("Use an IP address or a DNS name, with no scheme and no port.");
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
