import { LineCounter, parseAllDocuments } from "yaml";
import { Rejection } from "../../reasons.js";

export function parseYaml(text: string, name: string): unknown[] {
  const lineCounter = new LineCounter();
  return parseAllDocuments(text, { lineCounter, prettyErrors: false, merge: true }).map((document): unknown => {
    const [error] = document.errors;
    // The library's own message may quote the line, and the line may hold a key.
    if (error) throw invalidYaml(name, `${describe(error.code)} on line ${lineCounter.linePos(error.pos[0]).line}`);
    try {
      return document.toJS() as unknown;
    } catch {
      throw invalidYaml(name, "an alias that cannot be resolved");
    }
  });
}

function describe(code: string): string {
  return code.toLowerCase().replaceAll("_", " ");
}

function invalidYaml(name: string, cause: string): Rejection {
  return new Rejection("Malformed", `${name} is not valid YAML (${cause}). Correct it, or get the file again.`);
}
