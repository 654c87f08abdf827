// The proposed product as YAML, with each guess marked where it stands.
import { Document, isMap, isNode, isScalar } from "yaml";
import { API_VERSION } from "../../api/product-spec.js";
import { KUBERNETES_YAML } from "../../disk/product-editor.js";
import { unicodeEscape } from "../../text/escape.js";
import { quote } from "../../text/wording.js";
import type { Claim } from "./claims.js";
import type { Setting } from "./proposal.js";
import { SECRET } from "./vocabulary.js";

const HEADER = 'Proposed from one license. Check each "Guess", and try others with "signet verify".';

export function productText(
  name: string,
  settings: readonly Setting[],
  unmapped: readonly Claim[],
  warnings: readonly string[],
): string {
  const resource = { apiVersion: API_VERSION, kind: "LicensedProduct", metadata: { name }, spec: {} };
  const document = new Document(resource, KUBERNETES_YAML);
  for (const { path, value, guess } of settings) {
    document.setIn(["spec", ...path], document.createNode(value));
    const parent = document.getIn(["spec", ...path.slice(0, -1)]);
    const pair = isMap(parent)
      ? parent.items.find(({ key }) => (isScalar(key) ? key.value : key) === path.at(-1))
      : undefined;
    if (!pair) continue;
    const key = isNode(pair.key) ? pair.key : document.createNode(pair.key);
    pair.key = Object.assign(key, { commentBefore: guess && comment([`Guess: ${guess}`]) });
  }
  document.commentBefore = comment([HEADER, ...warnings.map((warning) => `Warning: ${warning}`)]);
  const listed = unmapped.map(({ pointer, value }) => `  ${quote(pointer)}: ${kindOf(value)}`);
  if (listed.length > 0)
    document.comment = comment(["Not mapped, so neither enforced nor passed to the app:", ...listed]);
  return document.toString({ lineWidth: 0 });
}

/** For the terminal alone. The file gets only the kind, since it goes to every customer. */
export function shownValue({ words, value }: Claim): string {
  if (SECRET.test(words) || (typeof value === "object" && value !== null)) return kindOf(value);
  return typeof value === "string" ? quote(value) : String(value);
}

function kindOf(value: unknown): string {
  if (value === null) return "null";
  return Array.isArray(value) ? "a list" : `a ${typeof value}`;
}

/** Helm's parser refuses a file with an unprintable character, even in a comment. */
function comment(lines: readonly string[]): string {
  const escaped = (text: string): string => text.split("").map(unicodeEscape).join("");
  return lines.map((line) => ` ${line.replace(/[^ -~\p{L}\p{N}\p{P}]/gu, escaped)}`).join("\n");
}
