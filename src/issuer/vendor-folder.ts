// Where a vendor keeps everything. Only `keys` holds secrets.
import { stat } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { ifAbsent } from "../disk/file-access.js";
import { readProduct } from "../disk/products.js";
import { sha256Hex } from "../license/digest.js";
import type { Product } from "../license/product/product.js";
import { IssuerError } from "./issuer-error.js";

export interface VendorFolder {
  root: string;
  keys: string;
  product: string;
  jwks: string;
  records: string;
  licenses: string;
  revocations: string;
  releases: string;
  deliveries: string;
}

/** Safe on every file system, and in a shell. */
export const PLAIN_NAME = /^[A-Za-z0-9](?:[\w.+-]{0,98}[A-Za-z0-9])?$/;
export const PLAIN_NAME_RULE = "up to 100 letters, digits, dots, dashes and underscores";

export function vendorFolder(root: string, elsewhere: { keys?: string; product?: string } = {}): VendorFolder {
  return {
    root,
    keys: elsewhere.keys ?? join(root, "keys"),
    product: elsewhere.product ?? join(root, "product.yaml"),
    jwks: join(root, "jwks.json"),
    records: join(root, "records"),
    licenses: join(root, "licenses"),
    revocations: join(root, "revocations"),
    releases: join(root, "releases"),
    deliveries: join(root, "deliveries"),
  };
}

export async function readOwnProduct({ product: path }: VendorFolder): Promise<Product> {
  const product = await readProduct(path).catch(ifAbsent);
  if (product) return product;
  throw new IssuerError(`There is no ${path}. Create it with "signet-issuer init NAME", or give --dir or --product.`);
}

/** A file name for an id that may be any text, as one from another issuing system can. */
export function fileNameOf(id: string): string {
  return PLAIN_NAME.test(id) ? id : `_${id.replace(/[^\w-]+/g, "-").slice(0, 60)}-${sha256Hex(id).slice(0, 16)}`;
}

/** `helm package` takes every file in a chart's folder, and Helm stores them in each customer's cluster. */
export async function checkOutsideCharts(secrets: string): Promise<void> {
  for (let folder = resolve(secrets); folder !== dirname(folder); folder = dirname(folder)) {
    if (await stat(join(folder, "Chart.yaml")).catch(() => undefined)) {
      throw new IssuerError(
        `${secrets} is inside the chart ${folder}, so Helm would ship it to your customers. Keep it outside, and name its place with --dir.`,
      );
    }
  }
}
