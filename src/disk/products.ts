import { readdirSync } from "node:fs";
import { join } from "node:path";
import { type Product, ProductError } from "../license/product/product.js";
import { parseProduct, parseProducts } from "../license/product/product-file.js";
import { quote } from "../text/wording.js";
import { errorCode, fileError, readSmallFile } from "./file-access.js";

/** Where a vendor's image keeps its products. No flag can override a folder that exists here. */
const PINNED_FOLDER = "/etc/signet/products";

export async function readProduct(path: string): Promise<Product> {
  return parseProduct(await readSmallFile(path), path);
}

/** The pinned products by name; none if nothing is pinned. An unusable file is fatal, or a typo would unpin the keys. */
export async function readPinnedProducts(productsDir: string | undefined): Promise<ReadonlyMap<string, Product>> {
  const paths = filesIn(PINNED_FOLDER, true) ?? (productsDir === undefined ? [] : filesIn(productsDir, false));
  const products = new Map<string, Product>();
  for (const path of paths ?? []) {
    for (const product of await parseProducts(await readSmallFile(path), path)) {
      if (products.has(product.name)) {
        throw new ProductError(`${path} pins the product ${quote(product.name)} a second time. Remove one of them.`);
      }
      products.set(product.name, product);
    }
  }
  return products;
}

function filesIn(folder: string, mayBeAbsent: boolean): string[] | undefined {
  try {
    return readdirSync(folder)
      .filter((name) => !name.startsWith("."))
      .sort()
      .map((name) => join(folder, name));
  } catch (error) {
    // A file in the folder's place is a slip in a Dockerfile, and must not pass for "nothing pinned".
    if (mayBeAbsent && errorCode(error) === "ENOENT") return undefined;
    throw fileError("read the pinned products in", folder, error);
  }
}
