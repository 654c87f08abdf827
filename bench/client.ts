// One check of the built client, connected to a real sidecar whose license expires, so that each check reads the clock.
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { type Figure, median } from "./figure.js";
import { withServers } from "./servers.js";

const ROUNDS = 15;
const CALLS = 1_000_000;
const GOAL_NANOSECONDS = 100;

export async function measure(): Promise<Figure[]> {
  const { connect }: typeof import("../src/client/index.js") = await import(
    pathToFileURL(resolve("dist/lib/client.js")).href
  );
  return withServers(async (start) => {
    const client = await connect({ url: (await start("sidecar")).url });
    // In each case every second call is allowed.
    const cases = {
      "has(feature)": (call: number) => client.has(call % 2 === 0 ? "sso" : "audit"),
      "check(limit, usage)": (call: number) => client.check("users", call % 50).allowed,
    };
    const clockTimes: number[] = [];
    const runs = Object.entries(cases).map(([name, ask]) => ({ name, ask, times: [] as number[] }));
    for (let round = 0; round < ROUNDS; round++) {
      for (const { ask, times } of runs) times.push(timeOneCall(ask));
      clockTimes.push(timeOneCall((call) => Date.now() > 0 && call % 2 === 0));
    }
    const baseline = { what: "reading the clock", value: median(clockTimes) };
    client.close();
    return runs.map(({ name, times }): Figure => {
      const value = median(times);
      const goal = `under ${GOAL_NANOSECONDS} ns`;
      return { what: `client, one ${name}`, value, unit: "ns", baseline, goal, met: value < GOAL_NANOSECONDS };
    });
  });
}

/** In processor time, which a busy machine distorts less than it does the wall clock. */
function timeOneCall(ask: (call: number) => boolean): number {
  let allowed = 0;
  const before = process.cpuUsage();
  for (let call = 0; call < CALLS; call++) if (ask(call)) allowed++;
  const { user, system } = process.cpuUsage(before);
  if (allowed !== CALLS / 2) throw new Error(`${allowed} of ${CALLS} checks were allowed, where half should be.`);
  return ((user + system) * 1000) / CALLS;
}
