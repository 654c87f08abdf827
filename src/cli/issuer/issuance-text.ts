// How the commands tell of licenses.
import { formatTime, type Instant } from "../../api/time.js";
import type { Plan } from "../../issuer/plans/plan.js";
import { termsOf } from "../../issuer/plans/terms-text.js";
import type { Entry } from "../../issuer/records/overview.js";
import { withTimesAsText } from "../../issuer/records/shelf.js";
import type { Issuance } from "../../issuer/signing.js";
import { ONE_FILE } from "../../license/files.js";
import type { Product } from "../../license/product/product.js";
import { printable } from "../../text/wording.js";
import { type Row, rowsText } from "../verdict-text.js";
import { say } from "./vendor-command.js";

export function issuanceJson({ record: { files, row, ...terms }, out, oneFile }: Issuance): object {
  return { ...withTimesAsText(terms), out, files: Object.keys(files), oneFile };
}

export function entryJson({ files, row, ...entry }: Entry): object {
  return withTimesAsText(entry);
}

export function showIssuance({ record, out, oneFile }: Issuance, product: Product): void {
  const limits = Object.entries(record.limits).map(([name, limit]) => `${name} ${limit ?? "unlimited"}`);
  say(
    `Issued and verified ${record.licenseId}, a ${record.format} license for ${record.customer}.`,
    [
      ["Renews", record.lineage.at(-1)],
      ["Tier", `${record.tier}${record.productionUse ? "" : " (not for production)"}`],
      ["Starts", record.notBefore !== undefined && formatTime(record.notBefore)],
      ["Expires", record.expiresAt === undefined ? "never" : formatTime(record.expiresAt)],
      ["Features", record.features.join(", ") || "none"],
      ["Limits", limits.join(", ") || "none granted"],
      [
        "Values",
        Object.entries(record.values)
          .map(([name, value]) => `${name} ${JSON.stringify(value)}`)
          .join(", "),
      ],
      ["Clusters", record.clusterIds.join(", ")],
      ["Versions", record.versions],
      ["Key", record.keyId],
      ["Files", `${Object.keys(record.files).join(" and ")} in ${out}`],
      ["One file", oneFile],
    ],
    howToSend(product, record.licenseId, oneFile !== undefined),
  );
}

export function howToSend({ spec }: Product, licenseId: string, hasOneFile: boolean): string {
  if (spec.requireManifests)
    return `the product refuses that folder without manifests. Run "signet-issuer package ${licenseId} PAYLOAD", and send the delivery.`;
  if (!hasOneFile) return "send that folder.";
  return `send that one file. The customer installs or upgrades your chart with "--set-file license.file=${ONE_FILE}".`;
}

export function planText({ draft, previous }: Plan): string {
  const rows = termsOf(draft, previous).map(({ label, before, after = "none" }): Row => {
    return [printable(label), !previous || before === after ? after : `${after} (was ${before ?? "none"})`];
  });
  const headline = previous ? `Would renew ${previous.licenseId}.` : "Would issue a new license.";
  return `${printable(headline)}\n${rowsText([["Id", draft.licenseId], ...rows])}`;
}

/** Users' text is made safe for a terminal. */
export function tableText(cells: readonly (readonly string[])[]): string {
  const rows = cells.map((row) => row.map(printable));
  const widths = (rows[0] ?? []).map((_, column) =>
    rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  );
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

export function dayText(instant: Instant | undefined): string {
  return instant === undefined ? "never" : formatTime(instant).slice(0, "2027-01-31".length);
}
