// Runs the built bins as a user would.
import { type ChildProcess, spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { afterAll } from "vitest";

export const SIGNET = resolve("dist/runtime/signet.js");

export interface Call {
  stdin?: string | Uint8Array;
  env?: Record<string, string | undefined>;
  cwd?: string;
  /** Another bin than `signet`. */
  entry?: string;
  /** A command that runs Node in its own place, as `strace -D` does. */
  under?: string[];
}

const running = new Set<ChildProcess>();
const folders: string[] = [];

afterAll(() => {
  for (const child of running) child.kill("SIGKILL");
  for (const each of folders) rmSync(each, { recursive: true, force: true });
});

/** A scratch folder with these files in it. Objects are written as JSON. */
export function folder(files: Record<string, string | Uint8Array | object> = {}): string {
  const root = mkdtempSync(join(tmpdir(), "signet-test-"));
  folders.push(root);
  writeFiles(root, files);
  return root;
}

export function writeFiles(root: string, files: Record<string, string | Uint8Array | object>): void {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    const plain = typeof content === "string" || content instanceof Uint8Array;
    writeFileSync(join(root, name), plain ? content : JSON.stringify(content));
  }
}

function launch(args: string[], { env, cwd, entry = SIGNET, under = [] }: Call) {
  const [program, ...words] = [...under, process.execPath, entry, ...args];
  const child = spawn(program, words, { cwd, env: { PATH: process.env.PATH, ...env } });
  running.add(child);
  const exited = new Promise<number | null>((done) => child.on("close", done)).finally(() => running.delete(child));
  return { child, exited };
}

export async function signet(args: string[], call: Call = {}) {
  const { child, exited } = launch(args, call);
  child.stdin.on("error", () => undefined).end(call.stdin);
  const [stdout, stderr] = await Promise.all(
    [child.stdout, child.stderr].map(async (out) => Buffer.concat(await out.toArray())),
  );
  return { code: await exited, stdout: String(stdout), stderr: String(stderr) };
}

/** Starts a long-running command, and waits until it logs that it is `listening`, with its ports. */
export async function startService(args: string[], call: Call = {}) {
  const { child, exited } = launch(args, call);
  const logs: Record<string, unknown>[] = [];
  let stderr = "";
  child.stderr.on("data", (chunk) => (stderr += chunk));
  const listening = await new Promise<{ port: number; healthPort: number }>((done, fail) => {
    createInterface(child.stdout).on("line", (line) => {
      const entry = JSON.parse(line);
      logs.push(entry);
      if (entry.msg === "listening") done(entry);
    });
    void exited.then((code) =>
      fail(new Error(`signet ${args[0]} exited with ${code}: ${stderr}${JSON.stringify(logs)}`)),
    );
  });
  return {
    child,
    logs,
    exited,
    url: `http://127.0.0.1:${listening.port}`,
    healthUrl: `http://127.0.0.1:${listening.healthPort}`,
    stderr: () => stderr,
    stop(signal: NodeJS.Signals = "SIGTERM") {
      child.kill(signal);
      return exited;
    },
  };
}

export type Service = Awaited<ReturnType<typeof startService>>;
