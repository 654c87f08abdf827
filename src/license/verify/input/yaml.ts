import { parseJsonObject } from "./json.js";
import { readText } from "./text.js";

/** The documents of a small YAML or JSON file, without the empty ones. */
export async function readDocuments(bytes: Uint8Array, name: string): Promise<unknown[]> {
  const text = readText(bytes, name);
  if (/^\{\s*"/.test(text) && !/^---/m.test(text)) return [parseJsonObject(text, name).value];
  // Loaded on demand, which spares a sidecar that reads only snapshots its memory and start-up time.
  const { parseYaml } = await import("./yaml-parser.js");
  return parseYaml(plainYaml(text), name).filter((value) => value !== null);
}

/** For a license: within the depth that JSON has, with no aliases, and with every scalar as text. */
export async function readUntrustedYaml(text: string, name: string): Promise<unknown[]> {
  return (await import("./yaml-parser.js")).parseUntrustedYaml(plainYaml(text), name);
}

/** Text from a web page or a mail has other line ends, and no-break spaces where YAML needs plain ones. */
export function plainYaml(text: string): string {
  return text
    .replace(/\r{1,2}\n|\r/g, "\n")
    .replace(/^\ufeff/gm, "")
    .replace(/[\u00a0\u2007\u202f]/g, " ");
}
