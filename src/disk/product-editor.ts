// Changes a product file in place of rewriting it, so that its comments, its order and its neighbours stay.
import { type Document, isMap, isNode, isSeq, parseAllDocuments, stringify, type YAMLMap } from "yaml";
import { ProductError } from "../license/product/product.js";
import { readText } from "../license/verify/input/text.js";
import { plainYaml } from "../license/verify/input/yaml.js";

export type SpecPath = readonly (string | number)[];
/** A value to set at a path under `spec`. An index just past a list's end appends. */
export type SpecChange = readonly [path: SpecPath, value: unknown];

/** kubectl reads YAML 1.1, in which a bare `on` or `2026-01-01` is no string. */
export const KUBERNETES_YAML = { compat: "yaml-1.1", lineWidth: 0 } as const;

/** The file must already have passed `parseProduct`. JSON stays JSON. */
export function editProduct(file: Uint8Array, name: string, changes: readonly SpecChange[]): string {
  const text = readText(file, name);
  const documents = parseAllDocuments(`${plainYaml(text)}\n`, { ...KUBERNETES_YAML, merge: true });
  const document = documents.find((each) => productIn(each));
  const spec = document && productIn(document)?.get("spec");
  if (!document || !isMap(spec)) throw notEditable(name);
  try {
    for (const [path, value] of changes) {
      const [old, node] = [spec.getIn(path, true), document.createNode(value)];
      spec.setIn(
        path,
        isNode(old) ? Object.assign(node, { comment: old.comment, commentBefore: old.commentBefore }) : node,
      );
    }
  } catch {
    throw notEditable(name);
  }
  if (documents.length === 1 && /^\{\s*"/.test(text)) return `${JSON.stringify(document.toJS(), null, 2)}\n`;
  return documents.map((each) => each.toString({ lineWidth: 0, flowCollectionPadding: false })).join("");
}

/** The product as a chart takes it: one document in UTF-8, with its comments. The file must have passed `parseProduct`. */
export function productAlone(file: Uint8Array, name: string): string {
  const text = `${plainYaml(readText(file, name))}\n`;
  const documents = parseAllDocuments(text, { ...KUBERNETES_YAML, merge: true });
  const document = documents.find((each) => productIn(each));
  const product = document && productIn(document);
  if (!document || !product) throw notEditable(name);
  return documents.length === 1 && product === document.contents
    ? text
    : stringify(product.toJS(document), KUBERNETES_YAML);
}

function productIn({ contents }: Document): YAMLMap | undefined {
  const items = isMap(contents) ? contents.get("items") : undefined;
  return (isSeq(items) ? items.items : [contents]).filter(isMap).find((each) => each.get("kind") === "LicensedProduct");
}

function notEditable(name: string): ProductError {
  return new ProductError(`${name} takes its spec or its keys from a YAML alias. Write them out, and try again.`);
}
