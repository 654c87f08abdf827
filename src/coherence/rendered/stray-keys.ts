// A misspelt annotation claims nothing, so a workload that has one passes unchecked. Someone should be told.
import { isRecord } from "../../license/verify/input/json.js";
import { ANNOTATIONS, LICENSE_LABEL } from "../workload.js";

const PREFIX = "signet.dev/";
export const INJECT_LABEL = `${PREFIX}inject`;
export const GATE_LABEL = `${PREFIX}gate`;
const KNOWN = {
  labels: [LICENSE_LABEL, INJECT_LABEL, GATE_LABEL],
  annotations: [...Object.values(ANNOTATIONS), `${PREFIX}snapshot`],
};

export interface StrayKey {
  among: keyof typeof KNOWN;
  key: string;
  /** The keys that do mean something there. */
  known: readonly string[];
}

/** Keys with our prefix that mean nothing where they stand, on a workload or on its templates. */
export function strayKeys(workload: unknown): StrayKey[] {
  const jobTemplate = at(workload, "spec", "jobTemplate");
  const holders = [workload, at(workload, "spec", "template"), jobTemplate, at(jobTemplate, "spec", "template")];
  return (["labels", "annotations"] as const).flatMap((among) => {
    const keys = holders
      .map((holder) => at(holder, "metadata", among))
      .filter(isRecord)
      .flatMap(Object.keys);
    const known = KNOWN[among];
    return [...new Set(keys)]
      .filter((key) => key.startsWith(PREFIX) && !known.includes(key))
      .map((key) => ({ among, key, known }));
  });
}

export function at(value: unknown, ...path: string[]): unknown {
  return path.reduce((inner, step) => (isRecord(inner) ? inner[step] : undefined), value);
}
