// Makes a fresh clone ready: installs the dependencies if they are not those of the lock file, then builds.
// It is plain JavaScript, since it runs before anything that could read TypeScript is installed.
import { execSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";

const readJson = (path) => JSON.parse(readFileSync(path, "utf8"));

function isInstalled() {
  const { packages } = readJson("package-lock.json");
  return Object.keys({ ...packages[""].dependencies, ...packages[""].devDependencies }).every((name) => {
    const manifest = `node_modules/${name}/package.json`;
    return existsSync(manifest) && readJson(manifest).version === packages[`node_modules/${name}`].version;
  });
}

if (!isInstalled()) {
  console.log("Installing the dependencies (npm ci)...");
  execSync("npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error", { stdio: "inherit" });
}
execSync("npm run --silent build", { stdio: "inherit" });
