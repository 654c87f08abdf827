import { Command } from "commander";
import { SECOND } from "../../api/time.js";
import { decideFrom, POLL_INTERVAL, pause, type Reading, type Source } from "../../sidecar/sources/source.js";
import { messageOf, plural, printable } from "../../text/wording.js";
import { EXIT } from "../program.js";
import { stopSignal } from "../service.js";
import { openSource, type SourceFlags, waitOption, withSourceOptions } from "../source-options.js";

interface Flags extends SourceFlags {
  wait: number;
}

export function command(): Command {
  return withSourceOptions(new Command("gate"))
    .description("refuse to start a product to which nothing is granted; made to be an init container")
    .addOption(waitOption("--wait", "how long to wait for the snapshot"))
    .addHelpText("after", "\nExits 0 for Licensed and Fallback, 1 for Denied or no snapshot, and 2 for a wrong call.")
    .action(gate);
}

async function gate(flags: Flags): Promise<void> {
  const stop = stopSignal();
  const reading = await firstReading(await openSource(flags, say), flags.wait, stop);
  process.exitCode = EXIT.refused;
  if (!reading) return;
  const { product, mode, reason, message, warnings } = decideFrom(reading, Date.now()).verdict;
  for (const warning of warnings) say(`Warning (${warning.code}): ${warning.message}`);
  say(`${product} ${mode === "Denied" ? "may not" : "may"} start. ${mode} (${reason}): ${message}`);
  if (mode !== "Denied") process.exitCode = EXIT.ok;
}

async function firstReading(source: Source, seconds: number, stop: AbortSignal): Promise<Reading | undefined> {
  const deadline = performance.now() + seconds * SECOND;
  for (let attempt = 0; ; attempt++) {
    try {
      return await source.read(Date.now());
    } catch (error) {
      const isLast = performance.now() >= deadline;
      if (attempt === 0 && !isLast) say(`Waiting up to ${plural(seconds, "second")} for the license.`);
      if (!isLast && (await pause(POLL_INTERVAL, stop))) continue;
      say(`The product may not start, because its license did not arrive. ${messageOf(error)}`);
      return undefined;
    }
  }
}

/** The kubelet shows the end of this output in `kubectl describe`, so the outcome comes last. */
function say(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}
