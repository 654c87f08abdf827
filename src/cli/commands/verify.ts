import { Command } from "commander";
import type { Instant } from "../../api/time.js";
import { readStream } from "../../disk/file-access.js";
import { readLicensePath } from "../../disk/license-files.js";
import { findLicense, inline, intendedTier } from "../../disk/license-source.js";
import { decide } from "../../license/decide/decide.js";
import { type Artifacts, artifactsOf } from "../../license/files.js";
import type { Product } from "../../license/product/product.js";
import { StateDir } from "../../state/state-dir.js";
import { printable } from "../../text/wording.js";
import {
  atOption,
  clusterIdOption,
  keepLastValidOption,
  type Output,
  outputOption,
  productOption,
  stateDirOption,
  tierOption,
} from "../options.js";
import { readProductFlag } from "../product-flag.js";
import { EXIT } from "../program.js";
import { jsonText, verdictText } from "../verdict-text.js";

interface Flags {
  product: string;
  at?: Instant;
  tier?: string;
  clusterId?: string;
  stateDir?: string;
  keepLastValid: boolean;
  output: Output;
}

export function command(): Command {
  return new Command("verify")
    .description("check a license and print the verdict")
    .argument("[path]", "a license file, a folder of the vendor's files, or - for standard input")
    .addOption(productOption().makeOptionMandatory())
    .addOption(atOption())
    .addOption(tierOption())
    .addOption(clusterIdOption())
    .addOption(stateDirOption())
    .addOption(keepLastValidOption())
    .addOption(outputOption())
    .addHelpText("after", "\nExits 0 if licensed, 1 if not, and 2 for a wrong call or an unusable product.")
    .action(verify);
}

/** A path that does not exist is a wrong call. With no path, the product says where to look. */
export async function readLicenseArgument(path: string | undefined, product: Product): Promise<Artifacts> {
  if (path === "-") return inline(await readStream(process.stdin));
  if (path !== undefined) return artifactsOf(await readLicensePath(path));
  if (!product.spec.sources) process.stderr.write("signet: No path to a license was given. See --help.\n");
  return findLicense(product, process.env);
}

async function verify(path: string | undefined, flags: Flags): Promise<void> {
  const product = await readProductFlag(flags.product);
  const supplied = await readLicenseArgument(path, product);
  const { at, clusterId, keepLastValid, stateDir: folder } = flags;
  const warn = (problem: string): void => void process.stderr.write(`signet: ${printable(problem)}\n`);
  // A question about another time must leave no trace.
  const state = await StateDir.open({ folder, productName: product.name, readOnly: at !== undefined, warn });
  // To forget the path is no decision to let go.
  const given = { tier: flags.tier ?? intendedTier(product, process.env), clusterId, keepHeld: true };
  const now = at ?? Date.now();
  const latestSeenAt = state.timeAheadOf(now);
  const present = folder === undefined ? now : Date.now();
  const { verified, facts } = await state.carryForward({ product, supplied, facts: given, keepLastValid }, present);
  const { verdict, license, supplied: validity } = decide(verified, { ...facts, latestSeenAt }, now);
  process.stdout.write(
    flags.output === "json" ? jsonText(verdict) : verdictText(verdict, (license ?? validity.license)?.unmatched),
  );
  process.exitCode = verdict.mode === "Licensed" ? EXIT.ok : EXIT.refused;
}
