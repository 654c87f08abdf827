// The vendor's keys: `<use>/<id>.key` (PKCS #8) beside `<use>/<id>.pub` (SPKI), both PEM as openssl writes them.
// A key that a command holds has only the `.pub`.
import { createPrivateKey, createPublicKey, generateKeyPairSync, type KeyObject } from "node:crypto";
import { existsSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { formatTime, type Instant } from "../../api/time.js";
import { readSmallFile } from "../../disk/file-access.js";
import { sha256Hex } from "../../license/digest.js";
import type { KeyUse } from "../../license/product/keys.js";
import { type PublicKey, parsePublicKey } from "../../license/product/public-key.js";
import { readText } from "../../license/verify/input/text.js";
import { quote } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import { createFile, makeFolder, namesIn } from "../records/storage.js";
import { PLAIN_NAME, PLAIN_NAME_RULE } from "../vendor-folder.js";
import { encryptedPem } from "./key-encryption.js";

export const KEY_USES = ["license", "manifest"] as const;

export const KEY_GENERATORS = {
  ed25519: (): KeyObject => generateKeyPairSync("ed25519").privateKey,
  rsa: (): KeyObject => generateKeyPairSync("rsa", { modulusLength: 3072 }).privateKey,
  p256: (): KeyObject => generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey,
};

export interface StoredKey extends PublicKey {
  id: string;
  use: KeyUse;
  pem: string;
  privatePath: string;
}

/** Asked only when the key at `path` turns out to be encrypted. */
export type PassphraseSource = (path: string) => Promise<string>;

export interface KeyName {
  use: KeyUse;
  id?: string | undefined;
  /** With no id, the key is named for this and the month. Default: its use. */
  idPrefix?: string | undefined;
}

export interface NewKey extends KeyName {
  privateKey: KeyObject;
  passphrase?: string | undefined;
}

/** Opening an encrypted key is slow on purpose, and one process may sign many times. By file content and passphrase. */
const opened = new Map<string, KeyObject>();

export async function readKeys(folder: string): Promise<StoredKey[]> {
  const keys: StoredKey[] = [];
  for (const use of KEY_USES) {
    const ids = (await namesIn(join(folder, use), ".pub")).map((name) => name.slice(0, -".pub".length));
    for (const id of ids.sort(new Intl.Collator("en", { numeric: true }).compare)) {
      keys.push(storedKey(folder, use, id, await readPublicKey(join(folder, use, `${id}.pub`))));
    }
  }
  return keys;
}

export async function storeKey(folder: string, key: NewKey, now: Instant): Promise<StoredKey> {
  const { privateKey, passphrase } = key;
  const stored = await makePlace(folder, publicHalf(privateKey), key, now);
  const pem =
    passphrase === undefined
      ? privateKey.export({ type: "pkcs8", format: "pem" })
      : encryptedPem(privateKey, passphrase);
  if (!(await createFile(stored.privatePath, pem, 0o600))) throw taken(stored.id);
  if (await createPublicFile(folder, stored)) return stored;
  await rm(stored.privatePath);
  throw taken(stored.id);
}

export async function storePublicKey(folder: string, key: PublicKey, name: KeyName, now: Instant): Promise<StoredKey> {
  const stored = await makePlace(folder, key, name, now);
  if (existsSync(stored.privatePath) || !(await createPublicFile(folder, stored))) throw taken(stored.id);
  return stored;
}

export async function readPublicKey(path: string): Promise<PublicKey> {
  return parsePublicKey(readText(await readSmallFile(path), path), path);
}

export async function readPrivateKey(path: string, passphraseOf: PassphraseSource): Promise<KeyObject> {
  const text = readText(await readSmallFile(path), path);
  const passphrase = text.includes("ENCRYPTED") ? await passphraseOf(path) : undefined;
  const digest = sha256Hex(JSON.stringify([text, passphrase]));
  try {
    const key = opened.get(digest) ?? createPrivateKey({ key: text, passphrase });
    opened.set(digest, key);
    return key;
  } catch {
    throw new IssuerError(
      passphrase === undefined
        ? `${path} is not a private key in PEM. Restore it from a backup, or name another file.`
        : `The passphrase does not open ${path}. Give the one that the key was made with.`,
    );
  }
}

export function publicHalf(privateKey: KeyObject): PublicKey {
  return parsePublicKey(createPublicKey(privateKey).export({ type: "spki", format: "pem" }).toString(), "The key");
}

async function makePlace(
  folder: string,
  key: PublicKey,
  { use, id, idPrefix }: KeyName,
  now: Instant,
): Promise<StoredKey> {
  const present = await readKeys(folder);
  const stored = storedKey(folder, use, id ?? freeId(present, idPrefix ?? use, now), key);
  checkNewKey(stored, present);
  await makeFolder(join(folder, use), 0o700);
  await createFile(join(folder, ".gitignore"), "*.key\n*.tmp\n");
  return stored;
}

function createPublicFile(folder: string, { use, id, pem }: StoredKey): Promise<boolean> {
  return createFile(join(folder, use, `${id}.pub`), pem);
}

function storedKey(folder: string, use: KeyUse, id: string, key: PublicKey): StoredKey {
  const pem = createPublicKey({ key: key.jwk, format: "jwk" }).export({ type: "spki", format: "pem" }).toString();
  return { ...key, id, use, pem, privatePath: join(folder, use, `${id}.key`) };
}

function checkNewKey({ id, use, type, fingerprint }: StoredKey, present: readonly StoredKey[]): void {
  if (!PLAIN_NAME.test(id)) throw new IssuerError(`${quote(id)} is no key id. Use ${PLAIN_NAME_RULE}.`);
  if (use === "manifest" && type !== "Ed25519") {
    throw new IssuerError(`Manifests are signed with Ed25519, not ${type}. Use a key of that type.`);
  }
  if (present.some((key) => key.id === id)) throw taken(id);
  const same = present.find((key) => key.fingerprint === fingerprint);
  if (same) throw new IssuerError(`That key is here already, as ${quote(same.id)}. Use it under that id.`);
}

function freeId(present: readonly StoredKey[], prefix: string, now: Instant): string {
  const stem = `${prefix}-${formatTime(now).slice(0, "2026-01".length)}`;
  for (let count = 1; ; count += 1) {
    const id = count === 1 ? stem : `${stem}-${count}`;
    if (!present.some((key) => key.id === id)) return id;
  }
}

function taken(id: string): IssuerError {
  return new IssuerError(`The key ${quote(id)} exists, and a key is never overwritten. Give another --id.`);
}
