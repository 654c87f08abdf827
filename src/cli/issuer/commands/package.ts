import type { Command } from "commander";
import { type PackageOrder, packageDelivery } from "../../../issuer/delivery/package.js";
import { plural } from "../../../text/wording.js";
import { type Output, outputOption, wholeNumber } from "../../options.js";
import { withProgress } from "../../progress.js";
import { jsonText } from "../../verdict-text.js";
import { issuerOf, refusing, type SigningFlags, say, signingCommand, warn } from "../vendor-command.js";

type Flags = SigningFlags & Omit<PackageOrder, "license" | "payload"> & { output: Output };

export function command(): Command {
  return signingCommand("package")
    .description("build a signed delivery from a license, a release's manifest and a payload folder")
    .argument("<license>", "an id in the records, or the path of a license")
    .argument("<payload>", "the folder with the image archives, charts and whatever else the customer installs")
    .option("--release <version>", "a version that manifest signed, or its folder (default: the highest one licensed)")
    .option("--bundle-id <id>", "the archive's name (default: <product>-<version>-<license id>)")
    .option("--compression <level>", "gzip's level, for what is not compressed already", wholeNumber(0, 9), 6)
    .option("--out <folder>", "a new folder for the three files (default: <dir>/deliveries/<bundle id>)")
    .addOption(outputOption())
    .action(refusing(run));
}

async function run(license: string, payload: string, flags: Flags): Promise<void> {
  const issuer = await issuerOf(flags);
  const { notes, ...delivery } = await withProgress((progress) =>
    packageDelivery(issuer, { ...flags, license, payload }, progress),
  );
  warn(notes);
  if (flags.output === "json") {
    process.stdout.write(jsonText(delivery));
    return;
  }
  say(
    `Packaged and verified ${delivery.archive}.`,
    [
      ["Release", delivery.version],
      ["License", delivery.licenseId],
      ["Payload", plural(delivery.files, "file")],
    ],
    `send the three files in ${delivery.out}. The customer runs "signet bundle verify FOLDER --product product.yaml".`,
  );
}
