// A chart's folder as embed sees it: its templates, and the subcharts that are unpacked in it.
import { readdir, readFile, stat } from "node:fs/promises";
import { join, posix } from "node:path";
import * as z from "zod/mini";
import { fileError, ifAbsent, readSmallFile } from "../../disk/file-access.js";
import { describeIssues } from "../../license/verify/input/schema.js";
import { readDocuments } from "../../license/verify/input/yaml.js";
import { IssuerError } from "../issuer-error.js";
import { namesIn } from "../records/storage.js";

const MAX_SUBCHART_DEPTH = 8;

const text = z.nullish(z.string());
const dependencies = z.nullish(z.array(z.object({ name: z.string(), alias: text, repository: text })));
const metadataSchema = z.object({ name: z.string(), type: text, dependencies });
const requirementsSchema = z.object({ dependencies });

export interface Chart {
  name: string;
  isLibrary: boolean;
  /** From the top chart's folder, as are all paths here: "" or "charts/web/". */
  prefix: string;
  /** How Helm's "# Source:" lines begin. A subchart has one for each alias. */
  sources: string[];
  /** It came from a chart repository, so an update of the dependencies would replace it. */
  thirdParty: boolean;
  /** By path. Read as Latin-1, which keeps every byte. */
  templates: Map<string, string>;
  /** The paths of the subcharts that are archives. */
  packed: string[];
}

/** The top chart comes first. */
export async function readCharts(folder: string): Promise<[Chart, ...Chart[]]> {
  if (!(await stat(join(folder, "Chart.yaml")).catch(() => undefined))) {
    throw new IssuerError(`${folder} has no Chart.yaml. Name a chart's folder; unpack a .tgz first.`);
  }
  return readTree(folder, "", (name) => ({ sources: [`${name}/`], thirdParty: false }));
}

async function readTree(
  top: string,
  prefix: string,
  placeOf: (name: string) => Pick<Chart, "sources" | "thirdParty">,
): Promise<[Chart, ...Chart[]]> {
  const folder = join(top, prefix);
  if (prefix.split("/").length > 2 * MAX_SUBCHART_DEPTH) {
    throw new IssuerError(`${folder} is more than ${MAX_SUBCHART_DEPTH} subcharts deep. Check for a link that loops.`);
  }
  const metadata = await readYaml(join(folder, "Chart.yaml"), metadataSchema);
  const requirements = await readYaml(join(folder, "requirements.yaml"), requirementsSchema).catch(ifAbsent);
  const declared = metadata.dependencies ?? requirements?.dependencies ?? [];
  const entries = (await namesIn(join(folder, "charts"))).filter((name) => !name.startsWith("_"));
  const chart: Chart = {
    name: metadata.name,
    isLibrary: metadata.type === "library",
    prefix,
    ...placeOf(metadata.name),
    templates: await readTemplates(top, `${prefix}templates`),
    packed: entries.filter((name) => name.endsWith(".tgz")).map((name) => `${prefix}charts/${name}`),
  };
  const subcharts: Chart[] = [];
  for (const entry of entries) {
    if (!(await stat(join(folder, "charts", entry, "Chart.yaml")).catch(() => undefined))) continue;
    const tree = await readTree(top, `${prefix}charts/${entry}/`, (name) => {
      const uses = declared.filter((each) => each.name === name);
      const aliases = uses.length > 0 ? uses.map(({ alias }) => alias || name) : [name];
      return {
        sources: chart.sources.flatMap((source) => aliases.map((alias) => `${source}charts/${alias}/`)),
        thirdParty: chart.thirdParty || uses.some(({ repository }) => repository && !repository.startsWith("file://")),
      };
    });
    subcharts.push(...tree);
  }
  return [chart, ...subcharts];
}

async function readYaml<T>(path: string, schema: z.ZodMiniType<T>): Promise<T> {
  const [document = {}] = await readDocuments(await readSmallFile(path), path);
  const parsed = schema.safeParse(document);
  if (parsed.success) return parsed.data;
  throw new IssuerError(`${path} is not valid (${describeIssues(parsed.error)}). Correct it.`);
}

async function readTemplates(top: string, folder: string): Promise<Map<string, string>> {
  const templates = new Map<string, string>();
  const names = (await readdir(join(top, folder), { recursive: true }).catch(ifAbsent)) ?? [];
  for (const path of names.map((name) => posix.join(folder, name.replaceAll("\\", "/"))).sort()) {
    if (posix.basename(path).startsWith(".")) continue;
    try {
      if ((await stat(join(top, path))).isFile()) templates.set(path, await readFile(join(top, path), "latin1"));
    } catch (error) {
      throw fileError("read", join(top, path), error);
    }
  }
  return templates;
}
