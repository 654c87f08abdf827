import type { Command } from "commander";
import { formatTime } from "../../../api/time.js";
import { termsOf } from "../../../issuer/plans/terms-text.js";
import { type Entry, readOverview, soonDaysOf } from "../../../issuer/records/overview.js";
import { findLicenses } from "../../../issuer/records/search.js";
import { readOwnProduct } from "../../../issuer/vendor-folder.js";
import { printable } from "../../../text/wording.js";
import { type Output, outputOption } from "../../options.js";
import { jsonText, type Row, rowsText } from "../../verdict-text.js";
import { entryJson } from "../issuance-text.js";
import { type FolderFlags, folderOf, refusing, vendorCommand } from "../vendor-command.js";

export function command(): Command {
  return vendorCommand("show")
    .description("show every term of a license, or of all of a customer's licenses")
    .argument("<which>", "a license's id, or a customer's id or name")
    .addOption(outputOption())
    .action(refusing(show));
}

async function show(which: string, flags: FolderFlags & { output: Output }): Promise<void> {
  const folder = folderOf(flags);
  const { entries } = findLicenses(
    await readOverview(folder, Date.now(), soonDaysOf(await readOwnProduct(folder))),
    which,
  );
  process.stdout.write(flags.output === "json" ? jsonText(entries.map(entryJson)) : entries.map(entryText).join("\n"));
}

function entryText(entry: Entry): string {
  const { licenseId, status, issuedAt, keyId, lineage, renewedBy, revokedAt, revocationReason } = entry;
  return `${printable(`${licenseId}: ${status}`)}\n${rowsText([
    ...termsOf(entry).map(({ label, after }): Row => [printable(label), after]),
    ["Issued", `${formatTime(issuedAt)}, with the key ${keyId}`],
    ["Renews", lineage.at(-1)],
    ["Renewed by", renewedBy],
    ["Revoked", revokedAt !== undefined && [formatTime(revokedAt), revocationReason].filter(Boolean).join(", ")],
  ])}`;
}
