import { existsSync } from "node:fs";
import type { Command } from "commander";
import { initVendor } from "../../../issuer/init.js";
import { UsageError } from "../../program.js";
import { type PassphraseFlags, passphraseOption, passphraseToSet } from "../passphrase.js";
import { type FolderFlags, folderOf, refusing, say, thisSecond, vendorCommand } from "../vendor-command.js";

type Flags = FolderFlags & PassphraseFlags & { encrypt?: boolean };

export function command(): Command {
  return vendorCommand("init")
    .description("start a product: make its keys, and a product.yaml with comments")
    .argument("<name>", "the product's name")
    .option("--encrypt", "ask for a passphrase; one in --passphrase-file or $SIGNET_PASSPHRASE is always used")
    .addOption(passphraseOption())
    .action(refusing(init));
}

async function init(name: string, flags: Flags): Promise<void> {
  const folder = folderOf(flags);
  if (existsSync(folder.product)) {
    throw new UsageError(
      `${folder.product} exists already. Update it with "signet-issuer product", or give another --dir.`,
    );
  }
  const keys = await initVendor(folder, name, await passphraseToSet(flags), thisSecond());
  const files = keys.map(({ privatePath }) => privatePath).filter((path) => existsSync(path));
  say(
    `Started the product ${name}.`,
    [
      ["Product", `${folder.product}. Edit it for tiers, limits and a free fallback.`],
      [
        "Private keys",
        files.length > 0
          ? `${files.join(" and ")}. Back them up, and never share them.`
          : "not here. To sign, give --sign-command or SIGNET_SIGN_COMMAND.",
      ],
    ],
    'license your chart with "signet-issuer embed CHART --all".',
  );
}
