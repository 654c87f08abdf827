import * as z from "zod/mini";
import type { OpenProduct } from "../../license/held/held-record.js";
import { type Product, ProductError, resolveProduct } from "../../license/product/product.js";
import { type Fault, unlessFault } from "../../license/reasons.js";
import { quote, quoteList } from "../../text/wording.js";

const MAX_SHARED = 256;

const resourceSchema = z.object({ metadata: z.object({ name: z.string() }), spec: z.unknown() });

/** Opens products. The same one in a thousand namespaces is opened once, and held once. */
export class ProductOpener {
  readonly #opened = new Map<string, Product | Fault>();

  fromResource(object: unknown): Product | Fault {
    const { metadata, spec } = resourceSchema.parse(object);
    return this.open(metadata.name, spec);
  }

  readonly ifUsable: OpenProduct = (name, spec) => unlessFault(this.open(name, spec));

  open(name: string, spec: unknown): Product | Fault {
    const content = JSON.stringify([name, spec]);
    const product = this.#opened.get(content) ?? resolveOrRefuse(name, spec);
    if (this.#opened.size >= MAX_SHARED) this.#opened.clear();
    this.#opened.set(content, product);
    return product;
  }
}

export function productNotFound(name: string, pinned: ReadonlyMap<string, Product>): Fault {
  const message =
    pinned.size > 0
      ? `This operator serves only its pinned products (${quoteList([...pinned.keys()])}), not ${quote(name)}. Correct spec.product or spec.operatorClass.`
      : `There is no LicensedProduct ${quote(name)} in this namespace. Apply the vendor's, or correct spec.product.`;
  return { reason: "ProductNotFound", message };
}

function resolveOrRefuse(name: string, spec: unknown): Product | Fault {
  try {
    return resolveProduct(name, spec);
  } catch (error) {
    if (!(error instanceof ProductError)) throw error;
    return { reason: "ProductInvalid", message: `The LicensedProduct ${quote(name)} is not usable. ${error.message}` };
  }
}
