// The servers that the sidecar's figures compare, each giving the same answer to the same request.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { get } from "node:http";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort } from "../scripts/cluster/processes.js";
import { encodeSnapshot, SNAPSHOT_FILE } from "../src/license/snapshot.js";
import { artifacts, Vendor } from "../test/support/vendor.js";
import { processorSeconds } from "./figure.js";

export const FEATURE_PATH = "/v1/features/sso";
const ANSWER = `${JSON.stringify({ allowed: true, feature: "sso", tier: "enterprise", evaluation_mode: false })}\n`;
const START_DEADLINE = 30_000;

export type Kind = "sidecar" | "bare" | "nginx";

export interface Server {
  url: string;
  /** Only the sidecar listens there. */
  healthPort: number;
  /** From the spawn to the first 200, in milliseconds. */
  startedIn: number;
  /** Resident memory that no file backs and no other process shares, in MiB. */
  privateMemory(): number;
  processorSeconds(): number;
  stop(): Promise<void>;
}

/** `wrapper` is a command that runs the server's own. */
export type Start = (kind: Kind, wrapper?: string[]) => Promise<Server>;

/** Gives `work` a way to start servers, and stops whichever it leaves running. */
export async function withServers<T>(work: (start: Start) => Promise<T>, snapshot = licensedSnapshot()): Promise<T> {
  const folder = mkdtempSync(join(tmpdir(), "signet-bench-"));
  const children: ChildProcess[] = [];
  try {
    mkdirSync(join(folder, "published"));
    writeFileSync(join(folder, "published", SNAPSHOT_FILE), snapshot);
    return await work(async (kind, wrapper = []) => {
      const [port, healthPort] = await Promise.all([freePort(), freePort()]);
      const [program = "", ...args] = [...wrapper, ...commandOf(kind, folder, port, healthPort)];
      const spawnedAt = performance.now();
      const child = spawn(program, args, { stdio: ["ignore", "ignore", "inherit"], env: { PATH: process.env.PATH } });
      await once(child, "spawn");
      children.push(child);
      const url = `http://127.0.0.1:${port}`;
      while (!(await answers(url))) {
        if (performance.now() - spawnedAt > START_DEADLINE) throw new Error(`${kind} did not start.`);
        await sleep(2);
      }
      const startedIn = performance.now() - spawnedAt;
      return {
        url,
        healthPort,
        startedIn,
        privateMemory: () => anonymousMemory(child),
        processorSeconds: () => processorSeconds(child.pid),
        stop: () => stop(child),
      };
    });
  } finally {
    await Promise.all(children.map(stop));
    rmSync(folder, { recursive: true, force: true });
  }
}

function licensedSnapshot(): string {
  const vendor = new Vendor();
  const product = { name: vendor.name, spec: vendor.product().spec };
  return encodeSnapshot({ product, artifacts: artifacts(vendor.detached()), facts: {} });
}

function commandOf(kind: Kind, folder: string, port: number, healthPort: number): string[] {
  if (kind === "sidecar") {
    const flags = ["--published", join(folder, "published"), `--port=${port}`, `--health-port=${healthPort}`];
    return [process.execPath, resolve("dist/runtime/signet.js"), "sidecar", ...flags];
  }
  const file = join(folder, kind === "bare" ? "bare.cjs" : "nginx.conf");
  writeFileSync(file, kind === "bare" ? bareServer(port) : nginxConfiguration(port));
  return kind === "bare" ? [process.execPath, file] : ["nginx", "-e", "stderr", "-p", folder, "-c", file];
}

function bareServer(port: number): string {
  return `const headers = ["Content-Type", "application/json", "Content-Length", "${ANSWER.length}"];
require("node:http")
  .createServer((request, response) => response.writeHead(200, headers).end(${JSON.stringify(ANSWER)}))
  .listen(${port}, "127.0.0.1");`;
}

function nginxConfiguration(port: number): string {
  const scratch = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) => `${name}_temp_path ${name};`);
  return `daemon off; master_process off; pid nginx.pid; events {}
http {
  access_log off; keepalive_requests 100000000; default_type application/json; ${scratch.join(" ")}
  server { listen 127.0.0.1:${port}; return 200 '${ANSWER}'; }
}`;
}

function answers(url: string): Promise<boolean> {
  return new Promise((done) => {
    const request = get(url + FEATURE_PATH, { agent: false }, (response) => done(response.resume().statusCode === 200));
    request.on("error", () => done(false));
  });
}

function anonymousMemory({ pid }: ChildProcess): number {
  return Number(/^Anonymous:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, "utf8"))?.[1]) / 1024;
}

async function stop(child: ChildProcess): Promise<void> {
  if (child.kill()) await once(child, "exit");
}
