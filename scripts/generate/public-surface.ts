// The names that users' programs may rely on, read from the source and the build. Each line starts with its kind.
import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { parse } from "yaml";
import { CONDITION_TYPES } from "../../src/api/license-resource.js";
import { FINDING_CODES, NOTE_CODES } from "../../src/coherence/findings.js";
import { MISTAKE_CODES } from "../../src/coherence/rendered/mistake.js";
import { STATE_OF_REASON, WARNING_CODES } from "../../src/license/reasons.js";
import { serveHealth } from "../../src/operator/health.js";
import { noActivity, operatorMetrics } from "../../src/operator/metrics.js";
import { ROUTES as HEALTH_ROUTES } from "../../src/sidecar/health.js";
import { metricsOf } from "../../src/sidecar/metrics.js";
import { ROUTES as API_ROUTES } from "../../src/sidecar/routes.js";
import { Tally } from "../../src/sidecar/tally.js";
import { licenseSpec, licenseStatus, type OpenApi, productSpec } from "./crds.js";
import { allHelp, fieldsOf } from "./reference.js";

const LISTING = "test/compatibility/public-surface.txt";

const read = (path: string): string => readFileSync(path, "utf8");
const captures = (text: string, pattern: RegExp): string[] => [...text.matchAll(pattern)].map(([, found]) => found);
const quoted = (text: string): string[] => captures(text, /"([^"]+)"/g);
const prefixed = (prefix: string, names: readonly string[]): string[] => names.map((name) => prefix + name);

export function listedNames(): string[] {
  return read(LISTING).split(/\r?\n/).filter(Boolean);
}

/** It only ever adds, so that a name which has gone stays listed and fails the test. */
export async function publicSurfaceFile(): Promise<Record<string, string>> {
  const names = new Set([...listedNames(), ...(await presentNames())]);
  return { [LISTING]: `${[...names].sort().join("\n")}\n` };
}

export async function presentNames(): Promise<string[]> {
  return [
    ...commands(),
    ...prefixed("exit-code ", exitCodes()),
    ...prefixed("field LicensedProduct spec.", fields(productSpec())),
    ...prefixed("field License spec.", fields(licenseSpec())),
    ...prefixed("field License status.", fields(licenseStatus())),
    ...prefixed("condition ", CONDITION_TYPES),
    ...prefixed("reason ", [...Object.keys(STATE_OF_REASON), ...operatorReasons()]),
    ...prefixed("warning ", WARNING_CODES),
    ...prefixed("finding ", FINDING_CODES),
    ...prefixed("note ", NOTE_CODES),
    ...prefixed("mistake ", MISTAKE_CODES),
    ...prefixed("value signet ", operatorValues()),
    ...prefixed("value signet-lib ", libraryValues()),
    ...prefixed("template ", libraryTemplates()),
    ...API_ROUTES.flatMap(({ path, methods }) => methods.map((method) => `route sidecar ${path} ${method}`)),
    ...prefixed("route sidecar-health ", [...HEALTH_ROUTES.keys()]),
    ...prefixed("route operator-health ", await operatorRoutes()),
    ...prefixed("metric ", metrics()),
    ...prefixed("export ", await packageExports()),
  ];
}

function textUnder(folder: string): string {
  const files = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((name) => /\.\w+$/.test(name));
  return files.map((name) => read(join(folder, name))).join("\n");
}

function commands(): string[] {
  return allHelp().flatMap(({ words, help }) => {
    const command = words.join(" ");
    // A flag or an argument, with the lines that its description wraps onto.
    const entries = captures(help, /^ {2}(\S.*(?:\n {3,}.*)*)/gm).flatMap((entry) => {
      const names = entry.split(/ [ <[]/)[0].split(", ");
      const choices = captures(entry, /choices:((?:\s+"[^"]+",?)+)/g).flatMap(quoted);
      return [
        ...(entry.startsWith("-") ? prefixed(`flag ${command} `, names) : []),
        ...prefixed(`choice ${command} ${names.at(-1)}=`, choices),
      ];
    });
    return [`command ${command}`, ...entries];
  });
}

/** From real calls, since a code is only as good as its meaning. */
function exitCodes(): string[] {
  const { bin } = JSON.parse(read("package.json"));
  const verify = [bin.signet, "verify", "examples/license", "--product", "examples/product.yaml", "--at"];
  return Object.entries({ yes: "2030-01-01", no: "9000-01-01", "wrong-call": "no-time" }).map(
    ([meaning, at]) => `${spawnSync(process.execPath, [...verify, at]).status} ${meaning}`,
  );
}

function fields(schema: OpenApi): string[] {
  return fieldsOf(schema).flatMap(({ path, field }) => {
    const { enum: values } = field.items ?? field;
    return [path, ...prefixed(`${path}=`, Array.isArray(values) ? values : [])];
  });
}

/** The reasons of conditions and Events are in no list: each is written where it is decided. */
function operatorReasons(): string[] {
  const source = textUnder("src/operator") + textUnder("src/coherence");
  const expressions = captures(source, /(?:\breason: |\((?:true|false), )([^,\n]*)/g);
  return captures(expressions.join("\n"), /"([A-Z]\w+)"/g);
}

function globalValues(templates: string): string[] {
  return prefixed("global.", captures(templates, /\.Values\.global\)?\.(\w+)/g));
}

function operatorValues(): string[] {
  const text = read("charts/signet/values.schema.json");
  const { definitions } = JSON.parse(text);
  const schema = JSON.parse(text, (_, value) => (value?.$ref ? definitions[value.$ref.split("/").at(-1)] : value));
  return [...fields(schema), ...globalValues(textUnder("charts/signet/templates"))];
}

/** A library chart has no schema. Its templates have the keys that they accept, and their defaults. */
function libraryValues(): string[] {
  const templates = textUnder("charts/signet-lib/templates");
  const listAfter = (start: string): string[] => quoted(templates.split(start)[1]?.split("}}")[0] ?? "");
  const files = listAfter("$stem := list").flatMap((stem) => prefixed(`${stem}.`, listAfter('"known" (list')));
  const defaults = parse(captures(templates, /define "signet-lib.defaults" -}}([^]*?){{/g)[0]);
  const others = [...captures(templates, /\$signet\.(\w+)/g), ...captures(templates, /dig "(\w+)" \w+ \$signet/g)];
  return [
    ...prefixed("license.", [...listAfter("$known := list"), ...files]),
    ...prefixed("signet.", [...keysOf(defaults), ...others]),
    ...globalValues(templates),
  ];
}

function keysOf(values: unknown): string[] {
  if (typeof values !== "object" || values === null) return [];
  return Object.entries(values).flatMap(([key, value]) => [key, ...prefixed(`${key}.`, keysOf(value))]);
}

/** Those that the docs leave out are the library's own. */
function libraryTemplates(): string[] {
  const page = read("docs/vendor-chart.md");
  const defined = captures(textUnder("charts/signet-lib/templates"), /define "([^"]+)"/g);
  return defined.filter((name) => page.includes(`\`${name}\``));
}

/** The operator has no table of routes. These are the paths that its 404 offers, if they answer. */
async function operatorRoutes(): Promise<string[]> {
  const server = await serveHealth(0, { isReady: () => true, metrics: () => [] });
  const get = (path: string) => fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}${path}`);
  const served: string[] = [];
  for (const path of captures(await (await get("/")).text(), /(\/\w+)/g)) if ((await get(path)).ok) served.push(path);
  server.close().closeAllConnections();
  return served;
}

function metrics(): string[] {
  // Enough for every metric to have a sample, which shows its labels.
  const time = "2030-01-01T00:00:00Z";
  const shared = { expiresAt: time, graceEndsAt: time, coveredUntil: time, fallbackEndsAt: time, warnings: [{}] };
  const status = { ...shared, conditions: [{}], limits: [{ used: 1, resetsAt: time }] };
  const leading = { statuses: () => [["namespace/name", status]], queueDepth: () => 0 };
  const tally = new Tally();
  tally.usage.set("users", 1);
  const books = new Map([["users", { rule: {} }]]);
  const counter = { books: { all: [...books.values()], seats: books, meters: books } };
  return [
    ...operatorMetrics({ ...noActivity(), stalls: new Set([{ what: "secrets" }]), leading }),
    ...metricsOf({ verdict: { ...shared, limits: { users: 1 } }, tally, counter, isSourceReadable: true, streams: 0 }),
  ].flatMap(({ name, samples: [[labels]] }) => [name, ...Object.keys(labels).map((label) => `${name}{${label}}`)]);
}

async function packageExports(): Promise<string[]> {
  const names: string[] = [];
  for (const [entry, files] of Object.entries<Record<string, string>>(JSON.parse(read("package.json")).exports)) {
    if (!files.types) continue;
    const values: Record<string, { prototype?: object }> = await import(pathToFileURL(files.import).href);
    const members = Object.entries(values).flatMap(([name, { prototype = {} }]) => [
      name,
      ...prefixed(`${name}.`, Object.getOwnPropertyNames(prototype)).filter((each) => !each.endsWith(".constructor")),
    ]);
    const declarations = read(files.types);
    const types = [
      ...captures(declarations, /^export (?:type )?{([^}]*)}/gm).flatMap((list) => captures(list, /(\w+)\s*(?:,|$)/g)),
      ...captures(declarations, /^export (?:interface|type) (\w+)/gm),
    ].filter((name) => !(name in values));
    names.push(...prefixed(`${entry} `, [...members, ...prefixed("type ", types)]));
  }
  return names;
}
