import type { Command } from "commander";
import { readSmallFile } from "../../../disk/file-access.js";
import { MAX_CSV_BYTES } from "../../../issuer/csv/decode.js";
import { planCsv } from "../../../issuer/csv/plan.js";
import { planIssue } from "../../../issuer/plans/plan.js";
import { type IssuanceFlags, issuanceCommand, issueMany, issueOne } from "../issuing.js";
import { type OrderFlags, orderOf, withOrderOptions } from "../order-options.js";
import { issuerOf, refusing } from "../vendor-command.js";

export function command(): Command {
  return withOrderOptions(issuanceCommand("issue"))
    .description("sign a license in the product's format, verify it and record it")
    .option("--csv <file>", "issue one for each row of this file; the other terms fill its blank cells")
    .action(refusing(run));
}

async function run(flags: IssuanceFlags & OrderFlags & { csv?: string }): Promise<void> {
  const [issuer, order] = [await issuerOf(flags), await orderOf(flags)];
  const { csv } = flags;
  if (csv === undefined) return issueOne(issuer, async () => planIssue(issuer, order), flags);
  const bytes = await readSmallFile(csv, MAX_CSV_BYTES);
  return issueMany(issuer, () => planCsv(issuer, bytes, csv, order), flags);
}
