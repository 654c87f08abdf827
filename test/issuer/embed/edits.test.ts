import fc from "fast-check";
import { expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { definitionsIn, wrapTemplate } from "../../../src/issuer/embed/template-text.js";
import { setValue } from "../../../src/issuer/embed/values.js";
import { folder } from "../../support/cli.js";
import { helm } from "../../support/helm.js";

const SEEDED = { seed: 14, numRuns: 300 };
const PATH = ["global", "signet", "image"];

test.each([
  ["", "global:\n  signet:\n    image: x\n"],
  ["# only a comment", "# only a comment\n\nglobal:\n  signet:\n    image: x\n"],
  ["global: {}  # shared\nb: 1\n", "global:\n  signet:\n    image: x  # shared\nb: 1\n"],
  ["global:\n\n# on b\nb: 1\n", "global:\n  signet:\n    image: x\n\n# on b\nb: 1\n"],
  ["global: {a: 1}\n", 'global: {"signet":{"image":"x"}, a: 1}\n'],
  [
    "global:\n  a:\n  - 1 # one\n\n# on b\nb: 1\n",
    "global:\n  a:\n  - 1 # one\n  signet:\n    image: x\n\n# on b\nb: 1\n",
  ],
  ["global:\n  signet:\n    image:\n      tag: 1\n    z: 2\n", "global:\n  signet:\n    image: x\n    z: 2\n"],
])("a value is set in %j", (text, expected) => {
  expect(setValue(text, "values.yaml", PATH, "x")).toBe(expected);
});

test.each(["global: &all\n  a: 1\nb: *all\n", "a: |+\n  kept\n\n"])(
  "an edit that would change more of %j is refused",
  (text) => {
    expect(() => setValue(text, "values.yaml", PATH, "x")).toThrow("by hand");
  },
);

test("in any values file, in any style, a value is set and nothing else changes", () => {
  const leaf = fc.constantFrom(1, null, "text", "two\nlines\n", [], [1, { a: 2 }], {});
  const map = (value) =>
    fc.dictionary(fc.constantFrom("a", "global", "signet", "image", "z"), value, { noNullPrototype: true });
  const style = fc.record({
    indent: fc.constantFrom(2, 4),
    collectionStyle: fc.constantFrom("any", "flow"),
    indentSeq: fc.boolean(),
  });
  const isMap = (value) => value?.constructor === Object;
  fc.assert(
    fc.property(map(fc.oneof(leaf, map(fc.oneof(leaf, map(leaf))))), style, (values, options) => {
      const text = stringify(values, { ...options, aliasDuplicateObjects: false });
      const global = isMap(values.global) ? values.global : {};
      const signet = { ...(isMap(global.signet) && global.signet), image: { tag: "1.10" } };
      expect(parse(setValue(text, "values.yaml", PATH, signet.image))).toEqual({
        ...values,
        global: { ...global, signet },
      });
    }),
    SEEDED,
  );
});

test("the scanner takes any text, or names the line", () => {
  const piece = fc.constantFrom("{{", "}}", "-", " ", '"', "`", "'", "/*", "*/", "\\", "\n", "end", "if", 'define "a"');
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 30 }), (pieces) => {
      const scan = () => {
        definitionsIn(pieces.join(""), "t");
        throw new Error("t:0: taken");
      };
      expect(scan).toThrow(/^t:\d+: /);
    }),
    SEEDED,
  );
});

test("Helm renders any template the same once its defines have moved out", async () => {
  const action = (inner: fc.Arbitrary<string>) =>
    fc
      .tuple(fc.constantFrom("{{", "{{ ", "{{- "), inner, fc.constantFrom("}}", " }}", " -}}"))
      .map((parts) => parts.join(""));
  const word = (...words: string[]) => action(fc.constantFrom(...words));
  const text = fc.oneof(
    fc.constantFrom("a", " ", "\n", " end ", "}}", '"'),
    word('"}} {{ end }}"', "`{{ end\n}}`", "'\"'", '"\\""', ".Values.end", "-1"),
    fc.constantFrom('{{/* " {{ end }} */}}', "{{- /* ' */ -}}"),
  );
  const joined = (...parts: fc.Arbitrary<string>[]) => fc.tuple(...parts).map((each) => each.join(""));
  const block = joined(word("if true", "with $", "range list $"), text, fc.oneof(text, word("else")), word("end"));
  const definition = joined(word('define "NAME"'), fc.oneof(text, block), word("end"));
  const templates = fc.sample(fc.array(fc.oneof(text, block, definition), { maxLength: 8 }), SEEDED);
  let count = 0;
  const files = templates.flatMap((parts, index) => {
    const body = `<${parts.join("").replaceAll("NAME", () => `d${count++}`)}>`;
    const wrapped = wrapTemplate(body.replace(/"d(\d+)"/g, '"e$1"'), "t", `w${index}`, {});
    return [
      [`templates/_plain${index}`, body],
      [`templates/_wrapped${index}`, wrapped],
    ];
  });
  const pairs = templates.map(
    (_, index) =>
      `[{{ include "c/templates/_plain${index}" . | toJson }}, {{ include "w${index}" . | trim | toJson }}]`,
  );
  const chart = folder({
    ...Object.fromEntries(files),
    "Chart.yaml": { apiVersion: "v2", name: "c", version: "1.0.0" },
    "templates/pairs.yaml": `pairs: [${pairs.join(", ")}]`,
  });
  const { stdout, stderr } = await helm(["template", chart]);
  expect(stderr).toBe("");
  const rendered = parse(stdout).pairs;
  expect([rendered.length, count > 200]).toEqual([SEEDED.numRuns, true]);
  expect(rendered.filter(([plain, wrapped]) => plain !== wrapped)).toEqual([]);
});
