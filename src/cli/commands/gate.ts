import { Command } from "commander";
import { SECOND } from "../../api/time.js";
import { featureNotGranted, tierNotGranted } from "../../coherence/findings.js";
import { sortedSet } from "../../license/terms.js";
import type { Verdict } from "../../license/verdict.js";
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
    .addHelpText(
      "after",
      "\nExits 0 for Licensed and Fallback, 1 for Denied or no snapshot, and 2 for a wrong call. If the product has\n" +
        "gateChecksAnnotations, it also exits 1 unless SIGNET_NEEDS_TIER and SIGNET_NEEDS_FEATURES (comma-separated) are granted.",
    )
    .action(gate);
}

async function gate(flags: Flags): Promise<void> {
  const stop = stopSignal();
  const reading = await firstReading(await openSource(flags, say), flags.wait, stop);
  process.exitCode = EXIT.refused;
  if (!reading) return;
  const { verdict } = decideFrom(reading, Date.now());
  const { product, mode, reason, message, warnings } = verdict;
  for (const warning of warnings) say(`Warning (${warning.code}): ${warning.message}`);
  const checksNeeds = mode !== "Denied" && "verified" in reading && reading.verified.product.spec.gateChecksAnnotations;
  const unmet = checksNeeds ? unmetNeeds(verdict, process.env) : [];
  const mayStart = mode !== "Denied" && unmet.length === 0;
  say([`${product} ${mayStart ? "may" : "may not"} start.`, ...unmet, `${mode} (${reason}): ${message}`].join(" "));
  if (mayStart) process.exitCode = EXIT.ok;
}

/** The charts pass a pod's annotations in the environment, since an older image would refuse a flag that it does not know. */
function unmetNeeds(
  granted: Verdict,
  { SIGNET_NEEDS_TIER = "", SIGNET_NEEDS_FEATURES = "" }: NodeJS.ProcessEnv,
): string[] {
  const tier = SIGNET_NEEDS_TIER.trim();
  const features = sortedSet(SIGNET_NEEDS_FEATURES.split(",").flatMap((name) => name.trim() || []));
  const missing = features.filter((name) => !granted.features.includes(name));
  return [
    ...(tier !== "" && tier !== granted.tier ? [tierNotGranted(tier, granted.tier)] : []),
    ...(missing.length > 0 ? [featureNotGranted(missing, granted.features)] : []),
  ].map(({ code, text }) => `${code}: ${text}`);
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
