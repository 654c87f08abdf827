// Which templates render a workload. Helm knows for the values at hand, and the text tells of those that are off.
import { posix } from "node:path";
import { isRecord } from "../../license/verify/input/json.js";
import type { Chart } from "./chart.js";
import type { RenderedObject } from "./render.js";
import { definitionsIn, isWrapped } from "./template-text.js";

/** As in signet-lib.findPod. */
const KINDS = [
  "Pod",
  "CronJob",
  "Deployment",
  "StatefulSet",
  "DaemonSet",
  "Job",
  "ReplicaSet",
  "Rollout",
  "DeploymentConfig",
];
const HOOK_KEYS = ["helm.sh/hook", "argocd.argoproj.io/hook"];
const KIND_LINE = /(?:^|\}\})kind: *["']?(\w+|\{\{)/gm;

type Fields = Record<string, unknown>;

export interface WorkloadTemplate {
  chart: Chart;
  path: string;
  kinds: string[];
  /** What it renders with the values at hand, if Helm was asked. */
  rendered: Fields[];
  wrapped: boolean;
  /** Why --all leaves it alone. */
  leftAlone: "a test" | "a hook" | "a third party's" | undefined;
}

export function at(value: unknown, ...path: string[]): Fields | undefined {
  const found = path.reduce((inner, key) => (isRecord(inner) ? inner[key] : undefined), value);
  return isRecord(found) ? found : undefined;
}

/** The Pod, or the pod template, of a workload. */
export function podOf(object: Fields): Fields | undefined {
  if (!KINDS.includes(String(object.kind))) return undefined;
  const path =
    object.kind === "Pod" ? [] : [...(object.kind === "CronJob" ? ["spec", "jobTemplate"] : []), "spec", "template"];
  return at(object, ...path, "spec")?.containers ? at(object, ...path) : undefined;
}

function hookOf(object: Fields): string | undefined {
  const annotations = at(object, "metadata", "annotations");
  return HOOK_KEYS.map((key) => annotations?.[key]).find((value) => typeof value === "string");
}

export function workloadsOf(chart: Chart, path: string, objects: readonly RenderedObject[]): Fields[] {
  const sources = chart.sources.map((source) => source + path.slice(chart.prefix.length));
  return objects.filter(({ source, value }) => sources.includes(source) && podOf(value)).map(({ value }) => value);
}

export function findWorkloadTemplates(
  charts: readonly Chart[],
  objects: readonly RenderedObject[],
): WorkloadTemplate[] {
  const definitions = new Map(charts.flatMap(({ templates }) => [...templates].flatMap(namedTemplatesIn)));
  return charts
    .filter(({ isLibrary }) => !isLibrary)
    .flatMap((chart) => [...chart.templates].map(([path, text]) => ({ chart, path, text })))
    .filter(({ path }) => isRendered(path))
    .flatMap(({ chart, path, text }) => {
      const rendered = workloadsOf(chart, path, objects);
      const found = [
        ...rendered.map((object) => ({ kind: String(object.kind), isHook: hookOf(object) !== undefined })),
        ...workloadsInText(text, definitions).filter(({ kind }) => !rendered.some((each) => each.kind === kind)),
      ].filter(({ kind }) => kind !== "{{" || rendered.length === 0);
      if (found.length === 0 && !isWrapped(text)) return [];
      const kinds = [...new Set(found.map(({ kind }) => (kind === "{{" ? "a kind that a value sets" : kind)))];
      const isHook = found.length > 0 && found.every((each) => each.isHook);
      return [{ chart, path, kinds, rendered, wrapped: isWrapped(text), leftAlone: whyLeftAlone(chart, path, isHook) }];
    });
}

export function isRendered(path: string): boolean {
  return !posix.basename(path).startsWith("_") && !path.endsWith("NOTES.txt");
}

function whyLeftAlone(chart: Chart, path: string, isHook: boolean): WorkloadTemplate["leftAlone"] {
  if (chart.thirdParty) return "a third party's";
  if (path.startsWith(`${chart.prefix}templates/tests/`)) return "a test";
  return isHook ? "a hook" : undefined;
}

function namedTemplatesIn([path, text]: [string, string]): [name: string, body: string][] {
  return definitionsIn(text, path)
    .filter(({ name }) => !name.startsWith("signet-lib."))
    .map(({ name, start, end }) => [name, text.slice(start, end)]);
}

function workloadsInText(text: string, definitions: ReadonlyMap<string, string>): { kind: string; isHook: boolean }[] {
  return text.split(/^---/m).flatMap((document) => {
    const whole = withIncluded(document, definitions);
    const isHook = HOOK_KEYS.some((key) => new RegExp(`${key}["']?:`).test(whole));
    return [...whole.matchAll(KIND_LINE)]
      .map(([, kind = ""]) => ({ kind, isHook }))
      .filter(({ kind }) => KINDS.includes(kind) || (kind === "{{" && whole.includes("containers:")));
  });
}

/** The text, followed by that of every named template that it reaches. */
function withIncluded(text: string, definitions: ReadonlyMap<string, string>): string {
  const reached = new Set([text]);
  for (const each of reached) {
    for (const [, name = ""] of each.matchAll(/\b(?:include|template) +"([^"]+)"/g))
      reached.add(definitions.get(name) ?? "");
  }
  return [...reached].join("\n");
}
