import type { Command } from "commander";
import { signRelease } from "../../issuer/delivery/release.js";
import { plural } from "../../text/wording.js";
import type { Row } from "../verdict-text.js";
import {
  commaSeparated,
  issuerOf,
  refusing,
  repeated,
  type SigningFlags,
  say,
  signingCommand,
} from "./vendor-command.js";

interface Flags extends SigningFlags {
  from?: string;
  image?: string[];
  edition?: string[];
  out?: string;
  force?: boolean;
}

export function command(): Command {
  return signingCommand("manifest")
    .description("sign the product manifest of a release: its version, editions and images")
    .argument("<version>", "the release's semantic version")
    .option("--image <name@digest>", "an image, once for each of its digests (repeatable)", repeated)
    .option("--edition <tier>", "a tier that may run it (repeatable; default: all of the product's)", commaSeparated)
    .option("-f, --from <file>", "a YAML file with editions and images, which may each need an edition or a feature")
    .option("--out <folder>", "where it goes (default: <dir>/releases/<version>)")
    .option("--force", "replace another manifest that is there; with no images given, sign its images again")
    .action(refusing(run));
}

async function run(version: string, flags: Flags): Promise<void> {
  const order = { ...flags, version, images: flags.image, editions: flags.edition };
  const { manifest, folder } = await signRelease(await issuerOf(flags), order);
  say(
    `Signed and verified the product manifest of ${manifest.product} ${manifest.version}.`,
    [
      ["Editions", manifest.editions.join(", ")],
      ...manifest.images.map(({ name, digests }): Row => ["Image", `${name} (${plural(digests.length, "digest")})`]),
      ["Files", `product-manifest.json and product-manifest.sig in ${folder}`],
    ],
    'build a customer\'s delivery with "signet-issuer package LICENSE PAYLOAD".',
  );
}
