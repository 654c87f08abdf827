import { existsSync } from "node:fs";
import { type Command, Option } from "commander";
import { PRESET_NAMES } from "../../../api/product-spec.js";
import { KEY_GENERATORS, KEY_USES, readPrivateKey, storeKey } from "../../../issuer/keys/key-store.js";
import { readOwnProduct, type VendorFolder } from "../../../issuer/vendor-folder.js";
import type { KeyUse } from "../../../license/product/keys.js";
import { PRESETS } from "../../../license/product/presets.js";
import { messageOf } from "../../../text/wording.js";
import { type PassphraseFlags, passphraseOption, passphraseToOpen, passphraseToSet } from "../passphrase.js";
import { type FolderFlags, folderOf, refusing, say, thisSecond, vendorCommand, warn } from "../vendor-command.js";

interface Flags extends FolderFlags, PassphraseFlags {
  type: keyof typeof KEY_GENERATORS;
  use: KeyUse;
  id?: string;
  preset?: (typeof PRESET_NAMES)[number];
  encrypt?: boolean;
  import?: string;
}

export function command(): Command {
  const type = new Option("--type <type>", "rsa (3072 bits) and p256 sign only jwt licenses");
  const use = new Option("--use <use>", "license also signs revocation lists; manifest also signs deliveries");
  return vendorCommand("keygen")
    .description("make a signing key; none is ever overwritten")
    .addOption(type.choices(Object.keys(KEY_GENERATORS)).default("ed25519").conflicts("import"))
    .addOption(use.choices(KEY_USES).default("license"))
    .option(
      "--id <id>",
      "the key's id (default: the product's keyIdPrefix or the key's use, and the month, such as license-2027-01)",
    )
    .addOption(
      new Option("--preset <name>", "name the key as this preset does, before there is a product")
        .choices(PRESET_NAMES)
        .conflicts("id"),
    )
    .option("--import <file>", "take in a private key in PEM that you already have")
    .option("--encrypt", "ask for a passphrase; one in --passphrase-file or $SIGNET_PASSPHRASE is always used")
    .addOption(passphraseOption())
    .action(refusing(keygen));
}

async function keygen(flags: Flags): Promise<void> {
  const folder = folderOf(flags);
  let opened: string | undefined;
  const privateKey =
    flags.import === undefined
      ? KEY_GENERATORS[flags.type]()
      : await readPrivateKey(flags.import, async (path) => (opened = await passphraseToOpen(flags, path)));
  // A key that came encrypted stays so.
  const passphrase = opened ?? (await passphraseToSet(flags));
  const { use, id } = flags;
  const idPrefix = use === "license" && id === undefined ? await idPrefixOf(folder, flags) : undefined;
  const key = await storeKey(folder.keys, { privateKey, use, id, idPrefix, passphrase }, thisSecond());
  const protection = passphrase === undefined ? "no passphrase" : "under a passphrase";
  say(
    `${flags.import === undefined ? "Made" : "Imported"} the ${key.type} ${key.use} key ${key.id}.`,
    [["Private key", `${key.privatePath} (${protection}). Back it up, and never share it.`]],
    existsSync(folder.product)
      ? 'add it to the product with "signet-issuer product".'
      : 'create the product with "signet-issuer product NAME".',
  );
}

/** A product that cannot be read must not keep a vendor from a new key, which may be just what it lacks. */
async function idPrefixOf(folder: VendorFolder, { preset }: Flags): Promise<string | undefined> {
  if (preset) return PRESETS[preset].keyIdPrefix;
  if (!existsSync(folder.product)) return undefined;
  try {
    return (await readOwnProduct(folder)).spec.keyIdPrefix;
  } catch (error) {
    warn([`The key is named without the product's keyIdPrefix. ${messageOf(error)}`]);
    return undefined;
  }
}
