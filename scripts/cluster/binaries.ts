import { execFile } from "node:child_process";
import { accessSync, constants, statSync } from "node:fs";
import { mkdir, mkdtemp, readdir, rename, rm } from "node:fs/promises";
import { homedir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { promisify } from "node:util";
import { downloadRelease, hasRelease } from "./releases.js";
import { type BinaryName, NEWEST, type Program, programOf } from "./versions.js";

export interface EnsureOptions {
  /** Hears what is going on during a long step. */
  readonly say?: ((message: string) => void) | undefined;
  readonly env?: NodeJS.ProcessEnv;
}

const PROGRESS_INTERVAL_MS = 20_000;

/**
 * Finds each program: in KUBEBUILDER_ASSETS, else in the cache, else by downloading or building it.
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

/** Keyed by the newest versions. An older program has a folder inside. */
export function cacheDir(env: NodeJS.ProcessEnv): string {
  const { kubelet: kubernetes, etcd, helm, kind } = NEWEST;
  const versions = Object.entries({ kubernetes, etcd, helm, kind }).map(([name, { version }]) => `${name}-${version}`);
  const root = env.XDG_CACHE_HOME || join(env.HOME || homedir(), ".cache");
  return resolve(root, "signet", [...versions, process.platform, process.arch].join("_"));
}

function cacheDirOf(name: BinaryName, env: NodeJS.ProcessEnv): string {
  const program = programOf(name, env);
  return join(cacheDir(env), program === NEWEST[name] ? "" : program.version);
}

/** A run on the oldest versions must not pass on whatever KUBEBUILDER_ASSETS happens to hold. */
function findBinary(name: BinaryName, env: NodeJS.ProcessEnv): string | undefined {
  const assets = programOf(name, env) === NEWEST[name] ? env.KUBEBUILDER_ASSETS : env.SIGNET_OLDEST_ASSETS;
  return findIn([assets, ...(name === "kind" ? searchPath(env) : []), cacheDirOf(name, env)], name);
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

/** A download takes seconds and a build minutes, so the build is for when the download is unwanted or fails. */
async function install(name: BinaryName, say: (message: string) => void, env: NodeJS.ProcessEnv): Promise<string> {
  const program = programOf(name, env);
  const cache = cacheDirOf(name, env);
  const go = findIn(searchPath(env), "go");
  const failure = (doing: string, error: unknown): string =>
    `${doing} ${name} failed: ${error instanceof Error ? error.message : String(error)}`;
  const otherwise = "or set KUBEBUILDER_ASSETS to a folder that holds it.";

  if (!go || (hasRelease(name) && !(await prefersBuild(go, env)))) {
    say(`Downloading ${name} into ${cache}. This happens once.`);
    try {
      await fill(cache, `Downloading ${name}`, say, (into) => downloadRelease(name, into, env));
      return join(cache, name);
    } catch (error) {
      if (!go)
        throw new Error(`${failure("Downloading", error)}\nInstall Go to build it, ${otherwise}`, { cause: error });
      say(failure("Downloading", error));
    }
  }
  say(`Building ${name} into ${cache}. This happens once, and can take several minutes.`);
  await fill(cache, `Building ${name}`, say, (into) => build(go, program, join(into, name), env)).catch((error) => {
    throw new Error(`${failure("Building", error)}\nCheck that Go is current, ${otherwise}`, { cause: error });
  });
  return join(cache, name);
}

/** A Go proxy of one's own is the mark of a network that reaches little else. */
async function prefersBuild(go: string, env: NodeJS.ProcessEnv): Promise<boolean> {
  if (env.SIGNET_BUILD_CLUSTER) return true;
  // A Go too old to know -changed is too old to build with.
  const changed = await promisify(execFile)(go, ["env", "-changed", "GOPROXY"], { env }).catch(() => undefined);
  return Boolean(changed?.stdout.trim());
}

/** Moves what `make` wrote into the cache, once it is whole. */
async function fill(
  cache: string,
  doing: string,
  say: (message: string) => void,
  make: (into: string) => Promise<void>,
): Promise<void> {
  await mkdir(cache, { recursive: true });
  const staging = await mkdtemp(join(cache, ".staging-"));
  const startedAt = Date.now();
  const progress = setInterval(
    () => say(`${doing}: ${Math.round((Date.now() - startedAt) / 1000)} s so far.`),
    PROGRESS_INTERVAL_MS,
  );
  try {
    await make(staging);
    for (const file of await readdir(staging)) await rename(join(staging, file), join(cache, file));
  } finally {
    clearInterval(progress);
    await rm(staging, { recursive: true, force: true });
  }
}

async function build(go: string, program: Program, path: string, env: NodeJS.ProcessEnv): Promise<void> {
  const stamps = Object.entries(program.stamps).map(([variable, value]) => `-X ${variable}=${value}`);
  // Nobody debugs these, and with no debug data and a lazier collector the compiler is quicker.
  const flags = ["-gcflags=all=-dwarf=false", "-ldflags", `-s -w ${stamps.join(" ")}`];
  await promisify(execFile)(go, ["build", ...flags, "-o", path, program.goPackage], {
    cwd: program.moduleDir,
    env: { GOGC: "300", ...env, CGO_ENABLED: "0", GOWORK: "off" },
  });
}
