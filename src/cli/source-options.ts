// The flags by which the sidecar and the gate find the license.
import { type Command, Option } from "commander";
import { readPinnedProducts } from "../disk/products.js";
import { PublishedSource } from "../sidecar/sources/published-source.js";
import type { Source } from "../sidecar/sources/source.js";
import {
  clusterIdOption,
  keepLastValidOption,
  productOption,
  productsDirOption,
  stateDirOption,
  tierOption,
  wholeNumber,
} from "./options.js";
import { UsageError } from "./program.js";

export interface SourceFlags {
  published?: string;
  product?: string;
  license?: string;
  tier?: string;
  clusterId?: string;
  stateDir?: string;
  keepLastValid: boolean;
  productsDir?: string;
}

/** Longer than the kubelet takes to refresh a volume. */
const SNAPSHOT_WAIT_SECONDS = 120;

export function withSourceOptions(command: Command): Command {
  const forFiles = [
    productOption(),
    new Option(
      "--license <path>",
      "a license file, or a folder of the vendor's files; default: where the product says",
    ),
    tierOption(),
    clusterIdOption(),
    stateDirOption(),
    keepLastValidOption(),
  ];
  command.addOption(
    new Option("--published <folder>", "in a cluster: where the Secret <license>-signet is mounted").conflicts(
      forFiles.map((option) => option.attributeName()),
    ),
  );
  for (const option of forFiles) command.addOption(option);
  return command
    .addOption(productsDirOption())
    .addHelpText("after", "\nSIGNET_RELEASE names the release whose signed manifests apply. Without it the newest do.");
}

export function waitOption(flag: string, description: string): Option {
  return new Option(`${flag} <seconds>`, description).default(SNAPSHOT_WAIT_SECONDS).argParser(wholeNumber(0, 86_400));
}

/** A snapshot may come late. Files are read at once, so that a wrong call ends here. */
export async function openSource(flags: SourceFlags, warn: (problem: string) => void): Promise<Source> {
  const pinned = await readPinnedProducts(flags.productsDir);
  const release = process.env.SIGNET_RELEASE?.trim() || undefined;
  if (flags.published !== undefined) return new PublishedSource(flags.published, pinned, release);
  const product = flags.product ?? (pinned.size === 1 ? [...pinned.values()][0] : undefined);
  if (product === undefined) {
    throw new UsageError(
      pinned.size > 1
        ? "Several products are pinned. Choose one with --product, or give --published in a cluster."
        : "There is nothing to read. Give --published in a cluster, or --product outside one.",
    );
  }
  const { license, tier, clusterId, stateDir, keepLastValid } = flags;
  const settings = { license, tier, clusterId, stateDir, keepLastValid, release };
  // A sidecar in a cluster is spared its start-up time and memory.
  const { FileSource } = await import("../sidecar/sources/file-source.js");
  const source = new FileSource({ ...settings, product, pinned, env: process.env, warn });
  await source.read(Date.now());
  return source;
}
