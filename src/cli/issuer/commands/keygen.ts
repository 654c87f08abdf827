import { existsSync } from "node:fs";
import { type Command, Option } from "commander";
import { PRESET_NAMES } from "../../../api/product-spec.js";
import {
  KEY_GENERATORS,
  KEY_USES,
  type KeyName,
  readPrivateKey,
  readPublicKey,
  storeKey,
  storePublicKey,
} from "../../../issuer/keys/key-store.js";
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
  public?: string;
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
    .addOption(
      new Option(
        "--public <file>",
        "take in only the public half of a key that --sign-command will sign with",
      ).conflicts(["type", "import", "encrypt", "passphraseFile"]),
    )
    .option("--encrypt", "ask for a passphrase; one in --passphrase-file or $SIGNET_PASSPHRASE is always used")
    .addOption(passphraseOption())
    .action(refusing(keygen));
}

async function keygen(flags: Flags): Promise<void> {
  const folder = folderOf(flags);
  const { use, id } = flags;
  const name = {
    use,
    id,
    idPrefix: use === "license" && id === undefined ? await idPrefixOf(folder, flags) : undefined,
  };
  if (flags.public === undefined) return addPrivateKey(folder, name, flags);
  const key = await storePublicKey(folder.keys, await readPublicKey(flags.public), name, thisSecond());
  say(
    `Added the public half of the ${key.type} ${key.use} key ${key.id}.`,
    [["Private key", "not here. To sign, give --sign-command or SIGNET_SIGN_COMMAND."]],
    nextStep(folder),
  );
}

async function addPrivateKey(folder: VendorFolder, name: KeyName, flags: Flags): Promise<void> {
  let opened: string | undefined;
  const privateKey =
    flags.import === undefined
      ? KEY_GENERATORS[flags.type]()
      : await readPrivateKey(flags.import, async (path) => (opened = await passphraseToOpen(flags, path)));
  // A key that came encrypted stays so.
  const passphrase = opened ?? (await passphraseToSet(flags));
  const key = await storeKey(folder.keys, { ...name, privateKey, passphrase }, thisSecond());
  const protection = passphrase === undefined ? "no passphrase" : "under a passphrase";
  say(
    `${flags.import === undefined ? "Made" : "Imported"} the ${key.type} ${key.use} key ${key.id}.`,
    [["Private key", `${key.privatePath} (${protection}). Back it up, and never share it.`]],
    nextStep(folder),
  );
}

function nextStep(folder: VendorFolder): string {
  return existsSync(folder.product)
    ? 'add it to the product with "signet-issuer product".'
    : 'create the product with "signet-issuer product NAME".';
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
