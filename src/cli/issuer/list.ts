import { Argument, type Command } from "commander";
import { MAX_DAYS } from "../../api/product-spec.js";
import { formatTime, type Instant } from "../../api/time.js";
import { type Entry, entriesIn, readOverview, VIEWS, type View } from "../../issuer/records/overview.js";
import { withTimesAsText } from "../../issuer/records/records.js";
import { readOwnProduct } from "../../issuer/vendor-folder.js";
import type { Product } from "../../license/product/product.js";
import { printable, quote, quoteList, shorten } from "../../text/wording.js";
import { atOption, type Output, outputOption, wholeNumber } from "../options.js";
import { UsageError } from "../program.js";
import { jsonText } from "../verdict-text.js";
import { type FolderFlags, folderOf, refusing, vendorCommand } from "./vendor-command.js";

interface Flags extends FolderFlags {
  within?: number;
  customer?: string;
  signedBy?: string;
  at?: Instant;
  output: Output;
}

const HEADINGS = ["ID", "STATUS", "TIER", "STARTS", "EXPIRES", "KEY", "CUSTOMER"];

export function command(): Command {
  return vendorCommand("list")
    .description("show the licenses in the records, the next to expire first")
    .addArgument(new Argument("[view]", "which of them").choices(VIEWS).default("all"))
    .option("--within <days>", "how soon is soon (default: the product's first reminder)", wholeNumber(0, MAX_DAYS))
    .option("--customer <text>", "only customers with this in their name or id")
    .option("--signed-by <key>", "only those that this key signed")
    .addOption(atOption())
    .addOption(outputOption())
    .action(refusing(list));
}

async function list(view: View, flags: Flags): Promise<void> {
  const [folder, now, sought] = [folderOf(flags), flags.at ?? Date.now(), flags.customer?.toLowerCase() ?? ""];
  const product = await readOwnProduct(folder);
  const overview = await readOverview(folder, now, flags.within ?? Math.max(0, ...product.spec.reminderDays));
  if (flags.signedBy !== undefined) checkKeyKnown(flags.signedBy, product, overview);
  const entries = entriesIn(view, overview, product, now)
    .filter(({ keyId }) => keyId === (flags.signedBy ?? keyId))
    .filter(({ customer, customerId = "" }) =>
      [customer, customerId].some((each) => each.toLowerCase().includes(sought)),
    )
    .sort((a, b) => (a.expiresAt ?? Number.MAX_VALUE) - (b.expiresAt ?? Number.MAX_VALUE));
  const json = (): string => jsonText(entries.map(({ files, ...entry }) => withTimesAsText(entry)));
  process.stdout.write(flags.output === "json" ? json() : tableText(entries));
}

/** After a leak, an empty list under a misspelt id would pass for "nobody is affected". */
function checkKeyKnown(id: string, { keys }: Product, overview: readonly Entry[]): void {
  const inProduct = keys.flatMap((key) => (key.use === "license" ? (key.id ?? []) : []));
  const known = [...new Set([...inProduct, ...overview.map(({ keyId }) => keyId)])];
  if (!known.includes(id))
    throw new UsageError(`There is no license key ${quote(id)}. Give one of ${quoteList(known)}.`);
}

function tableText(entries: readonly Entry[]): string {
  if (entries.length === 0) return "No license matches.\n";
  const rows = [HEADINGS, ...entries.map((entry) => cellsOf(entry).map(printable))];
  const widths = HEADINGS.map((_, column) => rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0));
  return rows
    .map(
      (row) =>
        `${row
          .map((cell, column) => cell.padEnd(widths[column] ?? 0))
          .join("  ")
          .trimEnd()}\n`,
    )
    .join("");
}

function cellsOf({ licenseId, status, tier, issuedAt, notBefore, expiresAt, keyId, customer }: Entry): string[] {
  const day = (instant: Instant): string => formatTime(instant).slice(0, "2027-01-31".length);
  const expires = expiresAt === undefined ? "never" : day(expiresAt);
  return [licenseId, status, tier, day(notBefore ?? issuedAt), expires, keyId, shorten(customer, 60)];
}
