import * as z from "zod/mini";
import { API_VERSION, productSpecSchema } from "../../api/product-spec.js";
import { quote, quoteList } from "../../text/wording.js";
import { Rejection } from "../reasons.js";
import { isRecord } from "../verify/input/json.js";
import { describeIssues } from "../verify/input/schema.js";
import { readDocuments } from "../verify/input/yaml.js";
import { own, type Product, ProductError, resolveProduct } from "./product.js";

const productResourceSchema = z.object({
  apiVersion: z.literal(API_VERSION),
  kind: z.literal("LicensedProduct"),
  metadata: z.object({ name: z.string().check(z.minLength(1)) }),
  spec: productSpecSchema,
});

/** Reads the one LicensedProduct in a YAML or JSON file. Other resources may stand beside it. */
export async function parseProduct(file: Uint8Array | string, name = "The product file"): Promise<Product> {
  const [product, ...others] = await parseProducts(file, name);
  if (others.length === 0) return product;
  const names = quoteList([product, ...others].map((each) => each.name));
  throw new ProductError(`${name} holds several products (${names}). Give a file with one.`);
}

export async function parseProducts(file: Uint8Array | string, name: string): Promise<[Product, ...Product[]]> {
  const documents = await readDocuments(Buffer.from(file), name).catch((error: unknown) => {
    throw error instanceof Rejection ? new ProductError(error.fault.message) : error;
  });
  const [first, ...others] = documents
    .flatMap((document): unknown[] =>
      isRecord(document) && Array.isArray(document.items) ? document.items : [document],
    )
    .filter(isRecord)
    .filter(({ kind }) => kind === "LicensedProduct")
    .map((document) => toProduct(document, name));
  if (!first) throw new ProductError(`${name} has no "kind: LicensedProduct". Give the vendor's product file.`);
  return [first, ...others];
}

function toProduct(document: Record<string, unknown>, name: string): Product {
  const parsed = productResourceSchema.safeParse(document);
  if (!parsed.success) throw new ProductError(`${name} is not a valid product (${describeIssues(parsed.error)}).`);
  const { metadata, spec } = parsed.data;
  // A misspelt `revoked` must not pass in silence.
  const [unknown] = droppedFields(document.spec, spec, "spec");
  if (unknown) throw new ProductError(`${name} has the unknown field ${quote(unknown)}. Correct or remove it.`);
  try {
    return resolveProduct(metadata.name, spec);
  } catch (error) {
    throw error instanceof ProductError ? new ProductError(`${name} is not usable. ${error.message}`) : error;
  }
}

function droppedFields(written: unknown, read: unknown, path: string): string[] {
  if (written === read) return [];
  if (Array.isArray(written) && Array.isArray(read)) {
    return written.flatMap((item, index) => droppedFields(item, read[index], `${path}[${index}]`));
  }
  if (!isRecord(written) || !isRecord(read)) return [];
  return Object.entries(written).flatMap(([field, value]) =>
    Object.hasOwn(read, field) ? droppedFields(value, own(read, field), `${path}.${field}`) : [`${path}.${field}`],
  );
}
