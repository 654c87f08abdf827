// A build of the released commit, for tests that run it beside today's build.
import { execFile, spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { mkdir, mkdtemp, rename, rm, symlink } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { promisify } from "node:util";
import { cacheDir } from "../../scripts/cluster/binaries.js";

const COMMIT = "bc313e20dea0d98ecc0b6f377fba538be3e074b6";
const CHECKOUT = resolve(import.meta.dirname, "../..");

const run = promisify(execFile);
const hasCommit = spawnSync("git", ["cat-file", "-e", COMMIT], { cwd: CHECKOUT }).status === 0;

/** For `skipIf`: a shallow clone or a tarball lacks the commit. In CI nothing is skipped, and the test fails. */
export const lacksReleasedCommit = !process.env.CI && !hasCommit;

/** The released source with its `dist`, and the two bins. Every run shares the folder, so only read it. */
export async function releasedBuild(): Promise<{ root: string; signet: string; issuer: string }> {
  const root = join(dirname(cacheDir(process.env)), `released-${COMMIT.slice(0, 7)}`);
  if (!existsSync(root)) await install(root);
  return { root, signet: join(root, "dist/runtime/signet.js"), issuer: join(root, "dist/issuer/signet-issuer.js") };
}

/** Safe to run twice at once, since the build enters the cache by one rename. */
async function install(root: string): Promise<void> {
  if (!hasCommit) throw new Error(`This checkout lacks the released commit ${COMMIT}. Run: git fetch --unshallow`);
  await mkdir(dirname(root), { recursive: true });
  const staging = await mkdtemp(join(dirname(root), ".staging-"));
  try {
    await build(staging);
    await rename(staging, root).catch((error: unknown) => {
      // Unless another worker was first.
      if (!existsSync(root)) throw error;
    });
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
}

async function build(cwd: string): Promise<void> {
  const [archive, modules] = [join(cwd, "source.tar"), join(cwd, "node_modules")];
  await run("git", ["archive", "--output", archive, COMMIT], { cwd: CHECKOUT });
  await run("tar", ["-xf", archive], { cwd });
  const ours = lockedPackages(CHECKOUT);
  if (lockedPackages(cwd).every((each) => ours.includes(each))) await symlink(join(CHECKOUT, "node_modules"), modules);
  else await run("npm", ["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"], { cwd });
  await run("npm", ["run", "build"], { cwd });
  // The bins are bundled, and the cache outlives this checkout.
  for (const path of [archive, modules]) await rm(path, { recursive: true });
}

function lockedPackages(root: string): string[] {
  const { packages } = JSON.parse(readFileSync(join(root, "package-lock.json"), "utf8"));
  return Object.keys(packages)
    .filter((path) => path !== "")
    .map((path) => `${path}@${packages[path].version}`);
}
