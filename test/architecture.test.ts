// The direction of imports, as docs/architecture.md gives it.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";

/** Anything may import these, and they import nothing. */
const BASE = ["api", "text"];
const MAY_IMPORT: Record<string, string[]> = {
  license: [],
  kube: [],
  client: ["license"],
  usage: ["license"],
  coherence: ["license", "usage"],
  disk: ["license"],
  state: ["license", "usage", "disk"],
  sidecar: ["license", "usage", "disk", "state"],
  operator: ["license", "usage", "coherence", "kube", "state"],
  customer: ["license", "usage", "disk", "kube"],
  issuer: ["license", "usage", "coherence", "disk", "customer"],
  cli: ["license", "usage", "coherence", "kube", "disk", "state", "sidecar", "operator", "customer", "crds"],
  "cli/issuer": ["license", "coherence", "disk", "customer", "issuer", "cli"],
};

const layerOf = (path: string) => /^(?:src\/)?(cli\/issuer|[^/]+)/.exec(path)?.[1] ?? "";

const sources = readdirSync("src", { recursive: true, encoding: "utf8" })
  .filter((name) => name.endsWith(".ts"))
  .map((name) => ({ file: join("src", name), text: readFileSync(join("src", name), "utf8") }));

const imports = sources.flatMap(({ file, text }) =>
  [...text.matchAll(/\b(?:from|import)\s*\(?"([^"]+)"/g)].map(([, target]) => ({ file, target })),
);

it("imports in one direction only", () => {
  const crossings = imports
    .filter(({ target }) => target.startsWith("."))
    .map(({ file, target }) => ({ file, from: layerOf(file), to: layerOf(join(dirname(file), target)) }))
    .filter(({ from, to }) => from !== to);
  expect(crossings).toContainEqual(expect.objectContaining({ from: "operator", to: "kube" }));
  expect(crossings.filter(({ from, to }) => !MAY_IMPORT[from]?.concat(BASE).includes(to))).toEqual([]);
});

it("has no folder of one file, and none that is a pile", () => {
  const folders = [...new Set(sources.map(({ file }) => dirname(file)))];
  const sizeOf = (folder: string) => sources.filter(({ file }) => dirname(file) === folder).length;
  expect(folders.filter((folder) => sizeOf(folder) < 2 || sizeOf(folder) > 16)).toEqual([]);
});

it("has a source folder for each folder of tests", () => {
  const ofOtherThings = /^(chart|compatibility|package|scripts|support)\b/;
  const tests = readdirSync("test", { recursive: true, encoding: "utf8" }).filter((name) => name.endsWith(".test.ts"));
  const folders = tests.map((name) => dirname(name)).filter((folder) => !ofOtherThings.test(folder));
  expect(folders.filter((folder) => !existsSync(join("src", folder)))).toEqual([]);
});

it("keeps I/O and the clock out of the pure layers", () => {
  const isPure = ({ file }: { file: string }) => [...BASE, "license", "usage", "coherence"].includes(layerOf(file));
  const builtIns = imports.filter(isPure).filter(({ target }) => target.startsWith("node:"));
  expect(new Set(builtIns.map(({ target }) => target))).toEqual(new Set(["node:crypto", "node:util"]));
  expect(
    sources
      .filter(isPure)
      .filter(({ text }) => /Date\.now\(|new Date\(\)|\bprocess\./.test(text))
      .map(({ file }) => file),
  ).toEqual([]);
});

it("reads the environment at the entry points alone", () => {
  const readers = sources.filter(({ text }) => text.includes("process.env")).map(({ file }) => layerOf(file));
  expect(new Set(readers)).toEqual(new Set(["cli", "cli/issuer"]));
});
