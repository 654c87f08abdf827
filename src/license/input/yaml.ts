import { Rejection } from "../reasons.js";
import { parseJsonObject } from "./json.js";
import { readText } from "./text.js";

/** The documents of a small YAML or JSON file, without the empty ones. */
export async function readDocuments(bytes: Uint8Array, name: string): Promise<unknown[]> {
  const text = readText(bytes, name);
  if (/^\{\s*"/.test(text) && !/^---/m.test(text)) return [parseJsonObject(text, name).value];
  // Loaded on demand, which spares a sidecar that reads only snapshots its memory and start-up time.
  // The package is CommonJS, and its chunk in a bundle has only a default export.
  const { LineCounter, parseAllDocuments } = (await import("yaml")).default;
  const lineCounter = new LineCounter();
  return parseAllDocuments(plainYaml(text), { lineCounter, prettyErrors: false, merge: true })
    .map((document): unknown => {
      const [error] = document.errors;
      // The library's own message may quote the line, and the line may hold a key.
      if (error) throw invalidYaml(name, `${describe(error.code)} on line ${lineCounter.linePos(error.pos[0]).line}`);
      try {
        return document.toJS() as unknown;
      } catch {
        throw invalidYaml(name, "an alias that cannot be resolved");
      }
    })
    .filter((value) => value !== null);
}

/** Text from a web page or a mail has other line ends, and no-break spaces where YAML needs plain ones. */
export function plainYaml(text: string): string {
  return text
    .replace(/\r*\n|\r/g, "\n")
    .replace(/^\ufeff/gm, "")
    .replace(/[\u00a0\u2007\u202f]/g, " ");
}

function describe(code: string): string {
  return code.toLowerCase().replaceAll("_", " ");
}

function invalidYaml(name: string, cause: string): Rejection {
  return new Rejection("Malformed", `${name} is not valid YAML (${cause}). Correct it, or get the file again.`);
}
