// Licenses a chart: chooses the templates, plans the edits, proves them on a copy, and then makes them.
import { cp, mkdtemp, realpath, rm, stat } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, dirname, join, relative } from "node:path";
import { podMistakes } from "../../coherence/rendered/pod-setup.js";
import { fileError, writeAtomically } from "../../disk/file-access.js";
import { plural, quoteList } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import { makeFolder } from "../records/storage.js";
import { type Chart, readCharts } from "./chart.js";
import { differences } from "./compare.js";
import { type Change, type Embedding, LIBRARY_FILE, type Plan, planEmbedding } from "./plan.js";
import { type RenderedObject, render } from "./render.js";
import { at, findWorkloadTemplates, isRendered, type WorkloadTemplate, workloadsOf } from "./workloads.js";

const SKIP = "or --skip-render to go without the comparison";
const MOST_DIFFERENCES_SHOWN = 10;

export interface Order extends Embedding {
  folder: string;
  /** "all", or the templates' names as the user gave them. */
  workloads: "all" | readonly string[];
  /** For `helm template`. Absent: Helm is not run. */
  helmFlags: readonly string[] | undefined;
  dryRun: boolean;
}

export interface Embedded {
  charts: Chart[];
  found: WorkloadTemplate[];
  /** Those that were wrapped before, too. */
  licensed: WorkloadTemplate[];
  /** Absent: nothing was asked for, and the chart has no library to update. */
  plan?: Plan;
  warnings: string[];
}

export async function embed(order: Order): Promise<Embedded> {
  const { folder, helmFlags } = order;
  const charts = await readCharts(folder);
  const [top] = charts;
  const renderAsItIs = (flags: readonly string[]): Promise<RenderedObject[]> =>
    render(
      folder,
      flags,
      (message) =>
        `Helm cannot render the chart as it is. Give the values that it needs with --values or --set, ${SKIP}.\n${message}`,
    );
  const before = helmFlags ? await renderAsItIs(helmFlags) : [];
  const found = findWorkloadTemplates(charts, before);
  const chosen = choose(order, charts, found);
  const licensed = [...new Set([...found.filter(({ wrapped }) => wrapped), ...chosen])];
  if (chosen.length === 0 && !top.templates.has(LIBRARY_FILE)) return { charts, found, licensed, warnings: [] };

  checkNoPackedCopy(charts, chosen);
  if (order.gate) chosen.forEach(checkMayBeGated);
  const plan = await planEmbedding(folder, top, chosen, licensed, order);
  const warnings: string[] = [];
  if (helmFlags) {
    const after = await renderChanged(folder, plan.changes, helmFlags);
    // The second rendering comes last, so that a time in the chart differs in it if it does in the one between.
    checkOnlyAdded(before, await renderAsItIs(helmFlags), after);
    warnings.push(...licensed.flatMap((template) => doubtsAbout(template, after)));
  }
  if (!order.dryRun) await applyChanges(folder, plan.changes);
  return { charts, found, licensed, plan, warnings };
}

function choose(
  { folder, workloads }: Order,
  charts: readonly Chart[],
  found: readonly WorkloadTemplate[],
): WorkloadTemplate[] {
  if (workloads === "all") {
    const all = found.filter(({ leftAlone }) => !leftAlone);
    if (all.length > 0 || charts.some(({ packed }) => packed.length > 0)) return all;
    throw new IssuerError(
      `${folder} has no workload but hooks, tests and third parties'. Name a template with --workload.`,
    );
  }
  // With no template named, the options are for those that are wrapped already.
  if (workloads.length === 0) return found.filter(({ wrapped }) => wrapped);
  return workloads.map((name) => {
    const paths = [name, `templates/${name}`, relative(folder, name)].map((path) => join(path).replaceAll("\\", "/"));
    for (const path of paths.flatMap((each) => [each, `${each}.yaml`])) {
      const chart = charts.find(({ templates, isLibrary }) => templates.has(path) && !isLibrary && isRendered(path));
      if (chart)
        return (
          found.find((each) => each.path === path) ?? {
            chart,
            path,
            kinds: [],
            rendered: [],
            wrapped: false,
            leftAlone: undefined,
          }
        );
    }
    const packed = charts.flatMap((chart) => chart.packed);
    const remedy =
      name.includes("charts/") && packed.length > 0 ? ` To edit ${quoteList(packed)}, unpack it in its place.` : "";
    throw new IssuerError(
      `${folder} has no template ${name}. Those with workloads: ${quoteList(found.map(({ path }) => path))}.${remedy}`,
    );
  });
}

/** The wrapper refuses this too, but only under values that turn the hook on. */
function checkMayBeGated({ chart, path, leftAlone }: WorkloadTemplate): void {
  if (leftAlone !== "a hook" || !/pre-install|PreSync/.test(chart.templates.get(path) ?? "")) return;
  throw new IssuerError(
    `${path} is a hook that runs before the License exists, so it cannot have the gate. Leave --gate out.`,
  );
}

/** Helm takes either the folder or the archive, and the archive would not be licensed. */
function checkNoPackedCopy(charts: readonly Chart[], chosen: readonly WorkloadTemplate[]): void {
  for (const { chart } of chosen.filter((each) => each.chart.prefix !== "")) {
    const copy = charts
      .flatMap(({ packed }) => packed)
      .find((path) => path.replace(/-v?\d+\.\d+[^/]*$/, "") === `${dirname(chart.prefix)}/${chart.name}`);
    if (copy)
      throw new IssuerError(`${copy} is a packed copy of ${chart.prefix}, which Helm may use in its place. Delete it.`);
  }
}

async function renderChanged(
  folder: string,
  changes: readonly Change[],
  flags: readonly string[],
): Promise<RenderedObject[]> {
  const scratch = await mkdtemp(join(tmpdir(), "signet-embed-"));
  try {
    const filter = (path: string): boolean => basename(path) !== ".git";
    await cp(await realpath(folder), scratch, { recursive: true, dereference: true, filter }).catch(
      (error: unknown) => {
        throw fileError("copy", folder, error);
      },
    );
    await applyChanges(scratch, changes);
    return await render(
      scratch,
      flags,
      (message) => `Helm cannot render the licensed chart, so nothing was changed.\n${message}`,
    );
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

function checkOnlyAdded(before: RenderedObject[], again: RenderedObject[], after: RenderedObject[]): void {
  // A subchart that was licensed alone now leaves its License to the parent.
  const ours = [...before, ...after].filter(({ value }) => isLicense(value)).map(({ source }) => source);
  const theirs = (objects: RenderedObject[]): RenderedObject[] =>
    objects.filter(({ source }) => !ours.includes(source));
  const found = differences(theirs(before), theirs(again), theirs(after));
  if (found.length === 0) return;
  throw new IssuerError(
    `Embedding would also change ${plural(found.length, "thing")} below, so nothing was changed. A template may take the checksum ` +
      `of a wrapped one, or render all of .Values.global. Change that, ${SKIP}.\n` +
      found
        .slice(0, MOST_DIFFERENCES_SHOWN)
        .map((each) => `  ${each}`)
        .join("\n"),
  );
}

function isLicense({ apiVersion, kind }: Record<string, unknown>): boolean {
  return kind === "License" && String(apiVersion).startsWith("signet.dev/");
}

function doubtsAbout({ chart, path }: WorkloadTemplate, after: readonly RenderedObject[]): string[] {
  const workloads = workloadsOf(chart, path, after).filter(
    (each) => at(each, "metadata", "labels")?.["signet.dev/license"],
  );
  if (workloads.length === 0) return [`${path} renders no workload with these values, so it was not compared.`];
  const mistakes = workloads.flatMap((workload) => podMistakes(workload, () => true));
  return [...new Set(mistakes.map(({ container, text }) => [path, container, text].filter(Boolean).join(": ")))];
}

/** All or nothing. */
async function applyChanges(folder: string, changes: readonly Change[]): Promise<void> {
  const undo: (() => Promise<void>)[] = [];
  try {
    for (const { path, before, after } of changes) {
      const target = join(folder, path);
      const mode = (await stat(target).catch(() => undefined))?.mode;
      if (!(await stat(dirname(target)).catch(() => undefined))) {
        await makeFolder(dirname(target));
        undo.unshift(() => rm(dirname(target), { recursive: true }));
      }
      await writeAtomically(target, after, mode);
      undo.unshift(() => (before ? writeAtomically(target, before, mode) : rm(target)));
    }
  } catch (error) {
    for (const step of undo) await step();
    throw error;
  }
}
