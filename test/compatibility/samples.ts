import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** The cluster that the samples' licenses are bound to, where they are bound. */
export const CLUSTER_ID = "0a1b2c3d-0000-4000-8000-123456789abc";

export const sample = (...parts: string[]) => join(import.meta.dirname, "v1", ...parts);

export const readSample = (...parts: string[]) => readFileSync(sample(...parts), "utf8");

/** For whatever writes beside a sample. */
export function copySample(name: string, into: string) {
  cpSync(sample(name), into, { recursive: true });
  return into;
}

/** What the release printed, less its sentences: their wording is no promise. */
export function withoutWording(json: string) {
  return JSON.parse(json, (key, value) => (key === "message" ? undefined : value));
}
