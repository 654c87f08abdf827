import { Argument, type Command } from "commander";
import type { Instant } from "../../../api/time.js";
import { licensesCsv } from "../../../issuer/csv/write.js";
import { type Entry, readOverview, soonDaysOf, VIEWS, type View } from "../../../issuer/records/overview.js";
import { search, sharedIdWarnings } from "../../../issuer/records/search.js";
import { readOwnProduct } from "../../../issuer/vendor-folder.js";
import { shorten } from "../../../text/wording.js";
import { atOption, type Output, outputOption } from "../../options.js";
import { jsonText } from "../../verdict-text.js";
import { dayText, entryJson, tableText } from "../issuance-text.js";
import { type FolderFlags, folderOf, refusing, vendorCommand, warn, withinOption } from "../vendor-command.js";

interface Flags extends FolderFlags {
  within?: number;
  customer?: string;
  signedBy?: string;
  at?: Instant;
  output: Output | "csv";
}

const HEADINGS = ["ID", "STATUS", "TIER", "STARTS", "EXPIRES", "KEY", "CUSTOMER"];

export function command(): Command {
  return vendorCommand("list")
    .description("show the licenses in the records, the next to expire first")
    .addArgument(new Argument("[view]", "which of them").choices(VIEWS).default("all"))
    .addOption(withinOption())
    .option("--customer <text>", "only customers with this in their name or id")
    .option("--signed-by <key>", "only those that this key signed")
    .addOption(atOption())
    .addOption(outputOption().choices(["text", "json", "csv"]))
    .action(refusing(list));
}

async function list(view: View, flags: Flags): Promise<void> {
  const folder = folderOf(flags);
  const product = await readOwnProduct(folder);
  const overview = await readOverview(folder, flags.at ?? Date.now(), flags.within ?? soonDaysOf(product));
  const entries = search(overview, product, { ...flags, view });
  warn(sharedIdWarnings(overview, product));
  if (flags.output === "csv") process.stdout.write(licensesCsv(entries));
  else process.stdout.write(flags.output === "json" ? jsonText(entries.map(entryJson)) : listText(entries));
}

function listText(entries: readonly Entry[]): string {
  return entries.length === 0 ? "No license matches.\n" : tableText([HEADINGS, ...entries.map(cellsOf)]);
}

function cellsOf({ licenseId, status, tier, issuedAt, notBefore, expiresAt, keyId, customer }: Entry): string[] {
  return [licenseId, status, tier, dayText(notBefore ?? issuedAt), dayText(expiresAt), keyId, shorten(customer, 60)];
}
