// Uses an installed package as a vendor and a customer would. `.ci/package` gives it the folder with the two bins.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { type ControlPlane, startControlPlane } from "../../scripts/cluster/control-plane.js";

const ATTEMPTS = 240;

async function use(bins: string, cluster: ControlPlane): Promise<void> {
  const cwd = mkdtempSync(join(cluster.dir, "vendor-"));
  const env = { PATH: process.env.PATH, KUBECONFIG: cluster.kubeconfig };
  const run = (line: string): string => {
    const [bin = "", ...args] = line.split(" ");
    return execFileSync(join(bins, bin), args, { cwd, env, encoding: "utf8", stdio: "pipe" });
  };
  const apply = (yaml: string): Promise<void> =>
    eventually(async () => {
      const { code, stderr } = await cluster.kubectl(["apply", "--server-side", "-f", "-"], yaml);
      assert.equal(code, 0, stderr);
    });

  mkdirSync(join(cwd, "payload"));
  writeFileSync(join(cwd, "payload/chart.tgz"), "a chart");
  run("signet-issuer keygen");
  run("signet-issuer keygen --use manifest");
  run("signet-issuer product acme --require-manifests");
  const { licenseId } = JSON.parse(run("signet-issuer issue --customer Acme --days 365 -o json"));
  run(`signet-issuer manifest 1.0.0 --image acme/api@sha256:${"0".repeat(64)}`);
  run(`signet-issuer package ${licenseId} payload --out delivery`);
  assert.match(run("signet bundle verify delivery --product product.yaml"), /^Verified/);

  run("signet crds");
  await apply(readFileSync(join(cwd, "product.yaml"), "utf8"));
  await apply(run("signet secret delivery --product product.yaml"));
  const flags = ["--namespace", "default", "--health-port", "0", "--log-level", "error"];
  const operator = spawn(join(bins, "signet"), ["operator", ...flags], { cwd, env, stdio: "inherit" });
  const exited = once(operator, "exit");
  try {
    await eventually(() => {
      const { status } = JSON.parse(run("signet status -o json")).licenses[0];
      assert.deepEqual([status.mode, status.licenseId], ["Licensed", licenseId]);
    });
  } finally {
    operator.kill();
  }
  assert.deepEqual(await exited, [0, null]);
}

async function eventually(check: () => void | Promise<void>): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await check();
    } catch (error) {
      if (attempt === ATTEMPTS) throw error;
      await sleep(500);
    }
  }
}

const installations = process.argv.slice(2);
assert(installations.length > 0, "Give the folders that hold signet and signet-issuer.");
const cluster = await startControlPlane({ audit: false });
try {
  for (const bins of installations) {
    await use(resolve(bins), cluster);
    console.log(`On Node ${process.version}, both bins and the operator work from ${bins}.`);
  }
} finally {
  await cluster.stop();
}
