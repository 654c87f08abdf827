import { type Command, InvalidArgumentError, Option } from "commander";
import { FORMATS, MAX_DAYS, PRESET_NAMES, type ProductSpec } from "../../../api/product-spec.js";
import { formatTime, type Instant } from "../../../api/time.js";
import { errorCode, isAbsent, readSmallFile } from "../../../disk/file-access.js";
import { readLicensePath } from "../../../disk/license-files.js";
import { harmToLicenses, updateProduct } from "../../../issuer/keys/product-update.js";
import { forLicenses, howToGetKey, keysFitFor } from "../../../issuer/keys/signer.js";
import { DATE_RULE, parseEnd } from "../../../issuer/order.js";
import { shownValue } from "../../../issuer/propose/product-text.js";
import { type Proposed, proposeProduct } from "../../../issuer/propose/propose.js";
import { readPublicKeys } from "../../../issuer/propose/sample.js";
import { createFile } from "../../../issuer/records/storage.js";
import { idleFields } from "../../../license/product/idle-fields.js";
import type { TrustedKey } from "../../../license/product/keys.js";
import { printable, quote } from "../../../text/wording.js";
import { atOption, clusterIdOption, wholeNumber } from "../../options.js";
import { UsageError } from "../../program.js";
import { type Row, rowsText, verdictText } from "../../verdict-text.js";
import {
  type FolderFlags,
  folderOf,
  refusing,
  repeated,
  say,
  thisSecond,
  vendorCommand,
  warn,
} from "../vendor-command.js";

type Fields = Pick<
  ProductSpec,
  "preset" | "format" | "issuer" | "audience" | "graceDays" | "renewalUrl" | "requireManifests"
>;

interface SampleFlags {
  fromLicense?: string;
  publicKey?: string;
  clusterId?: string;
  at?: Instant;
}

interface Flags extends FolderFlags, Fields {
  retireKey?: string[];
  signsUntil?: Instant;
  revokeKey?: string[];
}

export function command(): Command {
  return vendorCommand("product")
    .description(
      "write or update the LicensedProduct and jwks.json from the public keys, or propose one from a license",
    )
    .argument("[name]", "the product's name; needed only the first time")
    .addOption(new Option("--preset <preset>", "a built-in format with its tiers and rules").choices(PRESET_NAMES))
    .addOption(new Option("--format <format>", "the license format (default: detached)").choices(FORMATS))
    .option("--issuer <iss>", "jwt only: the issuer that a license must name")
    .option("--audience <name>", "the product that a license must name")
    .option("--grace-days <days>", "how long everything stays granted after expiry", wholeNumber(0, MAX_DAYS))
    .option("--renewal-url <url>", "where customers renew; quoted in messages, never fetched")
    .option("--require-manifests", "refuse a license that comes without both signed manifests")
    .option("--retire-key <id>", "this key signs nothing new; what it has signed stays good (repeatable)", repeated)
    .option("--signs-until <date>", "when --retire-key takes effect (default: now)", toEnd)
    .option("--revoke-key <id>", "nothing that this key ever signed is accepted (repeatable)", repeated)
    .optionsGroup("From a license that you already issue:")
    .addOption(
      new Option("--from-license <path>", "propose a new product that reads this license").conflicts([
        "preset",
        "format",
        "retireKey",
        "signsUntil",
        "revokeKey",
      ]),
    )
    .option(
      "--public-key <file>",
      "the key that verifies it: PEM, a certificate, JWK, JWKS, or Ed25519 in hex or base64",
    )
    .addOption(clusterIdOption())
    .addOption(atOption())
    .addHelpText(
      "after",
      "\nEdit the file for tiers, limits and the fallback: an update keeps your fields and comments.",
    )
    .action(refusing(run));
}

async function run(
  name: string | undefined,
  { fromLicense, publicKey, clusterId, at, ...flags }: Flags & SampleFlags,
): Promise<void> {
  if (fromLicense === undefined) {
    if ((publicKey ?? clusterId ?? at) === undefined) return writeProduct(name, flags);
    throw new UsageError("--public-key, --cluster-id and --at need --from-license PATH.");
  }
  if (publicKey === undefined)
    throw new UsageError("--from-license needs --public-key FILE, the key that verifies it.");
  const { dir, keysDir, product, ...fields } = flags;
  const keys = readPublicKeys(await readNamed(publicKey, "--public-key", readSmallFile), publicKey);
  const files = await readNamed(fromLicense, "--from-license", readLicensePath);
  const proposed = await proposeProduct({ name, files, keys, fields, clusterId, now: at ?? thisSecond() });
  const path = folderOf(flags).product;
  if (!(await createFile(path, proposed.text))) {
    throw new UsageError(`${path} exists, and is left as it is. Write the proposal beside it with --product FILE.`);
  }
  showProposal(proposed, path);
}

/** A key or a license that is pasted in place of its path must not be repeated in the message. */
function readNamed<T>(path: string, flag: string, read: (path: string) => Promise<T>): Promise<T> {
  return read(path).catch((error: unknown) => {
    const isMissing = isAbsent(error) || (error instanceof Error && errorCode(error.cause) === "ENAMETOOLONG");
    throw isMissing ? new UsageError(`${flag} names no file. Give a path, not the content.`) : error;
  });
}

function showProposal({ product, guesses, unmapped, warnings, verdict }: Proposed, path: string): void {
  const guessRows = guesses.map(
    ({ path: field, value }): Row => [printable(field.join(".")), [value].flat().join(", ")],
  );
  const unmappedRows = unmapped.map((claim): Row => [quote(claim.pointer), shownValue(claim)]);
  const sections = [
    `${printable(`Wrote ${path}: the product ${product.name}, with ${product.spec.format} licenses.`)}\n`,
    guessRows.length > 0 && `Guessed:\n${rowsText(guessRows)}`,
    unmappedRows.length > 0 && `Not mapped:\n${rowsText(unmappedRows)}`,
    verdictText(verdict),
    `Next: ${printable(`check each guess in the file, and try other licenses with "signet verify FILE --product ${path}".`)}\n`,
  ];
  process.stdout.write(sections.filter(Boolean).join("\n"));
  warn([...warnings, ...idleFields(product.spec)]);
}

async function writeProduct(name: string | undefined, flags: Flags): Promise<void> {
  const { dir, keysDir, product: path, retireKey: retire = [], revokeKey: revoke = [], signsUntil, ...fields } = flags;
  if (signsUntil !== undefined && retire.length === 0) throw new UsageError("--signs-until needs --retire-key ID.");
  const [folder, now] = [folderOf(flags), thisSecond()];
  const product = await updateProduct(folder, { name, fields, retire, revoke, signsUntil, now });
  warn([...idleFields(product.spec), ...(await harmToLicenses(folder, product, now))]);
  const purpose = forLicenses(product);
  const [signing] = keysFitFor(purpose, product, now);
  const afterRevocation =
    'sign again what the key signed, with "renew --signed-by KEY" and "revoke", or "manifest VERSION --force". Then ship ';
  say(
    `Wrote ${folder.product} and ${folder.jwks}: the product ${product.name}, with ${product.spec.format} licenses.`,
    product.keys.map((key) => keyRow(key, key === signing)),
    !signing
      ? `no key here can sign its licenses. ${howToGetKey(purpose)}`
      : revoke.length > 0
        ? `${afterRevocation}${folder.product}.`
        : `ship ${folder.product} with your chart, and issue with "signet-issuer issue --customer NAME --days 365".`,
  );
}

function keyRow({ id, fingerprint, type, use, revoked, signsUntil }: TrustedKey, signs: boolean): Row {
  const notes = [
    `${type} ${use} key`,
    signs && "signs new licenses",
    revoked && "revoked",
    signsUntil !== undefined && `may sign until ${formatTime(signsUntil)}`,
  ];
  return [id ?? fingerprint.slice(0, 16), notes.filter(Boolean).join(", ")];
}

function toEnd(text: string): Instant {
  const instant = parseEnd(text);
  if (instant === undefined) throw new InvalidArgumentError(`Give ${DATE_RULE}.`);
  return instant;
}
