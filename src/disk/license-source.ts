// Finds the license outside a cluster: where the user says, or else where the product says to look.
import { dirname, resolve } from "node:path";
import * as z from "zod/mini";
import { type Artifacts, artifactsOf, UNNAMED_LICENSE } from "../license/files.js";
import type { Product } from "../license/product/product.js";
import { attempt, isFault, Rejection } from "../license/reasons.js";
import { describeIssues } from "../license/verify/input/schema.js";
import { readDocuments } from "../license/verify/input/yaml.js";
import { printable } from "../text/wording.js";
import { ifAbsent, readSmallFile } from "./file-access.js";
import { readLicensePath } from "./license-files.js";

export type Environment = Readonly<Record<string, string | undefined>>;

const configSchema = z.object({
  license: z.nullish(z.object({ key: z.nullish(z.string()), key_file: z.nullish(z.string()) })),
});

/** Reads afresh on each call, so a long-running reader can follow changes. */
export async function findLicense({ spec: { sources } }: Product, env: Environment, path?: string): Promise<Artifacts> {
  if (path !== undefined) return readNamed(path);
  const configured = sources?.configFile === undefined ? undefined : await readConfigured(sources.configFile);
  if (configured) return { ...configured, licenseSource: `the setting in ${sources?.configFile}` };
  const token = variable(env, sources?.tokenVariable);
  if (token) return { ...inline(token), licenseSource: `the environment variable ${sources?.tokenVariable}` };
  const named = variable(env, sources?.pathVariable);
  if (named) return { ...(await readNamed(named)), licenseSource: `the path in ${sources?.pathVariable}` };
  const files =
    sources?.defaultPath === undefined ? undefined : await readLicensePath(sources.defaultPath).catch(ifAbsent);
  return files ? { ...artifactsOf(files), licenseSource: sources?.defaultPath } : {};
}

export function looksInAPath({ spec: { sources } }: Product, env: Environment, path?: string): boolean {
  return (path ?? variable(env, sources?.pathVariable) ?? sources?.defaultPath) !== undefined;
}

export function intendedTier({ spec: { sources } }: Product, env: Environment): string | undefined {
  return variable(env, sources?.tierVariable);
}

export function inline(license: string | Uint8Array): Artifacts {
  return { license: new Map([[UNNAMED_LICENSE, Buffer.from(license)]]) };
}

/** Compose turns a variable that is not set into an empty one. */
function variable(env: Environment, name: string | undefined): string | undefined {
  return (name !== undefined && env[name]?.trim()) || undefined;
}

/** To name a path is to supply a license, so that a typo is not a silent downgrade to the fallback. */
async function readNamed(path: string): Promise<Artifacts> {
  const files = await readLicensePath(path).catch(ifAbsent);
  if (files) return artifactsOf(files);
  // A token given where its path belongs must not be echoed.
  const shown = path.length > 200 || /^(ey|\{|key\/)/.test(path) ? "the path given" : printable(path);
  return {
    license: { reason: "FileNotFound", message: `There is no license at ${shown}. Put it there, or correct the path.` },
  };
}

async function readConfigured(configFile: string): Promise<Artifacts | undefined> {
  const bytes = await readSmallFile(configFile).catch(ifAbsent);
  if (!bytes?.toString().trim()) return undefined;
  const config = await attempt(() => parseConfig(bytes, configFile));
  if (isFault(config)) return { license: config };
  const { key, key_file: keyFile } = config.license ?? {};
  if (key) return inline(key);
  return keyFile ? readNamed(resolve(dirname(configFile), keyFile)) : undefined;
}

async function parseConfig(bytes: Uint8Array, name: string): Promise<z.infer<typeof configSchema>> {
  const [document = {}] = await readDocuments(bytes, name);
  const parsed = configSchema.safeParse(document);
  if (parsed.success) return parsed.data;
  throw new Rejection(
    "Malformed",
    `${name} is not valid (${describeIssues(parsed.error)}). Set license.key or license.key_file.`,
  );
}
