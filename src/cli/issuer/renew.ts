import type { Command } from "commander";
import { type RenewalOptions, renew } from "../../issuer/renew.js";
import { type IssuanceFlags, issuanceCommand, showIssuance } from "./issuance-text.js";
import { type OrderFlags, orderOf, withOrderOptions } from "./order-options.js";
import { issuerOf, refusing } from "./vendor-command.js";

export function command(): Command {
  const renewal = issuanceCommand("renew")
    .option("--same-expiry", "end exactly when the old one does, as to reissue it under a new key")
    .option("--force", "even if the license is revoked or already renewed");
  return withOrderOptions(renewal)
    .description("issue the next license of a lineage; the terms that you leave out stay as they were")
    .argument("<license>", "an id in the records, or the path of a license")
    .addHelpText(
      "after",
      "\nA renewal is valid at once, and --days counts from the old expiry if that is still to come.",
    )
    .action(refusing(run));
}

async function run(license: string, flags: IssuanceFlags & OrderFlags & RenewalOptions): Promise<void> {
  const issuer = await issuerOf(flags);
  showIssuance(await renew(issuer, license, await orderOf(flags), flags), issuer, flags.output);
}
