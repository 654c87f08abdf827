import type { Command } from "commander";
import { formatTime } from "../../api/time.js";
import type { Issuance } from "../../issuer/issue.js";
import type { Issuer } from "../../issuer/keys/signer.js";
import { withTimesAsText } from "../../issuer/records/records.js";
import { ONE_FILE } from "../../license/files.js";
import { type Output, outputOption } from "../options.js";
import { jsonText } from "../verdict-text.js";
import { type SigningFlags, say, signingCommand, warn } from "./vendor-command.js";

export interface IssuanceFlags extends SigningFlags {
  out?: string;
  output: Output;
}

/** A command that ends with a new license. */
export function issuanceCommand(name: string): Command {
  return signingCommand(name)
    .option("--out <folder>", "where the customer's files go (default: <dir>/licenses/<id>)")
    .addOption(outputOption());
}

export function showIssuance(issuance: Issuance, { product }: Issuer, output: Output): void {
  const { record, out, oneFile, warnings } = issuance;
  warn(warnings);
  const { files, ...terms } = record;
  if (output === "json") {
    process.stdout.write(jsonText({ ...withTimesAsText(terms), out, files: Object.keys(files), oneFile }));
    return;
  }
  const limits = Object.entries(terms.limits).map(([name, limit]) => `${name} ${limit ?? "unlimited"}`);
  say(
    `Issued and verified ${terms.licenseId}, a ${terms.format} license for ${terms.customer}.`,
    [
      ["Renews", terms.lineage.at(-1)],
      ["Tier", `${terms.tier}${terms.productionUse ? "" : " (not for production)"}`],
      ["Starts", terms.notBefore !== undefined && formatTime(terms.notBefore)],
      ["Expires", terms.expiresAt === undefined ? "never" : formatTime(terms.expiresAt)],
      ["Features", terms.features.join(", ") || "none"],
      ["Limits", limits.join(", ") || "none granted"],
      ["Clusters", terms.clusterIds.join(", ")],
      ["Versions", terms.versions],
      ["Key", terms.keyId],
      ["Files", `${Object.keys(files).join(" and ")} in ${out}`],
      ["One file", oneFile],
    ],
    product.spec.requireManifests
      ? `the product refuses that folder without manifests. Run "signet-issuer package ${terms.licenseId} PAYLOAD", and send the delivery.`
      : oneFile === undefined
        ? "send that folder."
        : `send that one file. The customer installs or upgrades your chart with "--set-file license.file=${ONE_FILE}".`,
  );
}
