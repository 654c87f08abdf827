// The issuer's commands and the console's pages, beside themselves with fewer records. Each figure is a median.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { ISSUER, runBin } from "./commands.js";
import { atMost, type Figure, median, timed } from "./figure.js";

const ROUNDS = 5;
const PAGES = { home: "", "a view": "licenses?view=active", "a search": "licenses?view=all&q=customer+7" };

export async function measure(): Promise<Figure[]> {
  const root = mkdtempSync(join(tmpdir(), "signet-bench-"));
  try {
    const [empty, few, some, many] = [0, 10, 1000, 10_000].map((count) => folderWith(root, count));
    const against = (times: number, what: string, line: (round: number) => string, dirs: string[], baseline: string) =>
      ratio(times, what, baseline, dirs, (dir, round) => runBin(dir, ISSUER, line(round)).seconds * 1000);
    return [
      await against(10, "list current, 10,000 records", () => "list current", [many, some], "1,000"),
      await against(10, "product, 10,000 records", () => "product", [many, some], "1,000"),
      ...(await consolePages([many, some])),
      await against(2, "one renew among 10,000", (round) => `renew row-${round} --years 1`, [many, few], "among 10"),
      await ratio(30, "issue --csv, 1,000 rows", "one issue", ["rows", "one"], (kind, round) => {
        const line =
          kind === "one" ? "issue --customer One --days 365" : `issue --csv ${writeRows(empty, 1000, `round${round}`)}`;
        rmSync(join(empty, "records"), { recursive: true, force: true });
        return runBin(empty, ISSUER, line).seconds * 1000;
      }),
    ];
  } finally {
    rmSync(root, { recursive: true, force: true });
  }
}

function folderWith(root: string, count: number): string {
  const dir = join(root, String(count));
  mkdirSync(dir);
  runBin(dir, ISSUER, "init acme");
  if (count > 0) runBin(dir, ISSUER, `issue --csv ${writeRows(dir, count, "row")}`);
  return dir;
}

function writeRows(dir: string, count: number, prefix: string): string {
  const rows = Array.from({ length: count }, (_, at) => `${prefix}-${at},Customer ${at},${10 + (at % 700)},sso,25`);
  writeFileSync(join(dir, "orders.csv"), ["id,customer,days,features,limit:users", ...rows].join("\n"));
  return "orders.csv";
}

/** Of the first subject to the second, in turns. `time` returns milliseconds. */
async function ratio<T>(
  times: number,
  what: string,
  baseline: string,
  subjects: T[],
  time: (subject: T, round: number) => number | Promise<number>,
): Promise<Figure> {
  const taken = subjects.map((): number[] => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [at, subject] of subjects.entries()) taken[at].push(await time(subject, round));
  }
  return atMost(times, what, "ms", median(taken[0]), baseline, median(taken[1]));
}

async function consolePages(dirs: string[]): Promise<Figure[]> {
  const children = dirs.map((cwd) => spawn(process.execPath, [ISSUER, "console", "--read-only", "--port=0"], { cwd }));
  try {
    const visitors = await Promise.all(
      children.map(async ({ stdout }) => {
        for await (const line of createInterface(stdout)) if (line.includes("http://")) return enter(line.trim());
        throw new Error("The console printed no link.");
      }),
    );
    const figures: Figure[] = [];
    for (const [name, path] of Object.entries(PAGES)) {
      figures.push(
        await ratio(10, `the console, ${name}, 10,000 records`, "1,000", visitors, (open) => timed(() => open(path))),
      );
    }
    return figures;
  } finally {
    await Promise.all(children.filter((child) => child.kill()).map((child) => once(child, "exit")));
  }
}

/** As a browser does with the printed link. */
async function enter(link: string): Promise<(path: string) => Promise<void>> {
  const { headers } = await fetch(link, { redirect: "manual" });
  const [base, [cookie]] = [new URL(headers.get("location") ?? "", link), (headers.get("set-cookie") ?? "").split(";")];
  return async (path) => {
    const response = await fetch(new URL(path, base), { headers: { cookie } });
    if (!response.ok) throw new Error(`The console answered ${response.status} for /${path}.`);
    await response.text();
  };
}
