// npm run bench [-- NAME...]: prints each figure beside its baseline, as a Markdown table. Linux only.
import { availableParallelism, cpus } from "node:os";
import type { Figure } from "./figure.js";

const BENCHES: Record<string, () => Promise<{ measure: () => Promise<Figure[]> }>> = {
  sidecar: () => import("./sidecar.js"),
  limits: () => import("./limits.js"),
  client: () => import("./client.js"),
  operator: () => import("./operator.js"),
  list: async () => ({ measure: (await import("./operator.js")).measureWithList }),
  bundle: () => import("./bundle.js"),
  usage: () => import("./usage.js"),
  issuer: () => import("./issuer.js"),
  check: () => import("./check.js"),
  ledger: () => import("./ledger.js"),
};

const number = (value: number) => value.toLocaleString("en", { maximumSignificantDigits: 3 });

function row({ what, value, unit, baseline, goal, met }: Figure): string {
  const against = baseline
    ? [`${baseline.what}: ${number(baseline.value)}`, (value / baseline.value).toFixed(2)]
    : ["", ""];
  const verdict = goal ? `${goal}: ${met ? "met" : "**missed**"}` : "";
  return `| ${[what, `${number(value)} ${unit}`, ...against, verdict].join(" | ")} |`;
}

// "list" needs a large machine, so it runs only by name.
const usual = Object.keys(BENCHES).filter((name) => name !== "list");
const names = process.argv.length > 2 ? process.argv.slice(2) : usual;
if (!names.every((name) => Object.hasOwn(BENCHES, name))) {
  console.error(`Usage: npm run bench [-- NAME...]\nNames: ${Object.keys(BENCHES).join(" ")}`);
  process.exit(2);
}
console.log(`Node ${process.versions.node}, ${availableParallelism()} cores of ${cpus()[0]?.model}\n`);
console.log("| what | figure | baseline | ratio | goal |\n|---|---|---|---|---|");
for (const name of names) {
  console.error(`Measuring: ${name}. This takes minutes.`);
  const { measure } = await BENCHES[name]();
  console.log((await measure()).map(row).join("\n"));
}
