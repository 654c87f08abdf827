// Renders a chart with the vendor's own Helm.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { parseAllDocuments, type Tags } from "yaml";
import { errorCode } from "../../disk/file-access.js";
import { isRecord } from "../../license/verify/input/json.js";
import { messageOf } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";

const MAX_OUTPUT_BYTES = 256 * 1024 * 1024;

/** What Go's reader has beyond YAML 1.2. It has neither the dates nor the base-60 numbers of YAML 1.1. */
const GO_TAGS: Tags = [
  {
    tag: "tag:yaml.org,2002:bool",
    default: true,
    test: /^(?:[yYnN]|[yY]es|YES|[nN]o|NO|[oO]n|ON|[oO]ff|OFF)$/,
    resolve: (text: string) => /^(y|on)/i.test(text),
  },
  {
    tag: "tag:yaml.org,2002:int",
    default: true,
    test: /^(?:0[0-7]+|[1-9]\d*(?:_\d+)+)$/,
    resolve: (text: string) => Number.parseInt(text.replaceAll("_", ""), text.startsWith("0") ? 8 : 10),
  },
];

export interface RenderedObject {
  /** As in Helm's "# Source:" line. */
  source: string;
  value: Record<string, unknown>;
}

export async function hasHelm(): Promise<boolean> {
  return promisify(execFile)("helm", ["version"]).then(
    () => true,
    (error: unknown) => errorCode(error) !== "ENOENT",
  );
}

/** `refusal` words the error, from Helm's message. */
export async function render(
  folder: string,
  flags: readonly string[],
  refusal: (message: string) => string,
): Promise<RenderedObject[]> {
  const call = promisify(execFile)("helm", ["template", ...flags, "--", "release", folder], {
    maxBuffer: MAX_OUTPUT_BYTES,
  });
  const { stdout } = await call.catch((error: unknown) => {
    const said = error instanceof Error && "stderr" in error ? String(error.stderr) : "";
    throw new IssuerError(refusal(said.replace(/\s*Use --debug flag.*/s, "").trim() || messageOf(error)));
  });
  return stdout
    .split(/^---\r?\n# Source: /m)
    .slice(1)
    .flatMap((part) => {
      const source = part.slice(0, part.indexOf("\n")).trim();
      return objectsIn(`${part.slice(part.indexOf("\n")).trimEnd()}\n`).map((value) => ({ source, value }));
    });
}

function objectsIn(text: string): Record<string, unknown>[] {
  const customTags = (tags: Tags): Tags => [...GO_TAGS, ...tags];
  return parseAllDocuments(text, { customTags, merge: true, uniqueKeys: false, logLevel: "silent" })
    .map((document) => document.toJS({ maxAliasCount: 10_000 }) as unknown)
    .filter(isRecord)
    .flatMap((value) => (String(value.kind).endsWith("List") ? value.items : value))
    .filter(isRecord);
}
