// Makes a fresh clone ready: installs the dependencies if they are not those of the lock file, then builds.
// It is plain JavaScript, since it runs before anything that could read TypeScript is installed.
import { execSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, realpathSync, unlinkSync } from "node:fs";
import { basename, join } from "node:path";

const readJson = (path) => JSON.parse(readFileSync(path, "utf8"));

function isInstalled() {
  const { packages } = readJson("package-lock.json");
  return Object.keys({ ...packages[""].dependencies, ...packages[""].devDependencies }).every((name) => {
    const manifest = `node_modules/${name}/package.json`;
    return existsSync(manifest) && readJson(manifest).version === packages[`node_modules/${name}`].version;
  });
}

/**
 * To prepare a git URL, npm runs `npm install` in a temporary clone. Under --global that links the clone where the package
 * is about to be unpacked, and the package would vanish with the clone. _PACOTE_NO_PREPARE_ marks that inner run.
 */
function unlinkTemporaryClone() {
  if (!basename(process.cwd()).startsWith("git-clone") || process.env._PACOTE_NO_PREPARE_) return;
  const installed = join(execSync("npm root --global").toString().trim(), readJson("package.json").name);
  if (!existsSync(installed) || realpathSync(installed) !== process.cwd()) return;
  unlinkSync(installed);
  mkdirSync(installed);
}

// npm prepares a git URL with the settings of the install that asked for it, --global included.
const env = { ...process.env, npm_config_global: "false", npm_config_location: "project" };

if (!isInstalled()) {
  console.log("Installing the dependencies (npm ci)...");
  execSync("npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error", { stdio: "inherit", env });
}
execSync("npm run --silent build", { stdio: "inherit", env });
unlinkTemporaryClone();
