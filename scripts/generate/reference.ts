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

function rows(schema: OpenApi, path: string): string[] {
  if (schema.items) return rows(schema.items, `${path}[]`);
  if (schema.additionalProperties) return rows(schema.additionalProperties, `${path}.<name>`);
  return Object.entries(schema.properties ?? {}).flatMap(([name, field]) => {
    const here = path ? `${path}.${name}` : name;
    const required = schema.required?.includes(name) ? ", required" : "";
    const standard = "default" in field ? ` Default: ${String(field.default)}.` : "";
    const meaning = `${field.description?.replaceAll("<", "\\<")}${standard}`;
    return [`| \`${here}\` | ${typeOf(field)}${required} | ${meaning} |`, ...rows(field, here)];
  });
}

function table(schema: OpenApi): string {
  return ["| field | type | meaning |", "|---|---|---|", ...rows(schema, "")].join("\n");
}

function helpOf(entry: string, bin: string, words: string[] = []): string[] {
  const help = execFileSync(process.execPath, [entry, ...words, "--help"], { encoding: "utf8", env: {} });
  const commands = [...(help.split("\nCommands:\n")[1]?.split("\n\n")[0] ?? "").matchAll(/^ {2}(\S+)/gm)]
    .map(([, name]) => name)
    .filter((name) => name !== "help");
  const heading = `${words.length === 0 ? "##" : "###"} ${[bin, ...words].join(" ")}`;
  const own = words.length > 0 && commands.length > 0 ? [] : [`${heading}\n\n\`\`\`text\n${help}\`\`\``];
  return [...own, ...commands.flatMap((name) => helpOf(entry, bin, [...words, name]))];
}

export function referencePages(): Record<string, string> {
  const bins: Record<string, string> = JSON.parse(readFileSync("package.json", "utf8")).bin;
  const commands = Object.entries(bins).flatMap(([bin, entry]) => helpOf(entry, bin));
  const resources = { product: table(productSpec()), license: table(licenseSpec()), status: table(licenseStatus()) };
  return { ...filled("docs/resources.md", resources), ...filled("docs/cli.md", { commands: commands.join("\n\n") }) };
}
