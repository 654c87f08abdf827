// What the commands that end with new licenses share: they sign their plans, or only show them.
import { join } from "node:path";
import type { Command } from "commander";
import type { Issuer } from "../../issuer/keys/signer.js";
import type { Batch } from "../../issuer/plans/batch.js";
import type { Plan } from "../../issuer/plans/plan.js";
import { withTimesAsText } from "../../issuer/records/shelf.js";
import { type Issuance, rehearse, type SigningOptions, signAll } from "../../issuer/signing.js";
import { fileNameOf } from "../../issuer/vendor-folder.js";
import { plural, printable, shorten } from "../../text/wording.js";
import { type Output, outputOption } from "../options.js";
import { CLEAR_LINE } from "../progress.js";
import { jsonText } from "../verdict-text.js";
import { dayText, issuanceJson, planText, showIssuance, tableText } from "./issuance-text.js";
import { type SigningFlags, signingCommand, warn } from "./vendor-command.js";

export interface IssuanceFlags extends SigningFlags {
  out?: string;
  dryRun?: true;
  output: Output;
}

const DRY_RUN = "Nothing was signed. Run it again without --dry-run.\n";

export function issuanceCommand(name: string): Command {
  return signingCommand(name)
    .option(
      "--out <folder>",
      "where the customer's files go; for many, a folder each in it (default: <dir>/licenses/<id>)",
    )
    .option("--dry-run", "check and show what would be signed; it needs no private key, and writes nothing")
    .addOption(outputOption());
}

export async function issueOne(issuer: Issuer, makePlan: () => Promise<Plan>, flags: IssuanceFlags): Promise<void> {
  const { out, dryRun, output } = flags;
  if (dryRun) {
    const plan = await makePlan();
    await rehearse(issuer, [plan]);
    warn(plan.warnings);
    process.stdout.write(output === "json" ? jsonText(planJson(plan)) : planText(plan) + DRY_RUN);
    return;
  }
  for (const issuance of await signAll(issuer, async () => [await makePlan()], {
    outOf: out === undefined ? undefined : () => out,
  })) {
    warn(issuance.warnings);
    if (output === "json") process.stdout.write(jsonText(issuanceJson(issuance)));
    else showIssuance(issuance, issuer.product);
  }
}

export async function issueMany(issuer: Issuer, makeBatch: () => Promise<Batch>, flags: IssuanceFlags): Promise<void> {
  const { out = issuer.folder.licenses, dryRun, output } = flags;
  let batch: Batch = { plans: [], skipped: [] };
  const makePlans = async (): Promise<Plan[]> => (batch = await makeBatch()).plans;
  let issued: Issuance[] = [];
  if (dryRun) await rehearse(issuer, await makePlans());
  else
    issued = await signAll(issuer, makePlans, {
      outOf: (id) => join(out, fileNameOf(id)),
      onIssued: progress(),
    }).finally(endProgress);
  const { plans, skipped } = batch;
  warn(plans.flatMap(({ label, warnings }) => warnings.map((warning) => `${label}: ${warning}`)));
  if (output === "json") {
    process.stdout.write(
      jsonText({ ...(dryRun ? { planned: plans.map(planJson) } : { issued: issued.map(issuanceJson) }), skipped }),
    );
    return;
  }
  const count = `${plural(plans.length, "license")}${skipped.length > 0 ? `, with ${skipped.length} skipped` : ""}`;
  const parts = [
    ...skipped.map((reason) => `Skipped: ${printable(reason)}\n`),
    ...(dryRun ? plans.map(planText) : [issuedTable(issued)]),
    dryRun
      ? `That would be ${count}. ${DRY_RUN}`
      : printable(`Issued and verified ${count}.${plans.length > 0 ? ` Each has a folder in ${out}.` : ""}`).concat(
          "\n",
        ),
  ];
  process.stdout.write(parts.join(""));
}

function planJson({ draft, warnings }: Plan): object {
  return { ...withTimesAsText(draft), warnings };
}

function issuedTable(issued: readonly Issuance[]): string {
  const rows = issued.map(({ record }) => [
    record.licenseId,
    record.tier,
    dayText(record.expiresAt),
    shorten(record.customer, 60),
  ]);
  return rows.length > 0 ? tableText([["ID", "TIER", "EXPIRES", "CUSTOMER"], ...rows]) : "";
}

function progress(): SigningOptions["onIssued"] {
  let done = 0;
  return (_, total) => {
    if (process.stderr.isTTY) process.stderr.write(`${CLEAR_LINE}Signed ${++done} of ${total}`);
  };
}

function endProgress(): void {
  if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
}
