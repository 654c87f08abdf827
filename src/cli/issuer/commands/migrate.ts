import type { Command } from "commander";
import { planMigration } from "../../../issuer/plans/outside-license.js";
import { type IssuanceFlags, issuanceCommand, issueOne } from "../issuing.js";
import { issuerOf, refusing } from "../vendor-command.js";

export function command(): Command {
  return issuanceCommand("migrate")
    .description("sign a schema 2 or inline-signed license again as schema 3 with a license.sig, under the same id")
    .argument("<path>", "the old license, or its folder; it must verify under the product's keys")
    .action(refusing(run));
}

async function run(path: string, flags: IssuanceFlags): Promise<void> {
  const issuer = await issuerOf(flags);
  await issueOne(issuer, () => planMigration(issuer, path), flags);
}
