import type { Command } from "commander";
import { planIssue } from "../../../issuer/plans/plan.js";
import { type IssuanceFlags, issuanceCommand, issueOne } from "../issuing.js";
import { type OrderFlags, orderOf, withOrderOptions } from "../order-options.js";
import { issuerOf, refusing } from "../vendor-command.js";

export function command(): Command {
  return withOrderOptions(issuanceCommand("issue"))
    .description("sign a license in the product's format, verify it and record it")
    .action(refusing(run));
}

async function run(flags: IssuanceFlags & OrderFlags): Promise<void> {
  const [issuer, order] = [await issuerOf(flags), await orderOf(flags)];
  await issueOne(issuer, async () => planIssue(issuer, order), flags);
}
