/** One UTF-16 unit as JSON and YAML both spell it: \u00e9. */
export function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}
