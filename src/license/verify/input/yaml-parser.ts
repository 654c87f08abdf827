import { Composer, type CST, type Document, Lexer, LineCounter, Parser, parseAllDocuments } from "yaml";
import { Rejection } from "../../reasons.js";
import { MAX_DEPTH, tooDeep } from "./json.js";

export function parseYaml(text: string, name: string): unknown[] {
  const lineCounter = new LineCounter();
  const documents = parseAllDocuments(text, { lineCounter, prettyErrors: false, merge: true });
  return documents.map((document) => contentOf(document, name, lineCounter));
}

export function parseUntrustedYaml(text: string, name: string): unknown[] {
  const lineCounter = new LineCounter();
  lineCounter.addNewLine(0);
  const parser = new Parser(lineCounter.addNewLine);
  const tokens: CST.Token[] = [];
  for (const lexeme of new Lexer().lex(text)) {
    tokens.push(...parser.next(lexeme));
    if (parser.stack.at(-1)?.type === "alias") throw invalidYaml(name, "an alias, which a license may not have");
    // Below the collections lies the document, and above them a scalar.
    if (parser.stack.length > MAX_DEPTH + 2) throw tooDeep(name);
  }
  // The library compares each key with every other to find a duplicate.
  const composer = new Composer({ schema: "failsafe", uniqueKeys: false, prettyErrors: false, logLevel: "silent" });
  return [...composer.compose([...tokens, ...parser.end()])].map((each) => contentOf(each, name, lineCounter, 0));
}

function contentOf(document: Document.Parsed, name: string, lines: LineCounter, maxAliasCount = 100): unknown {
  const [error] = document.errors;
  // The library's own message may quote the line, and the line may hold a key.
  if (error) throw invalidYaml(name, `${describe(error.code)} on line ${lines.linePos(error.pos[0]).line}`);
  try {
    return document.toJS({ maxAliasCount });
  } catch {
    throw invalidYaml(name, "an alias that cannot be resolved");
  }
}

function describe(code: string): string {
  return code.toLowerCase().replaceAll("_", " ");
}

function invalidYaml(name: string, cause: string): Rejection {
  return new Rejection("Malformed", `${name} is not valid YAML (${cause}). Correct it, or get the file again.`);
}
