import { once } from "node:events";
import { hostname } from "node:os";
import { Command } from "commander";
import { SECOND } from "../../api/time.js";
import { ListenError } from "../../sidecar/listeners.js";
import { startSidecar } from "../../sidecar/sidecar.js";
import type { Reading } from "../../sidecar/sources/source.js";
import { portOption } from "../options.js";
import { UsageError } from "../program.js";
import { createLogger, logLevelOption, stopSignal } from "../service.js";
import { openSource, type SourceFlags, waitOption, withSourceOptions } from "../source-options.js";

const MAX_POD_NAME = 253;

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
  const source = await openSource(flags, (detail) => log.warn({ detail }, "the state folder is not usable"));
  const ownLedger = flags.published === undefined ? { folder: flags.stateDir } : undefined;
  if (ownLedger && ownLedger.folder === undefined) refuseMeters(await source.read(Date.now()));
  const sidecar = await startSidecar({
    source,
    ownLedger,
    pod: (process.env.HOSTNAME || hostname()).slice(0, MAX_POD_NAME),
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
  // It is slow to load, and must not hold up the first answer.
  setTimeout(() => void import("../heap.js").then((heap) => heap.keepYoungGenerationSmall()), SECOND).unref();
  await stopped;
  await sidecar.stop();
  log.info("stopped");
}

function refuseMeters(reading: Reading): void {
  const limits = "verified" in reading ? reading.verified.product.spec.limits : undefined;
  if (Object.values(limits ?? {}).some(({ counts }) => counts === "Meter"))
    throw new UsageError(
      "The product has a meter, and a restart must not reset it. Add --state-dir with a folder that lasts.",
    );
}
