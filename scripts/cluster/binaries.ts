import { execFile } from "node:child_process";
import { accessSync, constants, statSync } from "node:fs";
import { mkdir, mkdtemp, readdir, rename, rm } from "node:fs/promises";
import { homedir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { promisify } from "node:util";
import { downloadRelease } from "./releases.js";
import { type BinaryName, GO_MODULE_DIR, PACKAGES, VERSIONS } from "./versions.js";

export interface EnsureOptions {
  /** Hears what is going on during a long step. */
  readonly say?: ((message: string) => void) | undefined;
  readonly env?: NodeJS.ProcessEnv;
}

const PROGRESS_INTERVAL_MS = 20_000;

/**
 * Finds each program: in KUBEBUILDER_ASSETS, else in the cache, else by building it with Go, else by downloading it.
 * Safe to run twice at once, since a program enters the cache whole or not at all.
 */
export async function ensureBinaries<Name extends BinaryName>(
  names: readonly Name[],
  { say = () => {}, env = process.env }: EnsureOptions = {},
): Promise<Record<Name, string>> {
  const paths: [Name, string][] = [];
  for (const name of names) paths.push([name, findBinary(name, env) ?? (await install(name, say, env))]);
  return Object.fromEntries(paths) as Record<Name, string>;
}

export function cacheDir(env: NodeJS.ProcessEnv): string {
  const versions = Object.entries(VERSIONS).map(([name, version]) => `${name}-${version}`);
  const root = env.XDG_CACHE_HOME || join(env.HOME || homedir(), ".cache");
  return resolve(root, "signet", [...versions, process.platform, process.arch].join("_"));
}

function findBinary(name: BinaryName, env: NodeJS.ProcessEnv): string | undefined {
  return findIn([env.KUBEBUILDER_ASSETS, ...(name === "kind" ? searchPath(env) : []), cacheDir(env)], name);
}

function searchPath(env: NodeJS.ProcessEnv): string[] {
  return env.PATH?.split(delimiter) ?? [];
}

function findIn(dirs: readonly (string | undefined)[], name: string): string | undefined {
  return dirs.flatMap((dir) => (dir ? [resolve(dir, name)] : [])).find(isExecutable);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

async function install(name: BinaryName, say: (message: string) => void, env: NodeJS.ProcessEnv): Promise<string> {
  const cache = cacheDir(env);
  await mkdir(cache, { recursive: true });
  const staging = await mkdtemp(join(cache, ".staging-"));
  const go = findIn(searchPath(env), "go");
  const doing = `${go ? "Building" : "Downloading"} ${name}`;
  const startedAt = Date.now();
  say(`${doing} into ${cache}. This happens once${go ? ", and can take several minutes" : ""}.`);
  const progress = setInterval(
    () => say(`${doing}: ${Math.round((Date.now() - startedAt) / 1000)} s so far.`),
    PROGRESS_INTERVAL_MS,
  );
  try {
    await (go ? build(go, name, staging, env) : downloadRelease(name, staging, env));
    for (const file of await readdir(staging)) await rename(join(staging, file), join(cache, file));
    return join(cache, name);
  } catch (error) {
    const remedy = `${go ? "Check that Go is current" : "Install Go to build it"}, or set KUBEBUILDER_ASSETS to a folder that holds it.`;
    throw new Error(`${doing} failed: ${error instanceof Error ? error.message : String(error)}\n${remedy}`, {
      cause: error,
    });
  } finally {
    clearInterval(progress);
    await rm(staging, { recursive: true, force: true });
  }
}

async function build(go: string, name: BinaryName, into: string, env: NodeJS.ProcessEnv): Promise<void> {
  const [major, minor] = VERSIONS.kubernetes.slice(1).split(".");
  // Without these the server calls itself v0.0.0, and Helm's kubeVersion check fails.
  const stamps = Object.entries({ gitVersion: VERSIONS.kubernetes, gitMajor: major, gitMinor: minor }).map(
    ([field, value]) => `-X k8s.io/component-base/version.${field}=${value}`,
  );
  await promisify(execFile)(
    go,
    ["build", "-ldflags", `-s -w ${stamps.join(" ")}`, "-o", join(into, name), PACKAGES[name]],
    {
      cwd: GO_MODULE_DIR,
      env: { ...env, CGO_ENABLED: "0", GOWORK: "off" },
    },
  );
}
