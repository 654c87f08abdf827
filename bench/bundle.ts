// Packages and verifies one large delivery with the built bins, beside sha256sum and tar on the same archive.
import { execFileSync } from "node:child_process";
import { randomFillSync } from "node:crypto";
import { appendFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { type Figure, median } from "./figure.js";

const MIB = 1024 * 1024;
const ROUNDS = 3;
const GOAL_MIB = 150;
const GOAL_RATIO = 1.5;
const ARCHIVE = "out/bench.tar.gz";
const [ISSUER, SIGNET] = [resolve("dist/issuer/signet-issuer.js"), resolve("dist/runtime/signet.js")];

/** Loaded into the measured process, since Node cannot ask for the peak memory of a child. */
const REPORT_PEAK =
  'data:text/javascript,import { writeFileSync } from "node:fs";' +
  'process.on("exit", () => writeFileSync("peak", String(process.resourceUsage().maxRSS)));';

interface Run {
  seconds: number;
  peakMib: number;
}

export async function measure(payloadMib = 2048): Promise<Figure[]> {
  const dir = mkdtempSync(join(tmpdir(), "signet-bench-"));
  try {
    prepare(dir, payloadMib);
    const packaging = runBin(dir, ISSUER, "package bench payload --bundle-id bench --out out");
    const [ours, theirs]: [Run[], number[]] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      theirs.push(timed(dir, "sha256sum", [ARCHIVE]) + timed(dir, "tar", ["-tzf", ARCHIVE]));
      ours.push(runBin(dir, SIGNET, "bundle verify out --product product.yaml"));
    }
    const size = `${Math.round(statSync(join(dir, ARCHIVE)).size / MIB)} MiB`;
    const [seconds, baseline] = [median(ours.map((run) => run.seconds)), median(theirs)];
    return [
      { what: `package a ${size} bundle`, value: packaging.seconds, unit: "s" },
      memoryFigure(`package a ${size} bundle, peak memory`, packaging.peakMib),
      {
        what: `verify a ${size} bundle`,
        value: seconds,
        unit: "s",
        baseline: { what: "sha256sum plus tar -tz", value: baseline },
        goal: `within ${GOAL_RATIO} times the baseline`,
        met: seconds <= GOAL_RATIO * baseline,
      },
      memoryFigure(`verify a ${size} bundle, peak memory`, Math.max(...ours.map((run) => run.peakMib))),
    ];
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

/** Random bytes stand for image layers, which are compressed already. */
function prepare(dir: string, payloadMib: number): void {
  mkdirSync(join(dir, "payload"));
  const block = Buffer.alloc(MIB);
  for (let mib = 0; mib < payloadMib; mib++) {
    appendFileSync(join(dir, "payload", `image-${mib % 4}.tar`), randomFillSync(block));
  }
  const steps = [
    "keygen",
    "keygen --use manifest",
    "product acme",
    "issue --customer Bench --days 365 --id bench",
    `manifest 1.0.0 --image acme/api@sha256:${"0".repeat(64)}`,
  ];
  for (const step of steps) runBin(dir, ISSUER, step);
}

function runBin(dir: string, bin: string, line: string): Run {
  const seconds = timed(dir, process.execPath, ["--import", REPORT_PEAK, bin, ...line.split(" ")]);
  return { seconds, peakMib: Number(readFileSync(join(dir, "peak"), "utf8")) / 1024 };
}

/** Throws unless the program succeeds. */
function timed(cwd: string, program: string, args: string[]): number {
  const startedAt = performance.now();
  execFileSync(program, args, { cwd, stdio: "pipe", env: { PATH: process.env.PATH } });
  return (performance.now() - startedAt) / 1000;
}

function memoryFigure(what: string, value: number): Figure {
  return { what, value, unit: "MiB", goal: `under ${GOAL_MIB} MiB`, met: value < GOAL_MIB };
}
