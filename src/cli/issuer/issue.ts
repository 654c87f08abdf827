import type { Command } from "commander";
import { issue } from "../../issuer/issue.js";
import { type IssuanceFlags, issuanceCommand, showIssuance } from "./issuance-text.js";
import { type OrderFlags, orderOf, withOrderOptions } from "./order-options.js";
import { issuerOf, refusing } from "./vendor-command.js";

export function command(): Command {
  return withOrderOptions(issuanceCommand("issue"))
    .description("sign a license in the product's format, verify it and record it")
    .action(refusing(run));
}

async function run(flags: IssuanceFlags & OrderFlags): Promise<void> {
  const issuer = await issuerOf(flags);
  showIssuance(await issue(issuer, await orderOf(flags), flags.out), issuer, flags.output);
}
