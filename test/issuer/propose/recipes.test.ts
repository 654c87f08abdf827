import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { verdictText } from "../../../src/cli/verdict-text.js";
import { evaluate } from "../../../src/license/evaluate.js";
import { resolveProduct } from "../../../src/license/product/product.js";
import { artifacts } from "../../support/vendor.js";
import { KEY, NOW, propose, SIGNERS } from "./samples.js";

const page = readFileSync("docs/mappings.md", "utf8");
const squeezed = (text: string) => text.replace(/ +/g, " ");
const recipes = page
  .split("\n### ")
  .slice(1)
  .map((section) => {
    const [payload, spec, printed] = [...section.matchAll(/```\w+\n(.*?)\n```/gs)].map(([, block]) => block);
    return { title: section.split("\n")[0], payload: JSON.parse(payload), spec: parse(spec), printed };
  });

describe.each(recipes)("$title", ({ payload, spec, printed }) => {
  const formats = "term_end" in payload ? (["jwt"] as const) : (["jwt", "signed-json", "keygen"] as const);

  it.each(formats)("prints what the page says, as %s", async (format) => {
    const product = resolveProduct("orbit", { format, keys: [{ publicKey: KEY.pem }], ...spec });
    const { verdict } = await evaluate(product, artifacts(SIGNERS[format](payload)), {}, NOW);
    expect(verdict.mode).toBe("Licensed");
    for (const line of printed.split("\n")) expect(squeezed(verdictText(verdict))).toContain(squeezed(line));
  });

  it.each(formats)("is proposed with the same result, as %s", async (format) => {
    const { verdict, product, unmapped } = await propose(SIGNERS[format](payload));
    expect([product.spec.format, verdict.mode, unmapped]).toEqual([format, "Licensed", []]);
    for (const line of printed.split("\n")) expect(squeezed(verdictText(verdict))).toContain(squeezed(line));
  });
});
