// Which of a product's keys may vouch for a document.

import type { ProductSpec } from "../../api/product-spec.js";
import { END_OF_TIME, formatTime, type Instant, parseTime } from "../../api/time.js";
import { quote, quoteList } from "../../text/wording.js";
import { Rejection } from "../reasons.js";
import { verifyEd25519 } from "../verify/ed25519.js";
import { type KeyType, type PublicKey, parseJwks, parsePublicKey } from "./public-key.js";

export type KeyEntry = NonNullable<ProductSpec["keys"]>[number];
export type KeyUse = "license" | "manifest";

export interface TrustedKey extends PublicKey {
  id?: string | undefined;
  use: KeyUse;
  revoked: boolean;
  signsUntil?: Instant | undefined;
}

export interface KeyQuery {
  /** How messages call the document. */
  name: string;
  use: KeyUse;
  types: readonly KeyType[];
  /** The key id that the document names, if it names one. */
  id?: string | undefined;
}

export function trustedKeys({ keys = [], jwks }: ProductSpec): TrustedKey[] {
  const listed: TrustedKey[] = [
    ...keys.map(({ publicKey, id, use = "license", revoked = false, signsUntil }, index) => ({
      ...parsePublicKey(publicKey, `spec.keys[${index}].publicKey`),
      id,
      use,
      revoked,
      signsUntil: signsUntil === undefined ? undefined : parseTime(signsUntil),
    })),
    ...(jwks ? parseJwks(jwks, "spec.jwks") : []).map((key) => ({ ...key, use: "license" as const, revoked: false })),
  ];
  return strictest(listed);
}

/** The entry of `spec.keys` that gives this key. */
export function entryOf({ id, jwk, use, revoked, signsUntil }: TrustedKey): KeyEntry {
  const until = signsUntil === undefined ? undefined : new Date(Math.min(signsUntil, END_OF_TIME)).toISOString();
  return { id, use, revoked: revoked || undefined, signsUntil: until, publicKey: JSON.stringify(jwk) };
}

/** Revocation and retirement belong to the key itself, so the strictest of its entries holds for all of them. */
export function strictest(listed: readonly TrustedKey[]): TrustedKey[] {
  return listed.map((key) => {
    const entries = listed.filter(({ fingerprint }) => fingerprint === key.fingerprint);
    const ends = entries.flatMap(({ signsUntil }) => signsUntil ?? []);
    const signsUntil = ends.length > 0 ? Math.min(...ends) : undefined;
    return { ...key, revoked: entries.some(({ revoked }) => revoked), signsUntil };
  });
}

/** The key under which `verifies` holds. */
export async function findSigner(
  keys: readonly TrustedKey[],
  query: KeyQuery,
  verifies: (key: TrustedKey) => boolean | Promise<boolean>,
): Promise<TrustedKey> {
  const fitting = fittingKeys(keys, query);
  for (const key of fitting) {
    if (!(await verifies(key))) continue;
    if (key.revoked) throw keyRevoked(query.name, key);
    return key;
  }
  if (fitting[0] && fitting.every(({ revoked }) => revoked)) throw keyRevoked(query.name, fitting[0]);
  throw new Rejection(
    "SignatureInvalid",
    `${query.name} does not match its signature: it was changed after signing, or signed with another key. ` +
      "Supply the files exactly as the vendor issued them.",
  );
}

export function signedWithEd25519(key: PublicKey, signature: Uint8Array, message: string): boolean {
  if (key.jwk.kty !== "OKP") return false;
  return verifyEd25519(signature, Buffer.from(message), Buffer.from(key.jwk.x, "base64url"));
}

export function checkNotRetired(key: TrustedKey, issuedAt: Instant | undefined, name = "The license"): void {
  if (key.signsUntil === undefined || (issuedAt !== undefined && issuedAt <= key.signsUntil)) return;
  const issued = issuedAt === undefined ? "has no issue time" : `was issued on ${formatTime(issuedAt)}`;
  throw new Rejection(
    "KeyRetired",
    `${name} ${issued}, and ${describeKey(key)} may sign only until ${formatTime(key.signsUntil)}. ` +
      "Ask the vendor to sign it with a current key.",
  );
}

function fittingKeys(keys: readonly TrustedKey[], { name, use, types, id }: KeyQuery): TrustedKey[] {
  const ofKind = keys.filter((key) => key.use === use && types.includes(key.type));
  const fitting = ofKind.filter((key) => id === undefined || key.id === undefined || key.id === id);
  if (fitting.length > 0) return fitting;
  const known = quoteList(ofKind.flatMap((key) => key.id ?? []));
  throw new Rejection(
    "UnknownKey",
    `${name} is signed with a key that is not among the product's ${types.join(" or ")} ${use} keys (${known}). ` +
      "Update the LicensedProduct to the vendor's current one.",
    id === undefined ? undefined : `It names the key ${quote(id)}.`,
  );
}

function keyRevoked(name: string, key: TrustedKey): Rejection {
  return new Rejection(
    "KeyRevoked",
    `${name} depends on ${describeKey(key)}, which is revoked. Ask the vendor to sign it with a current key.`,
  );
}

export function describeKey(key: TrustedKey): string {
  return `the key ${key.id === undefined ? shortFingerprint(key) : quote(key.id)}`;
}

export function shortFingerprint({ fingerprint }: PublicKey): string {
  return fingerprint.slice(0, 16);
}
