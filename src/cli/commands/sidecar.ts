import { once } from "node:events";
import { Command } from "commander";
import { SECOND } from "../../api/time.js";
import { ListenError } from "../../sidecar/listeners.js";
import { startSidecar } from "../../sidecar/sidecar.js";
import { portOption } from "../options.js";
import { UsageError } from "../program.js";
import { createLogger, logLevelOption, stopSignal } from "../service.js";
import { openSource, type SourceFlags, waitOption, withSourceOptions } from "../source-options.js";

interface Flags extends SourceFlags {
  port: number;
  healthPort: number;
  serveProof?: true;
  serveReplicated?: true;
  startupWait: number;
  logLevel: string;
}

export function command(): Command {
  return withSourceOptions(new Command("sidecar"))
    .description("tell an app on localhost what its license grants")
    .addOption(portOption("--port", "the entitlement API's port, on loopback alone", 7780))
    .addOption(portOption("--health-port", "the port of /healthz, /readyz and /metrics, on every address", 7781))
    .option("--serve-proof", "serve the signed files at /v1/proof")
    .option("--serve-replicated", "serve the license routes of Replicated's SDK, secrets included")
    .addOption(waitOption("--startup-wait", "how long /readyz waits for the first snapshot"))
    .addOption(logLevelOption())
    .action(serve);
}

async function serve(flags: Flags): Promise<void> {
  const stopped = once(stopSignal(), "abort");
  const log = createLogger(flags.logLevel);
  const sidecar = await startSidecar({
    source: await openSource(flags, (detail) => log.warn({ detail }, "the state folder is not usable")),
    port: flags.port,
    healthPort: flags.healthPort,
    servesProof: flags.serveProof ?? false,
    servesReplicated: flags.serveReplicated ?? false,
    startupWait: flags.startupWait * SECOND,
    clock: Date.now,
    log,
  }).catch((error: unknown) => {
    throw error instanceof ListenError ? new UsageError(error.message) : error;
  });
  log.info({ port: sidecar.port, healthPort: sidecar.healthPort }, "listening");
  await stopped;
  await sidecar.stop();
  log.info("stopped");
}
