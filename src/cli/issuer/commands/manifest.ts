import type { Command } from "commander";
import { signRelease } from "../../../issuer/delivery/release.js";
import { plural } from "../../../text/wording.js";
import { withProgress } from "../../progress.js";
import type { Row } from "../../verdict-text.js";
import {
  commaSeparated,
  issuerOf,
  refusing,
  repeated,
  type SigningFlags,
  say,
  signingCommand,
  warn,
} from "../vendor-command.js";

interface Flags extends SigningFlags {
  from?: string;
  archive?: string[];
  image?: string[];
  edition?: string[];
  out?: string;
  force?: boolean;
}

export function command(): Command {
  return signingCommand("manifest")
    .description("sign the product manifest of a release: its version, editions and images")
    .argument("<version>", "the release's semantic version")
    .option("--archive <[name=]path>", "an image archive, an OCI layout, or a folder with some (repeatable)", repeated)
    .option("--image <name@digest>", "an image in a registry, once for each of its digests (repeatable)", repeated)
    .option("--edition <tier>", "a tier that may run it (repeatable; default: all of the product's)", commaSeparated)
    .option("-f, --from <file>", "a YAML file with editions and images, which may each need an edition or a feature")
    .option("--out <folder>", "where it goes (default: <dir>/releases/<version>)")
    .option("--force", "replace another manifest that is there; its images stay, unless --image or --from is given")
    .action(refusing(run));
}

async function run(version: string, flags: Flags): Promise<void> {
  const order = { ...flags, version, images: flags.image, archives: flags.archive, editions: flags.edition };
  const issuer = await issuerOf(flags);
  const { manifest, folder, notes } = await withProgress((progress) => signRelease(issuer, order, progress));
  warn(notes);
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
