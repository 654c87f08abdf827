// Writes or updates the LicensedProduct and its JWKS. A key is added, retired or revoked, and never removed.
import { stringify } from "yaml";
import { API_VERSION, type ProductSpec } from "../../api/product-spec.js";
import { formatTime, type Instant, parseTime } from "../../api/time.js";
import { SetMap } from "../../coherence/set-map.js";
import { ifAbsent, readSmallFile, writeAtomically } from "../../disk/file-access.js";
import { editProduct, KUBERNETES_YAML, type SpecChange } from "../../disk/product-editor.js";
import { type KeyEntry, shortFingerprint } from "../../license/product/keys.js";
import type { Product } from "../../license/product/product.js";
import { parseProduct } from "../../license/product/product-file.js";
import { attempt, isFault } from "../../license/reasons.js";
import { verifyLicense } from "../../license/verify/verify-license.js";
import { quote, quoteList } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import { limitsLacking } from "../plans/tier-rules.js";
import { readOverview } from "../records/overview.js";
import { filesOf, openRecords } from "../records/records.js";
import { jsonFile, makeFolder, withLock } from "../records/storage.js";
import { forVendor } from "../remedies.js";
import type { VendorFolder } from "../vendor-folder.js";
import { readKeys, type StoredKey } from "./key-store.js";

/** Long enough for a customer who has lost a cluster to get a license for the new one. */
export const RESTORE_GRACE_DAYS = 30;
const OBJECT_NAME = /^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/;

export interface ProductUpdate {
  name?: string | undefined;
  /** Comments for the end of a new file. */
  guide?: string;
  fields: ProductSpec;
  retire: readonly string[];
  /** Absent: now, unless the key has retired already. */
  signsUntil?: Instant | undefined;
  now: Instant;
  revoke: readonly string[];
}

export async function updateProduct(folder: VendorFolder, update: ProductUpdate): Promise<Product> {
  const keys = await readKeys(folder.keys);
  await checkNothingStranded(folder, update);
  const path = folder.product;
  return withLock(path, async () => {
    const file = (await readSmallFile(path).catch(ifAbsent)) ?? newProductFile(folder, update, keys);
    const current = await parseProduct(file, path);
    if (update.name !== undefined && update.name !== current.name) {
      throw new IssuerError(`${path} is the product ${quote(current.name)}. Give each product a --dir of its own.`);
    }
    const fields = Object.entries(update.fields).filter(([, value]) => value !== undefined);
    const changes = [
      ...fields.map(([field, value]): SpecChange => [[field], value]),
      ...keyChanges(current, keys, update),
    ];
    const text = changes.length === 0 ? file : editProduct(file, path, changes);
    const product = await parseProduct(text, path);
    await writeAtomically(path, text);
    await makeFolder(folder.root);
    await writeAtomically(folder.jwks, jsonFile(jwksOf(product)));
    return product;
  });
}

/** Warnings about the licenses that customers depend on, and that this product refuses or leaves a limit of 0. */
export async function harmToLicenses(folder: VendorFolder, product: Product, now: Instant): Promise<string[]> {
  const [refused, lacking] = [new SetMap<string>(), new SetMap<string>()];
  for (const entry of (await readOverview(folder, now)).view("current", product)) {
    const outcome = await attempt(() => verifyLicense(filesOf(entry), product));
    if (isFault(outcome)) refused.add(forVendor(outcome), entry.licenseId);
    else for (const name of limitsLacking(outcome.terms, product)) lacking.add(name, entry.licenseId);
  }
  return [
    ...refused.entries().map(([cause, ids]) => `A cluster with this product refuses ${quoteList(ids)}. ${cause}`),
    ...lacking
      .entries()
      .map(
        ([name, ids]) =>
          `The limit ${quote(name)} is 0 for ${quoteList(ids)}, which lack it. Before you ship this product, grant it with ` +
          `"signet-issuer renew ID --same-expiry --limit ${name}=N", or with --view current in place of ID for all.`,
      ),
  ];
}

/** A retirement in the past would refuse what the key has signed since. */
async function checkNothingStranded(folder: VendorFolder, { retire, signsUntil }: ProductUpdate): Promise<void> {
  if (signsUntil === undefined) return;
  const licenses = await openRecords(folder).licenses.all();
  const stranded = licenses.filter(({ keyId, issuedAt }) => retire.includes(keyId) && issuedAt > signsUntil);
  if (stranded.length === 0) return;
  throw new IssuerError(
    `The key signed ${quoteList(stranded.map(({ licenseId }) => licenseId))} after ${formatTime(signsUntil)}, which ` +
      "would stop working. Give a later --signs-until, or --revoke-key if the key has leaked.",
  );
}

function newProductFile(folder: VendorFolder, { name, guide = "" }: ProductUpdate, keys: readonly StoredKey[]): Buffer {
  if (keys.length === 0)
    throw new IssuerError(
      `A product needs a key, and the folder ${quote(folder.keys)} has none. Run "signet-issuer keygen" first.`,
    );
  if (name === undefined) {
    throw new IssuerError(`There is no ${folder.product} yet. Give the product's name: "signet-issuer product NAME".`);
  }
  checkProductName(name);
  const spec = { keys: keys.map(entryOf), restoreGraceDays: RESTORE_GRACE_DAYS };
  return Buffer.from(
    stringify({ apiVersion: API_VERSION, kind: "LicensedProduct", metadata: { name }, spec }, KUBERNETES_YAML) + guide,
  );
}

export function isProductName(name: string): boolean {
  return OBJECT_NAME.test(name);
}

export function checkProductName(name: string): void {
  if (isProductName(name)) return;
  throw new IssuerError(
    `${quote(name)} is no name for Kubernetes. Use up to 63 lower-case letters, digits and dashes.`,
  );
}

function keyChanges(product: Product, keys: readonly StoredKey[], update: ProductUpdate): SpecChange[] {
  const listed = product.spec.keys ?? [];
  const added = keys.filter((key) => isNew(key, product)).map(entryOf);
  // A key that is only in the JWKS needs an entry of its own to be marked; the strictest entry wins.
  const marked = product.keys
    .slice(listed.length)
    .filter(({ id }) => id !== undefined && [...update.retire, ...update.revoke].includes(id))
    .filter(({ id }) => !listed.some((entry) => entry.id === id))
    .map(({ id, jwk }): KeyEntry => ({ id, publicKey: JSON.stringify(jwk) }));
  const appended = [...marked, ...added];
  // A key with no id is called by its fingerprint, as the command lists it.
  const named = listed.map((entry, index): KeyEntry => {
    const key = product.keys[index];
    return { ...entry, id: entry.id ?? (key && shortFingerprint(key)) };
  });
  const entries = [...named, ...appended];
  return [
    ...appended.map((entry, index): SpecChange => [["keys", listed.length + index], entry]),
    ...update.retire.map((id) => retirement(entries, id, update)),
    ...update.revoke.map((id): SpecChange => [["keys", indexOf(entries, id), "revoked"], true]),
  ];
}

function retirement(entries: readonly KeyEntry[], id: string, { signsUntil, now }: ProductUpdate): SpecChange {
  const index = indexOf(entries, id);
  const until = signsUntil ?? Math.min(now, parseTime(entries[index]?.signsUntil ?? "") ?? now);
  return [["keys", index, "signsUntil"], formatTime(until)];
}

function indexOf(entries: readonly KeyEntry[], id: string): number {
  const index = entries.findIndex((entry) => entry.id === id);
  if (index >= 0) return index;
  const known = quoteList(entries.flatMap((entry) => entry.id ?? []));
  throw new IssuerError(`The product has no key ${quote(id)}. Its keys are ${known}.`);
}

function isNew(key: StoredKey, product: Product): boolean {
  if (product.keys.some(({ fingerprint, use }) => fingerprint === key.fingerprint && use === key.use)) return false;
  if (!product.keys.some(({ id }) => id === key.id)) return true;
  throw new IssuerError(`The product has another key under the id ${quote(key.id)}. Rename the new key's two files.`);
}

function entryOf({ id, use, pem }: StoredKey): KeyEntry {
  return { id, use, publicKey: pem };
}

/** Every key of a JWKS signs licenses, so manifest keys stay out. Retired keys stay in: their licenses still count. */
function jwksOf({ keys }: Product): object {
  const published = keys
    .filter(({ use, revoked }) => use === "license" && !revoked)
    .map(({ id, jwk, fingerprint }) => [`${id}/${fingerprint}`, { kid: id, use: "sig", ...jwk }] as const);
  return { keys: [...new Map(published).values()] };
}
