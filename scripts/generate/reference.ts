// The parts of the reference pages that come from the code: the resources' fields and the commands' help.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { licenseSpec, licenseStatus, type OpenApi, productSpec } from "./crds.js";

/** Replaces what stands between `<!-- generated: NAME -->` and `<!-- end -->`. */
function filled(path: string, sections: Record<string, string>): Record<string, string> {
  const page = readFileSync(path, "utf8").replace(
    /(<!-- generated: (\S+) -->\n)[^]*?(<!-- end -->)/g,
    (_, start: string, name: string, end: string) => `${start}${sections[name]}\n${end}`,
  );
  return { [path]: page };
}

function typeOf(schema: OpenApi): string {
  if (Array.isArray(schema.enum)) return schema.enum.map((value) => `\`${value}\``).join(", ");
  if (schema["x-kubernetes-int-or-string"]) return "amount";
  if (schema.items) return `list of ${typeOf(schema.items)}`;
  return schema.additionalProperties ? `map to ${typeOf(schema.additionalProperties)}` : (schema.type ?? "any");
}

/** Every field at any depth, parents first. */
export function fieldsOf(schema: OpenApi, path = ""): { path: string; field: OpenApi; required: boolean }[] {
  if (schema.items) return fieldsOf(schema.items, `${path}[]`);
  if (schema.additionalProperties) return fieldsOf(schema.additionalProperties, `${path}.<name>`);
  return Object.entries(schema.properties ?? {}).flatMap(([name, field]) => {
    const here = path ? `${path}.${name}` : name;
    return [{ path: here, field, required: schema.required?.includes(name) ?? false }, ...fieldsOf(field, here)];
  });
}

function table(schema: OpenApi): string {
  const rows = fieldsOf(schema).map(({ path, field, required }) => {
    const standard = "default" in field ? ` Default: ${String(field.default)}.` : "";
    const meaning = `${field.description?.replaceAll("<", "\\<")}${standard}`;
    return `| \`${path}\` | ${typeOf(field)}${required ? ", required" : ""} | ${meaning} |`;
  });
  return ["| field | type | meaning |", "|---|---|---|", ...rows].join("\n");
}

interface CommandHelp {
  /** The bin's name, then the command's words. */
  words: string[];
  help: string;
  hasCommands: boolean;
}

function helpOf(entry: string, words: string[]): CommandHelp[] {
  const help = execFileSync(process.execPath, [entry, ...words.slice(1), "--help"], { encoding: "utf8", env: {} });
  const commands = [...(help.split("\nCommands:\n")[1]?.split("\n\n")[0] ?? "").matchAll(/^ {2}(\S+)/gm)]
    .map(([, name]) => name)
    .filter((name) => name !== "help");
  const own = { words, help, hasCommands: commands.length > 0 };
  return [own, ...commands.flatMap((name) => helpOf(entry, [...words, name]))];
}

/** Of each built bin, and of every command under it. */
export function allHelp(): CommandHelp[] {
  const bins: Record<string, string> = JSON.parse(readFileSync("package.json", "utf8")).bin;
  return Object.entries(bins).flatMap(([bin, entry]) => helpOf(entry, [bin]));
}

export function referencePages(): Record<string, string> {
  const commands = allHelp()
    .filter(({ words, hasCommands }) => words.length === 1 || !hasCommands)
    .map(({ words, help }) => `${words.length === 1 ? "##" : "###"} ${words.join(" ")}\n\n\`\`\`text\n${help}\`\`\``);
  const resources = { product: table(productSpec()), license: table(licenseSpec()), status: table(licenseStatus()) };
  return { ...filled("docs/resources.md", resources), ...filled("docs/cli.md", { commands: commands.join("\n\n") }) };
}
