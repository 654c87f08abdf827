import type { Command } from "commander";
import { migrate } from "../../issuer/renew.js";
import { type IssuanceFlags, issuanceCommand, showIssuance } from "./issuance-text.js";
import { issuerOf, refusing } from "./vendor-command.js";

export function command(): Command {
  return issuanceCommand("migrate")
    .description("sign a schema 2 or inline-signed license again as schema 3 with a license.sig, under the same id")
    .argument("<path>", "the old license, or its folder; it must verify under the product's keys")
    .action(refusing(run));
}

async function run(path: string, flags: IssuanceFlags): Promise<void> {
  const issuer = await issuerOf(flags);
  showIssuance(await migrate(issuer, path, flags.out), issuer, flags.output);
}
