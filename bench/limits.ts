// The sidecar under the chart's limits. The chart's probe shares them, as it does in a container.
import { execFile } from "node:child_process";
import { cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { render } from "../test/support/helm.js";
import { type ControlGroup, controlGroup } from "./control-group.js";
import { type Figure, median } from "./figure.js";
import { type Server, type Start, withServers } from "./servers.js";
import { load } from "./sidecar.js";

const ROUNDS = 7;
const MIB = 1024 * 1024;
const ROWS = [
  ["startedIn", "time to the first answer", "ms"],
  ["idleProbe", "one probe", "ms"],
  ["busyProbe", "one probe under 256 connections", "ms"],
  ["rate", "feature checks, once warm", "a second"],
] as const;

interface Container {
  resources: { limits: { cpu: string; memory: string } };
  livenessProbe: { exec: { command: string[] } };
}

export async function measure(): Promise<Figure[]> {
  const container = await chartSidecar();
  const { limits } = container.resources;
  // The quota is in microseconds of each 100 ms, and the limits are in millicores and MiB.
  const cpu = controlGroup("cpu", { cfs_period_us: 100_000, cfs_quota_us: Number.parseInt(limits.cpu, 10) * 100 });
  const memory = controlGroup("memory", { limit_in_bytes: Number.parseInt(limits.memory, 10) * MIB, swappiness: 0 });
  try {
    if (!cpu || !memory) throw new Error("This needs root and cgroup v1.");
    const figures = await withServers((start) => compare(start, container, [cpu, memory]));
    const peak = { what: "peak memory, probe included", value: memory.read("max_usage_in_bytes") / MIB, unit: "MiB" };
    return [...figures, peak].map((each) => ({ ...each, what: `in ${limits.cpu} and ${limits.memory}, ${each.what}` }));
  } finally {
    cpu?.remove();
    memory?.remove();
  }
}

async function compare(start: Start, container: Container, groups: ControlGroup[]): Promise<Figure[]> {
  const sides = [groups.flatMap((group) => group.wrapper), []].map((wrapper) => ({
    wrapper,
    startedIn: [] as number[],
    idleProbe: [] as number[],
    busyProbe: [] as number[],
    rate: [] as number[],
  }));
  for (let round = 0; round < ROUNDS; round++) {
    for (const { wrapper, startedIn, idleProbe } of sides) {
      const sidecar = await start("sidecar", wrapper);
      startedIn.push(sidecar.startedIn);
      idleProbe.push(await timeProbe(sidecar, container, wrapper));
      await sidecar.stop();
    }
  }
  for (const { wrapper, busyProbe, rate } of sides) {
    const sidecar = await start("sidecar", wrapper);
    // Node's optimizing compiler is under the limit too, so it takes that much longer to warm up.
    await load(sidecar, wrapper.length > 0 ? 30 : 3);
    for (let round = 0; round < ROUNDS; round++) {
      const [took] = await Promise.all([
        timeProbe(sidecar, container, wrapper),
        load(sidecar, 2, { connections: 256 }),
      ]);
      busyProbe.push(took);
      rate.push((await load(sidecar, 2)).rate);
    }
    await sidecar.stop();
  }
  return ROWS.map(([field, what, unit]) => {
    const [value, baseline] = sides.map((side) => median(side[field]));
    return { what, value, unit, baseline: { what: "with no limit", value: baseline } };
  });
}

async function timeProbe({ healthPort }: Server, { livenessProbe }: Container, wrapper: string[]): Promise<number> {
  const command = livenessProbe.exec.command.map((word) => word.replace("7781", String(healthPort)));
  const [program, ...args] = [...wrapper, ...command];
  const startedAt = performance.now();
  await promisify(execFile)(program, args, { env: { PATH: process.env.PATH } });
  return performance.now() - startedAt;
}

async function chartSidecar(): Promise<Container> {
  const chart = mkdtempSync(join(tmpdir(), "signet-bench-"));
  try {
    cpSync("charts/signet-lib/templates", join(chart, "templates"), { recursive: true });
    writeFileSync(join(chart, "Chart.yaml"), "{apiVersion: v2, name: bench, version: 0.0.0}");
    writeFileSync(join(chart, "templates/pod.yaml"), 'containers:\n{{ include "signet-lib.sidecar" . }}');
    return (await render(chart))[0].containers[0];
  } finally {
    rmSync(chart, { recursive: true });
  }
}
