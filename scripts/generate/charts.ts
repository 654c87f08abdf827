// What the charts take from the rest of the project.
import { crdFiles } from "./crds.js";

/** Helm packages nothing from outside a chart's folder. */
export function chartCrdFiles(): Record<string, string> {
  return Object.fromEntries(Object.entries(crdFiles()).map(([path, text]) => [`charts/signet/${path}`, text]));
}
