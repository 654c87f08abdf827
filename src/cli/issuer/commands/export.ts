import { join } from "node:path";
import type { Command } from "commander";
import { exportLicense, hasRevokedKey } from "../../../issuer/export.js";
import { type Entry, readOverview } from "../../../issuer/records/overview.js";
import { findLicenses } from "../../../issuer/records/search.js";
import { fileNameOf, readOwnProduct } from "../../../issuer/vendor-folder.js";
import { ONE_FILE } from "../../../license/files.js";
import { quote, quoteList } from "../../../text/wording.js";
import { type Output, outputOption } from "../../options.js";
import { UsageError } from "../../program.js";
import { jsonText } from "../../verdict-text.js";
import { howToSend } from "../issuance-text.js";
import { type FolderFlags, folderOf, refusing, say, vendorCommand, warn } from "../vendor-command.js";

export function command(): Command {
  return vendorCommand("export")
    .description("write a license's files again, as they were issued; it needs no key")
    .argument("<which>", "a license's id, or a customer's id or name for their current licenses")
    .option("--out <folder>", "where the files go; for many, a folder each in it (default: <dir>/licenses/<id>)")
    .addOption(outputOption())
    .action(refusing(run));
}

async function run(which: string, flags: FolderFlags & { out?: string; output: Output }): Promise<void> {
  const folder = folderOf(flags);
  const [product, overview] = [await readOwnProduct(folder), await readOverview(folder, Date.now())];
  const { entries, isById } = findLicenses(overview, which);
  const current = new Set(overview.view("current", product));
  const chosen = isById ? entries : entries.filter((entry) => current.has(entry));
  if (isById && entries.length > 1)
    throw new UsageError(
      `The licenses for ${quoteList(entries.map(({ customer }) => customer))} all have this id. Name the customer.`,
    );
  if (chosen.length === 0)
    throw new UsageError(
      `${quote(which)} has no current license. Renew one, or export it by its id: ${quoteList(entries.map(({ licenseId }) => licenseId).reverse())}.`,
    );
  warn(chosen.filter((entry) => !current.has(entry)).map(whyNotCurrent));
  warn(chosen.filter((entry) => hasRevokedKey(entry, product)).map(whyRefused));

  const exported = [];
  for (const entry of chosen) {
    const { licenseId, customer } = entry;
    const out =
      flags.out !== undefined && chosen.length === 1
        ? flags.out
        : join(flags.out ?? folder.licenses, fileNameOf(licenseId));
    const files = await exportLicense(entry, out);
    const oneFile = files.includes(ONE_FILE) ? join(out, ONE_FILE) : undefined;
    exported.push({ licenseId, customer, out, files, oneFile });
    if (flags.output === "json") continue;
    say(
      `Wrote ${licenseId}, for ${customer}.`,
      [
        ["Folder", out],
        ["One file", oneFile],
      ],
      howToSend(product, licenseId, oneFile !== undefined),
    );
  }
  if (flags.output === "json") process.stdout.write(jsonText(exported));
}

function whyRefused({ licenseId, keyId }: Entry): string {
  return `A cluster with this product refuses ${quote(licenseId)}, since its key is revoked. Send what "signet-issuer renew --signed-by ${keyId}" gives.`;
}

function whyNotCurrent({ licenseId, status, renewedBy = "" }: Entry): string {
  return `${quote(licenseId)} is ${status}${status === "renewed" ? `. Its latest renewal is ${quote(renewedBy)}` : ""}.`;
}
