// Chooses the key that signs, and signs documents with it.

import { ALGORITHMS, type Algorithm } from "../../api/product-spec.js";
import { formatTime, type Instant } from "../../api/time.js";
import { ifAbsent } from "../../disk/file-access.js";
import type { Files } from "../../license/files.js";
import type { KeyUse, TrustedKey } from "../../license/product/keys.js";
import type { Product } from "../../license/product/product.js";
import type { KeyType } from "../../license/product/public-key.js";
import { signedForm } from "../../license/verify/formats/canonical-json.js";
import { KEY_TYPE_OF_ALGORITHM } from "../../license/verify/formats/jws.js";
import { quote } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import { jsonFile } from "../records/storage.js";
import type { VendorFolder } from "../vendor-folder.js";
import { signByCommand } from "./command-key.js";
import { replacementDueAt } from "./key-age.js";
import { type PassphraseSource, publicHalf, readKeys, readPrivateKey, type StoredKey } from "./key-store.js";
import { signWith, throwawayKey } from "./local-key.js";
import type { SignCommand } from "./sign-command.js";

/** What every signing command works with. */
export interface Issuer {
  folder: VendorFolder;
  product: Product;
  /** In whole seconds, as every format writes it. */
  now: Instant;
  passphrase: PassphraseSource;
  warn: (warning: string) => void;
  /** The key that the vendor asked for. */
  keyId?: string | undefined;
  /** Signs with the keys that have no private file. Never from a file that others can change. */
  signCommand?: SignCommand | undefined;
}

export interface Signer {
  id: string;
  type: KeyType;
  /** For a token, the signature is in the form that JWS takes. */
  sign(message: Uint8Array, algorithm: Algorithm): Promise<Buffer>;
}

export interface Purpose {
  what: string;
  use: KeyUse;
  types: readonly KeyType[];
}

export const FOR_MANIFESTS: Purpose = { what: "manifests", use: "manifest", types: ["Ed25519"] };
export const FOR_REVOCATIONS: Purpose = { what: "revocation lists", use: "license", types: ["Ed25519"] };

const KEYGEN_TYPES: Partial<Record<KeyType, string>> = { Ed25519: "", RSA: " --type rsa", "P-256": " --type p256" };

export function forLicenses({ spec: { format, algorithms } }: Product): Purpose {
  const types = format === "jwt" ? (algorithms ?? ALGORITHMS).map((each) => KEY_TYPE_OF_ALGORITHM[each]) : undefined;
  return { what: "licenses", use: "license", types: [...new Set<KeyType>(types ?? ["Ed25519"])] };
}

/** In the product's order: a new key waits until the one before it retires, so that customers can get it first. */
export function keysFitFor(purpose: Purpose, product: Product, now: Instant): TrustedKey[] {
  return product.keys.filter((key) => whyUnfit(key, purpose, now) === undefined);
}

export function howToGetKey({ use, types }: Purpose): string {
  const type = types.map((each) => KEYGEN_TYPES[each]).find((flag) => flag !== undefined) ?? " --import FILE";
  return `Run "signet-issuer keygen${use === "manifest" ? " --use manifest" : ""}${type}", then "signet-issuer product".`;
}

export async function openSigner(issuer: Issuer, purpose: Purpose): Promise<Signer> {
  const stored = await readKeys(issuer.folder.keys);
  const trusted = chooseKey(issuer, purpose, stored);
  const key = stored.find(({ fingerprint }) => fingerprint === trusted.fingerprint);
  if (!key) {
    throw new IssuerError(
      `${issuer.folder.keys} has no private key for ${quote(trusted.id ?? trusted.fingerprint)}, nor its public half. ` +
        'Give --keys-dir, add it with "signet-issuer keygen --import" or "--public", or choose another with --key.',
    );
  }
  const sign = await signingWith(issuer, key);
  const id = trusted.id ?? key.id;
  if (purpose.use === "license") await warnIfDue(issuer, purpose, trusted, id);
  return { id, type: key.type, sign };
}

/** A file wins over the command, so that one setting serves a folder with keys of both kinds. */
async function signingWith({ folder, passphrase, signCommand }: Issuer, key: StoredKey): Promise<Signer["sign"]> {
  const privateKey = await readPrivateKey(key.privatePath, passphrase).catch(ifAbsent);
  if (!privateKey) {
    if (signCommand) return signByCommand(signCommand, key);
    throw new IssuerError(
      `${folder.keys} has no private key for ${quote(key.id)}. If a command holds it, give --sign-command or ` +
        `SIGNET_SIGN_COMMAND. Otherwise give --keys-dir, restore ${key.privatePath}, or choose another with --key.`,
    );
  }
  if (publicHalf(privateKey).fingerprint !== key.fingerprint) {
    throw new IssuerError(`${key.privatePath} is not the other half of the .pub beside it. Restore it from a backup.`);
  }
  return signWith(privateKey);
}

/** A key of the same id and type as the one that would sign, and a product that trusts it in that one's place. */
export async function rehearsalSigner(issuer: Issuer, purpose: Purpose): Promise<{ signer: Signer; product: Product }> {
  const stored = await readKeys(issuer.folder.keys);
  const trusted = chooseKey(issuer, purpose, stored);
  const privateKey = throwawayKey(trusted.type);
  const id =
    trusted.id ?? stored.find(({ fingerprint }) => fingerprint === trusted.fingerprint)?.id ?? trusted.fingerprint;
  const product = { ...issuer.product, keys: [{ ...trusted, ...publicHalf(privateKey) }] };
  return { signer: { id, type: trusted.type, sign: signWith(privateKey) }, product };
}

async function warnIfDue(issuer: Issuer, purpose: Purpose, key: TrustedKey, id: string): Promise<void> {
  const { folder, product, now } = issuer;
  const months = product.spec.keyRotationMonths;
  const dueAt = months === undefined ? undefined : await replacementDueAt(id, months, folder);
  if (dueAt === undefined || now < dueAt) return;
  const hasNext = keysFitFor(purpose, product, now).at(-1)?.fingerprint !== key.fingerprint;
  issuer.warn(
    `The key ${quote(id)} has been due for replacement since ${formatTime(dueAt)} (keyRotationMonths: ${months}). ` +
      (hasNext ? "" : `${howToGetKey({ ...purpose, types: [key.type] })} `) +
      `Once your customers have the next key, run "signet-issuer product --retire-key ${id}".`,
  );
}

export async function signText(signer: Signer, text: string): Promise<string> {
  return (await signer.sign(Buffer.from(text), "EdDSA")).toString("base64");
}

/** The content of a `.sig` file. */
export async function signatureFile(signer: Signer, text: string): Promise<Buffer> {
  return Buffer.from(
    `${JSON.stringify({ alg: "Ed25519", key_id: signer.id, signature: await signText(signer, text) })}\n`,
  );
}

/** `<stem>.json` and `<stem>.sig`. */
export async function signDocument(signer: Signer, stem: string, document: Record<string, unknown>): Promise<Files> {
  return new Map([
    [`${stem}.json`, jsonFile(document)],
    [`${stem}.sig`, await signatureFile(signer, signedForm(document))],
  ]);
}

function chooseKey({ product, now, keyId }: Issuer, purpose: Purpose, stored: readonly StoredKey[]): TrustedKey {
  const fit = keysFitFor(purpose, product, now);
  if (keyId === undefined) {
    if (fit[0]) return fit[0];
    const types = purpose.types.join(" or ");
    throw new IssuerError(`The product has no current ${types} key for ${purpose.what}. ${howToGetKey(purpose)}`);
  }
  const fingerprint = stored.find(({ id }) => id === keyId)?.fingerprint;
  const named = product.keys.filter((key) => key.id === keyId || key.fingerprint === fingerprint);
  const key = named.find((each) => fit.includes(each));
  if (key) return key;
  if (!named[0])
    throw new IssuerError(`The product has no key ${quote(keyId)}. "signet-issuer product" adds new keys.`);
  const cause = whyUnfit(named[0], purpose, now);
  throw new IssuerError(`The key ${quote(keyId)} cannot sign ${purpose.what}: ${cause}. Choose another with --key.`);
}

function whyUnfit(key: TrustedKey, { use, types }: Purpose, now: Instant): string | undefined {
  if (key.use !== use) return `it is a ${key.use} key`;
  if (!types.includes(key.type)) return `it is ${key.type}, and they take ${types.join(" or ")}`;
  if (key.revoked) return "it is revoked";
  if (key.signsUntil !== undefined && now >= key.signsUntil) return `it retired on ${formatTime(key.signsUntil)}`;
  return undefined;
}
