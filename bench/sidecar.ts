// The sidecar beside a bare node:http server and nginx. Rounds are interleaved, and each figure is a median.
import { execFile } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { controlGroup } from "./control-group.js";
import { atMost, type Figure, median } from "./figure.js";
import { FEATURE_PATH, type Server, type Start, withServers } from "./servers.js";

const STARTS = 201;
const LOAD_ROUNDS = 21;
/** V8 gives back what a start needed once a process has been idle for some 8 to 24 s. */
const SETTLING = 35_000;
const MEMORY_LIMIT_MIB = 64;
const MIB = 1024 * 1024;
const BARE = "bare node:http server";

export async function measure(): Promise<Figure[]> {
  return withServers(async (start) => [
    await timeToFirstAnswer(start),
    ...(await speedAndMemory(start)),
    ...(await underMemoryLimit(start)),
  ]);
}

async function timeToFirstAnswer(start: Start): Promise<Figure> {
  const times = { sidecar: [] as number[], bare: [] as number[] };
  for (let round = 0; round < STARTS; round++) {
    for (const kind of ["sidecar", "bare"] as const) {
      const server = await start(kind);
      times[kind].push(server.startedIn);
      await server.stop();
    }
  }
  return atMost(2, "sidecar, time to first answer", "ms", median(times.sidecar), BARE, median(times.bare));
}

async function speedAndMemory(start: Start): Promise<Figure[]> {
  const servers = [await start("sidecar"), await start("bare"), await start("nginx")] as const;
  const [sidecar, bare] = servers;
  const memory = (when: string): Figure =>
    atMost(1.3, `sidecar, private memory ${when}`, "MiB", sidecar.privateMemory(), BARE, bare.privateMemory());
  const { goal, met, ...started } = memory("just after its start");
  await sleep(SETTLING);
  const idle = memory("idle");

  const speed = await speedOf(servers);
  const loaded = memory("after load");
  await Promise.all(servers.map((server) => server.stop()));
  return [...speed, started, idle, loaded];
}

/** A busy machine moves the rates a lot, and the processor time of one check far less. */
async function speedOf(servers: readonly [sidecar: Server, bare: Server, nginx: Server]): Promise<Figure[]> {
  const runs = servers.map((server) => ({ server, rates: [] as number[], costs: [] as number[] }));
  for (let round = 0; round < LOAD_ROUNDS; round++) {
    for (const { server, rates, costs } of round % 2 === 0 ? runs.toReversed() : runs) {
      const before = server.processorSeconds();
      const { rate, requests } = await load(server, 1);
      rates.push(rate);
      costs.push(((server.processorSeconds() - before) * 1e6) / requests);
    }
  }
  const [value = 0, ofBare = 0, ofNginx = 0] = runs.map(({ rates }) => median(rates));
  const [cost = 0, costOfBare = 0] = runs.map(({ costs }) => median(costs));
  const speed = { what: "sidecar, feature checks", value, unit: "a second" };
  return [
    { ...speed, baseline: { what: BARE, value: ofBare }, goal: "at least 0.9 times", met: value >= 0.9 * ofBare },
    { ...speed, baseline: { what: "nginx", value: ofNginx } },
    {
      what: "sidecar, processor time of one check",
      value: cost,
      unit: "µs",
      baseline: { what: BARE, value: costOfBare },
    },
  ];
}

async function underMemoryLimit(start: Start): Promise<Figure[]> {
  const group = controlGroup("memory", { limit_in_bytes: MEMORY_LIMIT_MIB * MIB, swappiness: 0 });
  if (!group) {
    console.error(`Not measured: the sidecar in ${MEMORY_LIMIT_MIB} MiB. That needs root and cgroup v1.`);
    return [];
  }
  let sidecar: Server | undefined;
  try {
    sidecar = await start("sidecar", group.wrapper);
    let met = true;
    for (const path of [FEATURE_PATH, "/v1/limits/users?usage=3"]) {
      met &&= await load(sidecar, 5, { path, connections: 256 }).then(
        ({ requests }) => requests > 0,
        () => false,
      );
    }
    const value = group.read("max_usage_in_bytes") / MIB;
    const what = `sidecar, peak memory under 256 connections in a ${MEMORY_LIMIT_MIB} MiB limit`;
    return [{ what, value, unit: "MiB", goal: "no request fails", met }];
  } finally {
    await sidecar?.stop();
    group.remove();
  }
}

/** Throws if any request failed. `script` is the path of a Lua file that makes wrk's requests. */
export async function load(
  { url }: Server,
  seconds: number,
  { path = FEATURE_PATH, connections = 32, script = "" } = {},
): Promise<{ rate: number; requests: number }> {
  const flags = [
    "-t1",
    `-c${connections}`,
    `-d${seconds}s`,
    "--timeout",
    "10s",
    ...(script ? ["--script", script] : []),
  ];
  const { stdout } = await promisify(execFile)("wrk", [...flags, url + path]);
  if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`Requests failed under load:\n${stdout}`);
  return {
    rate: Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)?.[1]),
    requests: Number(/(\d+) requests in/.exec(stdout)?.[1]),
  };
}
