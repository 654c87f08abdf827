// What the issuer's commands share: the vendor's folder, the signing key, and how they speak.
import { Command, Option } from "commander";
import { MAX_DAYS } from "../../api/product-spec.js";
import { type Instant, SECOND } from "../../api/time.js";
import { IssuerError } from "../../issuer/issuer-error.js";
import type { SignCommand } from "../../issuer/keys/sign-command.js";
import type { Issuer } from "../../issuer/keys/signer.js";
import { readOwnProduct, type VendorFolder, vendorFolder } from "../../issuer/vendor-folder.js";
import { Rejection } from "../../license/reasons.js";
import { printable } from "../../text/wording.js";
import { wholeNumber } from "../options.js";
import { UsageError } from "../program.js";
import { type Row, rowsText } from "../verdict-text.js";
import { type PassphraseFlags, passphraseOption, passphraseToOpen } from "./passphrase.js";

/** Time to find a hardware token, type its PIN and touch it. */
const SIGN_TIMEOUT_SECONDS = 120;
const MAX_SIGN_TIMEOUT_SECONDS = 3600;

export interface FolderFlags {
  dir: string;
  keysDir?: string;
  product?: string;
}

export interface SigningFlags extends FolderFlags, PassphraseFlags {
  key?: string;
  signCommand?: string;
  signTimeout?: number;
}

export function vendorCommand(name: string): Command {
  return new Command(name)
    .optionsGroup("The vendor's folder:")
    .addOption(
      new Option("--dir <folder>", "holds the keys, the product and the records").default(".").env("SIGNET_DIR"),
    )
    .addOption(new Option("--keys-dir <folder>", "the keys, if not in <dir>/keys").env("SIGNET_KEYS_DIR"))
    .option("--product <file>", "the LicensedProduct, if not <dir>/product.yaml")
    .optionsGroup("Options:");
}

export function signingCommand(name: string): Command {
  return vendorCommand(name)
    .option("--key <id>", "the key that signs (default: the product's first that is neither retired nor revoked)")
    .addOption(passphraseOption())
    .addOption(
      new Option("--sign-command <command>", "signs for a key that has no private file: message in, signature out").env(
        "SIGNET_SIGN_COMMAND",
      ),
    )
    .addOption(
      new Option("--sign-timeout <seconds>", "how long that command may take for one signature")
        .default(SIGN_TIMEOUT_SECONDS)
        .argParser(wholeNumber(1, MAX_SIGN_TIMEOUT_SECONDS)),
    );
}

export function withinOption(): Option {
  return new Option("--within <days>", "how soon is soon (default: the product's first reminder)").argParser(
    wholeNumber(0, MAX_DAYS),
  );
}

export function folderOf({ dir, keysDir, product }: FolderFlags): VendorFolder {
  return vendorFolder(dir, { keys: keysDir, product });
}

export function thisSecond(): Instant {
  return Math.floor(Date.now() / SECOND) * SECOND;
}

export async function issuerOf(flags: SigningFlags): Promise<Issuer> {
  const folder = folderOf(flags);
  const product = await readOwnProduct(folder);
  return {
    folder,
    product,
    now: thisSecond(),
    keyId: flags.key,
    passphrase: (path) => passphraseToOpen(flags, path),
    signCommand: signCommandOf(flags),
    warn: (warning) => warn([warning]),
  };
}

function signCommandOf({
  signCommand: line,
  signTimeout = SIGN_TIMEOUT_SECONDS,
}: SigningFlags): SignCommand | undefined {
  if (!line?.trim()) return undefined;
  // The passphrase opens other keys than the command's.
  const env = { ...process.env, SIGNET_PASSPHRASE: undefined };
  return { line, env, timeoutSeconds: signTimeout, show: (text) => process.stderr.write(text) };
}

/** Makes a refusal end the command with its message, and not with a stack trace. */
export function refusing<Args extends unknown[]>(action: (...args: Args) => Promise<void>): typeof action {
  return (...args) =>
    action(...args).catch((error: unknown) => {
      throw error instanceof IssuerError || error instanceof Rejection ? new UsageError(error.message) : error;
    });
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function commaSeparated(value: string, earlier: string[] = []): string[] {
  return [...earlier, ...value.split(",").flatMap((each) => each.trim() || [])];
}

export function say(headline: string, rows: readonly Row[], next: string): void {
  process.stdout.write(`${printable(headline)}\n${rowsText(rows)}Next: ${printable(next)}\n`);
}

export function warn(warnings: readonly string[]): void {
  for (const warning of warnings) process.stderr.write(`Warning: ${printable(warning)}\n`);
}
