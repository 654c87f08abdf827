import { existsSync } from "node:fs";
import { type Command, Option } from "commander";
import { KEY_GENERATORS, KEY_USES, readPrivateKey, storeKey } from "../../issuer/keys/key-store.js";
import type { KeyUse } from "../../license/product/keys.js";
import { type PassphraseFlags, passphraseOption, passphraseToOpen, passphraseToSet } from "./passphrase.js";
import { type FolderFlags, folderOf, refusing, say, thisSecond, vendorCommand } from "./vendor-command.js";

interface Flags extends FolderFlags, PassphraseFlags {
  type: keyof typeof KEY_GENERATORS;
  use: KeyUse;
  id?: string;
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
    .option("--id <id>", "the key's id (default: its use and the month, such as license-2027-01)")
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
  const key = await storeKey(folder.keys, { privateKey, use: flags.use, id: flags.id, passphrase }, thisSecond());
  const protection = passphrase === undefined ? "no passphrase" : "under a passphrase";
  say(
    `${flags.import === undefined ? "Made" : "Imported"} the ${key.type} ${key.use} key ${key.id}.`,
    [["Private key", `${key.privatePath} (${protection}). Back it up, and never share it.`]],
    existsSync(folder.product)
      ? 'add it to the product with "signet-issuer product".'
      : 'create the product with "signet-issuer product NAME".',
  );
}
