// Adds the new keys of a fetched JWKS to a product. It removes none, and changes none.

import type { TrustedKey } from "../../license/product/keys.js";
import { type Product, resolveProduct } from "../../license/product/product.js";
import { parseJwks } from "../../license/product/public-key.js";
import { parseJsonObject } from "../../license/verify/input/json.js";
import { readText } from "../../license/verify/input/text.js";
import { quote } from "../../text/wording.js";
import { SyncError } from "./sync-error.js";

type Offered = ReturnType<typeof parseJwks>[number];

/** Where a product is kept. */
export interface ProductStore {
  name: string;
  /** Reads the product, and stores the `spec.jwks` that `change` returns, if it returns one. */
  update(change: (product: Product) => string | undefined): Promise<void>;
}

/** Returns the ids of the keys that were added. */
export async function syncKeys(document: Uint8Array, source: string, store: ProductStore): Promise<string[]> {
  const offered = parseJwks(document, source);
  if (offered.length === 0) throw new SyncError(`${source} has no usable signature key. Check the address.`);
  let added: Offered[] = [];
  await store.update((product) => {
    added = newKeys(offered, product.keys, source);
    return added.length === 0 ? undefined : jwksWith(product, added);
  });
  return added.map(({ id, fingerprint }) => id ?? fingerprint.slice(0, 16));
}

function newKeys(offered: readonly Offered[], trusted: readonly TrustedKey[], source: string): Offered[] {
  const added: Offered[] = [];
  for (const key of offered) {
    const known = [...trusted, ...added];
    if (key.id !== undefined && isTaken(key, known)) {
      throw new SyncError(`${source} has another key under the known id ${quote(key.id)}. Ask the vendor why.`);
    }
    const same = known.filter(({ fingerprint }) => fingerprint === key.fingerprint);
    // Every key of a JWKS signs licenses, which a key that the product trusts for manifests must not come to do.
    const isForManifests = same.some((each) => "use" in each && each.use === "manifest");
    if (!isForManifests && !same.some(({ id }) => id === undefined || key.id === undefined || id === key.id))
      added.push(key);
  }
  return added;
}

function isTaken({ id, fingerprint }: Offered, known: readonly Pick<TrustedKey, "id" | "fingerprint">[]): boolean {
  const holders = known.filter((key) => key.id === id);
  return holders.length > 0 && holders.every((key) => key.fingerprint !== fingerprint);
}

/** Entries that this release cannot read stay as they are. */
function jwksWith({ name, spec }: Product, added: readonly Offered[]): string {
  const present = spec.jwks ? parseJsonObject(readText(Buffer.from(spec.jwks), "spec.jwks"), "spec.jwks").value : {};
  const keys = [[present.keys ?? []].flat(), added.map(({ id, jwk }) => ({ kid: id, ...jwk }))].flat();
  const jwks = JSON.stringify({ ...present, keys });
  // Throws if the result would be no usable product, such as by its size.
  resolveProduct(name, { ...spec, jwks });
  return jwks;
}
