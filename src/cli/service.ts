// What the long-running commands share.
import { Option } from "commander";
import pino, { type Logger } from "pino";

export function logLevelOption(): Option {
  return new Option("--log-level <level>", "the least severe level that is logged")
    .choices(["debug", "info", "warn", "error", "silent"])
    .default("info");
}

/** One JSON object a line on standard output, written at once so that an exit loses none. */
export function createLogger(level: string): Logger {
  const formatters = { level: (label: string): object => ({ level: label }) };
  return pino(
    { level, base: null, timestamp: pino.stdTimeFunctions.isoTime, formatters },
    pino.destination({ sync: true }),
  );
}

/** A second Ctrl-C ends the process at once. A second SIGTERM does not, since a container runtime may repeat it. */
export function stopSignal(): AbortSignal {
  const stop = new AbortController();
  process.on("SIGTERM", () => stop.abort()).once("SIGINT", () => stop.abort());
  return stop.signal;
}
