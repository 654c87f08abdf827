// The direction of imports, as docs/architecture.md gives it.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";

const MAY_IMPORT: Record<string, string[]> = {
  license: [],
  kube: [],
  metrics: [],
  client: ["license"],
  verify: ["license"],
  coherence: ["license"],
  memory: ["license"],
  disk: ["license", "memory"],
  sidecar: ["license", "disk", "memory", "metrics"],
  operator: ["license", "coherence", "kube", "memory", "metrics"],
  delivery: ["license", "disk", "operator"],
  report: ["license", "kube", "operator"],
  sync: ["license", "disk", "kube", "operator"],
  issuer: ["license", "disk", "delivery"],
  cli: ["license", "coherence", "kube", "disk", "sidecar", "operator", "delivery", "report", "sync", "crds"],
  "cli/issuer": ["license", "disk", "delivery", "issuer", "cli"],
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
  expect(crossings.filter(({ from, to }) => !MAY_IMPORT[from]?.includes(to))).toEqual([]);
});

it("keeps I/O and the clock out of the pure layers", () => {
  const isPure = ({ file }: { file: string }) => ["license", "coherence"].includes(layerOf(file));
  const builtIns = imports.filter(isPure).filter(({ target }) => target.startsWith("node:"));
  expect([...new Set(builtIns.map(({ target }) => target))]).toEqual(["node:crypto"]);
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
