import { type Command, InvalidArgumentError, Option } from "commander";
import { FORMATS, MAX_DAYS, PRESET_NAMES, type ProductSpec } from "../../api/product-spec.js";
import { formatTime, type Instant } from "../../api/time.js";
import { licensesRefused, updateProduct } from "../../issuer/keys/product-update.js";
import { forLicenses, howToGetKey, keysFitFor } from "../../issuer/keys/signer.js";
import { DATE_RULE, parseEnd } from "../../issuer/order.js";
import { idleFields } from "../../license/product/idle-fields.js";
import type { TrustedKey } from "../../license/product/keys.js";
import { wholeNumber } from "../options.js";
import { UsageError } from "../program.js";
import type { Row } from "../verdict-text.js";
import {
  type FolderFlags,
  folderOf,
  refusing,
  repeated,
  say,
  thisSecond,
  vendorCommand,
  warn,
} from "./vendor-command.js";

type Fields = Pick<
  ProductSpec,
  "preset" | "format" | "issuer" | "audience" | "graceDays" | "renewalUrl" | "requireManifests"
>;

interface Flags extends FolderFlags, Fields {
  retireKey?: string[];
  signsUntil?: Instant;
  revokeKey?: string[];
}

export function command(): Command {
  return vendorCommand("product")
    .description("write or update the LicensedProduct and jwks.json from the public keys")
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
    .addHelpText(
      "after",
      "\nEdit the file for tiers, limits and the fallback: an update keeps your fields and comments.",
    )
    .action(refusing(writeProduct));
}

async function writeProduct(name: string | undefined, flags: Flags): Promise<void> {
  const { dir, keysDir, product: path, retireKey: retire = [], revokeKey: revoke = [], signsUntil, ...fields } = flags;
  if (signsUntil !== undefined && retire.length === 0) throw new UsageError("--signs-until needs --retire-key ID.");
  const [folder, now] = [folderOf(flags), thisSecond()];
  const product = await updateProduct(folder, { name, fields, retire, revoke, signsUntil, now });
  warn([...idleFields(product.spec), ...(await licensesRefused(folder, product, now))]);
  const purpose = forLicenses(product);
  const [signing] = keysFitFor(purpose, product, now);
  const afterRevocation =
    'sign again what the key signed, with "renew ID --same-expiry" and "revoke", or "manifest VERSION --force". Then ship ';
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
