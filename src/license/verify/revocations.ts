import * as z from "zod/mini";
import { type Instant, timeSchema } from "../../api/time.js";
import type { Files } from "../files.js";
import { checkNotRetired, type TrustedKey } from "../product/keys.js";
import { type Product, signedNames } from "../product/product.js";
import { checkAudience } from "../terms.js";
import { openDocument } from "./formats/signed-document.js";
import { parseClaims } from "./input/schema.js";

const NAME = "revocations.json";

const listSchema = z.lazy(() =>
  z.object({
    type: z.literal("revocation-list"),
    product: z.string(),
    sequence: z.int().check(z.minimum(0)),
    issued_at: timeSchema,
    revoked: z.array(
      z.object({ license_id: z.string(), revoked_at: z.nullish(timeSchema), reason: z.nullish(z.string()) }),
    ),
  }),
);

export type Revocation = z.infer<typeof listSchema>["revoked"][number];

export interface RevocationList {
  product: string;
  key: TrustedKey;
  sequence: number;
  issuedAt: Instant;
  revoked: readonly Revocation[];
  files: Files;
}

export async function verifyRevocations(files: Files, product: Product): Promise<RevocationList> {
  const { value, key } = await openDocument(files, "revocations", product.keys, "license");
  const list = parseClaims(listSchema, value, NAME);
  checkNotRetired(key, list.issued_at, NAME);
  checkAudience(list.product, signedNames(product), NAME);
  const { sequence, revoked } = list;
  return { product: list.product, key, sequence, issuedAt: list.issued_at, revoked, files };
}

export function newestOfEachKey(lists: readonly RevocationList[]): RevocationList[] {
  return withoutReplaced(lists, (list, later) => later.key.fingerprint === list.key.fingerprint);
}

/** Across keys a list must also be no older to replace one, so a vendor who counts from 1 under a new key is heard. */
export function listsInEffect(newestOfKeys: readonly RevocationList[]): RevocationList[] {
  return withoutReplaced(newestOfKeys, (list, later) => later.issuedAt >= list.issuedAt);
}

/** Only a higher sequence ever replaces a list. */
function withoutReplaced(
  lists: readonly RevocationList[],
  replaces: (list: RevocationList, later: RevocationList) => boolean,
): RevocationList[] {
  return lists.filter((list) => !lists.some((other) => other.sequence > list.sequence && replaces(list, other)));
}

export function findRevocation(lists: readonly RevocationList[], licenseId: string): Revocation | undefined {
  return lists.map((list) => indexOf(list).get(licenseId)).find(Boolean);
}

/** Each decision looks up every held license several times. */
const indexes = new WeakMap<RevocationList, ReadonlyMap<string, Revocation>>();

/** Of two entries with one id, the first counts. */
function indexOf(list: RevocationList): ReadonlyMap<string, Revocation> {
  const index = indexes.get(list) ?? new Map(list.revoked.toReversed().map((entry) => [entry.license_id, entry]));
  indexes.set(list, index);
  return index;
}
