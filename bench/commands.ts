// Runs the built bins, and tells how long they took and how much memory.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";

export const [ISSUER, SIGNET] = [resolve("dist/issuer/signet-issuer.js"), resolve("dist/runtime/signet.js")];

/** Loaded into the measured process, since Node cannot ask for the peak memory of a child. */
const REPORT_PEAK =
  'data:text/javascript,import { writeFileSync } from "node:fs";' +
  'process.on("exit", () => writeFileSync("peak", String(process.resourceUsage().maxRSS)));';

export interface Run {
  seconds: number;
  peakMib: number;
}

export function runBin(dir: string, bin: string, line: string): Run {
  const seconds = timed(dir, process.execPath, ["--import", REPORT_PEAK, bin, ...line.split(" ")]);
  return { seconds, peakMib: Number(readFileSync(join(dir, "peak"), "utf8")) / 1024 };
}

/** Throws unless the program succeeds. */
export function timed(cwd: string, program: string, args: string[]): number {
  const startedAt = performance.now();
  execFileSync(program, args, { cwd, stdio: ["ignore", "ignore", "pipe"], env: { PATH: process.env.PATH } });
  return (performance.now() - startedAt) / 1000;
}
