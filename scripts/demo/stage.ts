// How the demo talks, and runs what it shows.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { type CommandResult, run } from "../cluster/processes.js";

export const SIGNET = "dist/runtime/signet.js";
const PATIENCE_MS = 60_000;

const styled = (code: number, text: string) =>
  process.stdout.isTTY && !process.env.NO_COLOR ? `\u001b[${code}m${text}\u001b[0m` : text;

export function heading(text: string): void {
  console.log(`\n${styled(1, `== ${text}`)}`);
}

export function say(text: string): void {
  console.log(styled(2, text));
}

export function prompt(words: readonly string[]): void {
  const quoted = words.map((word) => (/^[\w./:=,@&|>-]+$/.test(word) ? word : `'${word}'`));
  console.log(`\n${styled(36, `$ ${quoted.join(" ")}`)}`);
}

/** Shows a command and its output. The demo stops if the command does not end as it should. */
export async function show(words: readonly string[], running: Promise<CommandResult>, expected = 0): Promise<void> {
  prompt(words);
  const { code, stdout, stderr } = await running;
  console.log((stdout + stderr).trimEnd());
  if (code !== expected) throw new Error(`That should have exited with ${expected}, not ${code}.`);
}

export function signet(...args: string[]): Promise<CommandResult> {
  return run(process.execPath, [SIGNET, ...args], {});
}

export async function ask(url: string, expected: number): Promise<void> {
  prompt(["curl", url]);
  const response = await fetch(url);
  console.log(`${response.status} ${(await response.text()).trim()}`);
  if (response.status !== expected) throw new Error(`That should have answered ${expected}.`);
}

export async function until(what: string, holds: () => Promise<boolean>): Promise<void> {
  for (const deadline = Date.now() + PATIENCE_MS; !(await holds().catch(() => false)); await sleep(100)) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}.`);
  }
}

/** Starts a long-running command on free ports. It ends with the demo. */
export async function serve(...args: string[]): Promise<{ url: string; stop: () => Promise<unknown> }> {
  prompt(["signet", ...args, "&"]);
  const ports = [...(args[0] === "sidecar" ? ["--port", "0"] : []), "--health-port", "0"];
  const child = spawn(process.execPath, [SIGNET, ...args, ...ports], { stdio: ["ignore", "pipe", "inherit"] });
  process.on("exit", () => child.kill("SIGKILL"));
  const exited = once(child, "exit");
  const port = await new Promise<number>((resolve, reject) => {
    createInterface(child.stdout).on("line", (line) => {
      const entry = JSON.parse(line);
      if (entry.msg === "listening") resolve(entry.port ?? entry.healthPort);
    });
    void exited.then(() => reject(new Error(`signet ${args[0]} did not start.`)));
  });
  return { url: `http://localhost:${port}`, stop: () => (child.kill() ? exited : Promise.resolve()) };
}
