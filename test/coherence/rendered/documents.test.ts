import fc from "fast-check";
import { expect, it } from "vitest";
import { stringify } from "yaml";
import { objectsIn } from "../../../src/coherence/rendered/documents.js";
import { cutList } from "../../../src/coherence/rendered/list-items.js";

const awkward = fc.constantFrom("a", "- b", "items:\n- c", '"]}', "\\", "---", "# d", "e\n\nf ", "{", "&g", "*h");
const item = fc.record(
  {
    apiVersion: fc.constant("v1"),
    kind: fc.constantFrom("Pod", "List"),
    metadata: fc.record({ labels: fc.record({ "signet.dev/license": awkward }) }),
    items: fc.array(fc.record({ name: awkward, image: awkward }), { maxLength: 2 }),
  },
  { requiredKeys: ["metadata"], noNullPrototype: true },
);
const list = fc.tuple(
  fc.array(fc.oneof({ arbitrary: item, weight: 9 }, awkward), { maxLength: 4 }),
  fc.constantFrom("List", "PodList", "Other"),
);
const layouts = fc.constantFrom<(items: unknown[], kind: string) => string>(
  (items, kind) => stringify({ apiVersion: "v1", items, kind }, { indentSeq: false }),
  (items, kind) => `# a comment\n${stringify({ kind, apiVersion: "v1", items })}`,
  (items, kind) => stringify({ apiVersion: "v1", kind, items: [...items, items[0] ?? null] }),
  (items, kind) => JSON.stringify({ apiVersion: "v1", items, kind }, null, 4),
  (items, kind) => JSON.stringify({ kind, metadata: { items: [{}] }, apiVersion: "v1", items }),
  (items) => JSON.stringify(items, null, 1),
);

it("finds the same objects on the same lines, whether a list is parsed whole or item by item", () => {
  let cuts = 0;
  const property = fc.property(fc.array(fc.tuple(list, layouts), { minLength: 1, maxLength: 2 }), (documents) => {
    const texts = documents.map(([[items, kind], layout]) => layout(items, kind));
    cuts += texts.filter((text) => cutList({ text, linesBefore: 0 })).length;
    const bytes = Buffer.from(texts.join("\n---\n"));
    expect([...objectsIn(bytes, "file", 0)]).toEqual([...objectsIn(bytes, "file", Infinity)]);
  });
  fc.assert(property, { seed: 19, numRuns: 400 });
  expect(cuts).toBeGreaterThan(300);
});

it.each([
  ["apiVersion: v1\nitems:\n- a: 1\n- b: 'open\nkind: List\n", /file:[45]:/],
  ['{"apiVersion": "v1", "kind": "List", "items": [\n{"a": 1},\n{"a": 1 "b": 2}]}', /file:3:/],
  ['{"apiVersion": "v1", "kind": "List", "items": [\n{"a": 1},\n{"a": 1},\n{"a": ', /file:4:/],
  ['{"apiVersion": "v1", "kind": "List", "items": [\n{"a": 1}\n{"a": 1}]}', /file:3:/],
])("names the line of a fault in %j", (text, line) => {
  expect(() => [...objectsIn(Buffer.from(text), "file", 0)]).toThrow(line);
});
