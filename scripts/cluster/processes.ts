import { type ChildProcess, execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { basename, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

export interface CommandResult {
  readonly code: number;
  readonly stdout: string;
  readonly stderr: string;
}

const START_TIMEOUT_MS = 150_000;

/** Our end of its stdin closes however we die, even by SIGKILL, and the shell then kills its own process group. */
const TETHER = 'exec 3<&0; (read -r _ <&3; kill -9 0) & exec "$@" </dev/null 3<&-';

/** A server that cannot outlive this process. */
export class Daemon {
  readonly #name: string;
  readonly #logFile: string;
  readonly #child: ChildProcess;
  readonly #exited: Promise<unknown>;

  constructor(program: string, args: readonly string[], dir: string) {
    this.#name = basename(program);
    this.#logFile = join(dir, `${this.#name}.log`);
    const log = openSync(this.#logFile, "a");
    this.#child = spawn("/bin/sh", ["-c", TETHER, "sh", program, ...args], {
      cwd: dir,
      env: { HOME: dir },
      detached: true,
      stdio: ["pipe", log, log],
    });
    closeSync(log);
    this.#exited = once(this.#child, "exit");
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  /** Polls until the check passes. Fails, with the end of the log, if the server exits or takes too long. */
  async waitUntil(isReady: () => Promise<boolean>): Promise<void> {
    const deadline = performance.now() + START_TIMEOUT_MS;
    while (this.#child.exitCode === null && this.#child.signalCode === null && performance.now() < deadline) {
      if (await isReady().catch(() => false)) return;
      await sleep(100);
    }
    const logTail = readFileSync(this.#logFile, "utf8").trimEnd().split("\n").slice(-10).join("\n");
    throw new Error(`${this.#name} did not come up. Its log ends:\n${logTail}`);
  }

  async kill(): Promise<void> {
    this.#child.kill("SIGKILL");
    await this.#exited;
  }
}

/** Removes the folder should this process die. Returns a function that calls it off. */
export function removeOnDeath(dir: string): () => void {
  const janitor = spawn("/bin/sh", ["-c", 'read -r _; sleep 1; rm -rf "$1"', "sh", dir], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  return () => void janitor.kill("SIGKILL");
}

/** Resolves whatever the exit code. */
export function run(
  program: string,
  args: readonly string[],
  env: NodeJS.ProcessEnv,
  stdin = "",
): Promise<CommandResult> {
  return new Promise((resolve, reject) => {
    const child = execFile(program, args, { env, maxBuffer: Infinity }, (error, stdout, stderr) => {
      if (child.exitCode === null || child.exitCode < 0) reject(error);
      else resolve({ code: child.exitCode, stdout, stderr });
    });
    // A command may exit without reading its input.
    child.stdin?.on("error", () => {}).end(stdin);
  });
}

/** Free at the time of asking: another process may yet take it first. */
export async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}
