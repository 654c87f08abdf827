import { readProduct } from "../disk/products.js";
import { idleFields } from "../license/product/idle-fields.js";
import type { Product } from "../license/product/product.js";
import { printable } from "../text/wording.js";

/** Reads the file that --product names, and warns of each field that does nothing. */
export async function readProductFlag(path: string): Promise<Product> {
  const product = await readProduct(path);
  for (const doubt of idleFields(product.spec)) process.stderr.write(`signet: ${printable(`${path}: ${doubt}`)}\n`);
  return product;
}
