// The vendor's keys: `<use>/<id>.key` (PKCS #8) beside `<use>/<id>.pub` (SPKI), both PEM as openssl writes them.
import { createPrivateKey, createPublicKey, generateKeyPairSync, type KeyObject } from "node:crypto";
import { join } from "node:path";
import { formatTime, type Instant } from "../../api/time.js";
import { readSmallFile } from "../../disk/file-access.js";
import type { KeyUse } from "../../license/product/keys.js";
import { type PublicKey, parsePublicKey } from "../../license/product/public-key.js";
import { readText } from "../../license/verify/input/text.js";
import { quote } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import { createFile, makeFolder, namesIn } from "../records/storage.js";
import { PLAIN_NAME, PLAIN_NAME_RULE } from "../vendor-folder.js";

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

export interface NewKey {
  privateKey: KeyObject;
  use: KeyUse;
  id?: string | undefined;
  /** With no id, the key is named for this and the month. Default: its use. */
  idPrefix?: string | undefined;
  passphrase?: string | undefined;
}

export async function readKeys(folder: string): Promise<StoredKey[]> {
  const keys: StoredKey[] = [];
  for (const use of KEY_USES) {
    const ids = (await namesIn(join(folder, use), ".pub")).map((name) => name.slice(0, -".pub".length));
    for (const id of ids.sort(new Intl.Collator("en", { numeric: true }).compare)) {
      const path = join(folder, use, `${id}.pub`);
      keys.push(storedKey(folder, use, id, parsePublicKey(readText(await readSmallFile(path), path), path)));
    }
  }
  return keys;
}

export async function storeKey(folder: string, key: NewKey, now: Instant): Promise<StoredKey> {
  const { privateKey, use, passphrase } = key;
  const publicKey = publicHalf(privateKey);
  const present = await readKeys(folder);
  const stored = storedKey(folder, use, key.id ?? freeId(present, key.idPrefix ?? use, now), publicKey);
  checkNewKey(stored, present);
  await makeFolder(join(folder, use), 0o700);
  await createFile(join(folder, ".gitignore"), "*.key\n*.tmp\n");
  const encryption = passphrase === undefined ? {} : { cipher: "aes-256-cbc", passphrase };
  const pem = privateKey.export({ type: "pkcs8", format: "pem", ...encryption });
  if (!(await createFile(stored.privatePath, pem, 0o600))) throw taken(stored.id);
  await createFile(join(folder, use, `${stored.id}.pub`), stored.pem);
  return stored;
}

export async function readPrivateKey(path: string, passphraseOf: PassphraseSource): Promise<KeyObject> {
  const text = readText(await readSmallFile(path), path);
  const passphrase = text.includes("ENCRYPTED") ? await passphraseOf(path) : undefined;
  try {
    return createPrivateKey({ key: text, passphrase });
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
