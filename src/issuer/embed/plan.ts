// The files that embedding adds to a chart, or changes in it. Nothing is written here.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { fileError, ifAbsent } from "../../disk/file-access.js";
import { quote } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import type { Chart } from "./chart.js";
import { type WrapperOptions, wrapTemplate } from "./template-text.js";
import { allowInSchema, readValues, setValue } from "./values.js";
import { at } from "./workloads.js";

export const LIBRARY_FILE = "templates/_signet-lib.tpl";
const PRODUCT_FILE = "signet/product.yaml";
const RESOURCES = '{{ include "signet-lib.resources" . }}\n';
const LIBRARY_NOTICE =
  '{{/* Signet\'s library, under Apache-2.0. "signet-issuer embed" replaces this file: do not edit it. */}}\n\n';

export interface Embedding extends WrapperOptions {
  /** The text of signet-lib's templates, and the version of the image that goes with them. */
  library: string;
  version: string;
  product: { name: string; text: string };
  /** Signet's image. Absent: the one that the chart names already. */
  image?: Record<string, string> | undefined;
}

export interface Change {
  path: string;
  /** Absent: the file is new. */
  before: Buffer | undefined;
  after: Buffer;
}

export interface Plan {
  changes: Change[];
  /** The key of the license's values. */
  licenseValues: string;
  namesImage: boolean;
}

export async function planEmbedding(
  folder: string,
  top: Chart,
  chosen: readonly { chart: Chart; path: string }[],
  licensed: readonly { chart: Chart }[],
  embedding: Embedding,
): Promise<Plan> {
  const changes = new Map<string, Change>();
  const edit = async (
    path: string,
    change: (text: string | undefined) => string | undefined,
    encoding: BufferEncoding = "utf8",
  ): Promise<void> => {
    const before = await readIfPresent(join(folder, path));
    const text = change(before?.toString(encoding));
    const after = text === undefined || text === before?.toString(encoding) ? undefined : Buffer.from(text, encoding);
    if (after) changes.set(path, { path, before, after });
  };

  const present = [...top.templates].some(
    ([path, text]) => path !== LIBRARY_FILE && text.includes('"signet-lib.resources"'),
  );
  const resources = `templates/${top.templates.has("templates/license.yaml") ? "signet-" : ""}license.yaml`;
  const values = readValues(
    (await readIfPresent(join(folder, "values.yaml")))?.toString() ?? "",
    join(folder, "values.yaml"),
  );
  const ownsLicenseValues = !present && ("license" in values || [...top.templates.values()].some(usesLicenseValues));
  const settings = settingsFor(values, top, embedding, ownsLicenseValues);
  const licenseValues = typeof settings.licenseValues === "string" ? settings.licenseValues : "license";

  await edit(PRODUCT_FILE, () => embedding.product.text);
  if (!present) await edit(resources, () => RESOURCES);
  await edit("values.yaml", (text = "") =>
    Object.entries(settings).reduce(
      (edited, [key, value]) => setValue(edited, join(folder, "values.yaml"), ["global", "signet", key], value),
      text,
    ),
  );
  // A copy in each subchart lets "helm lint" take it alone.
  for (const chart of new Set([top, ...licensed.map((each) => each.chart)])) {
    await edit(chart.prefix + LIBRARY_FILE, () => LIBRARY_NOTICE + embedding.library);
    const schema = `${chart.prefix}values.schema.json`;
    const paths = [["global", "signet"], ...(chart === top ? [[licenseValues]] : [])];
    await edit(schema, (text) => text && allowInSchema(text, join(folder, schema), paths));
  }
  for (const { chart, path } of chosen) {
    const name = `${chart.name}/${path.slice(`${chart.prefix}templates/`.length).replace(/\.yaml$/, "")}`;
    await edit(path, (text = "") => wrapTemplate(text, join(folder, path), name, embedding), "latin1");
  }
  const namesImage = at(settings, "image")?.registry !== "localhost";
  return { changes: [...changes.values()], licenseValues, namesImage };
}

function usesLicenseValues(template: string): boolean {
  return /\.Values\.license\b/.test(template);
}

/** global.signet. What is there stays, so that running again renames no License. */
function settingsFor(
  values: Record<string, unknown>,
  top: Chart,
  { product, image, version }: Embedding,
  ownsLicenseValues: boolean,
): Record<string, unknown> {
  const present = at(values, "global", "signet");
  if (typeof present?.product === "string" && present.product !== product.name) {
    throw new IssuerError(
      `The chart is licensed as ${quote(present.product)}, not ${quote(product.name)}. Give that product's --dir.`,
    );
  }
  const standard = { registry: "localhost", repository: "signet", tag: version };
  return {
    product: product.name,
    chart: top.name,
    ...(ownsLicenseValues && { licenseValues: "signetLicense" }),
    image: { ...standard, ...at(values, "signet", "image") },
    ...present,
    ...(image && { image }),
  };
}

async function readIfPresent(path: string): Promise<Buffer | undefined> {
  try {
    return await readFile(path).catch(ifAbsent);
  } catch (error) {
    throw fileError("read", path, error);
  }
}
