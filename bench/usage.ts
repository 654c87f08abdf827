// The recorder on a real API server, with a simulated clock.
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { DAY, SECOND } from "../src/api/time.js";
import { namespaces, secrets } from "../src/kube/resource.js";
import { USAGE_ENTRY, USAGE_LABEL, usageSecretSchema } from "../src/usage/history/usage-secret.js";
import { Simulation, statusWith } from "../test/operator/history/simulation.js";
import { atMost, type Figure } from "./figure.js";
import { type Fleet, inParallel, upTo, withFleet } from "./fleet.js";

const MINUTE = 60 * SECOND;
const [KIB, MIB] = [1024, 1024 * 1024];
const BUSY = 1000;
/** A day's writes would take hours, so only so many of its minutes end with them. */
const MINUTES_WRITTEN = 4;
const IDLE = 10_000;

export function measure(): Promise<Figure[]> {
  return withFleet(0, async (fleet) => [
    await threeYears(fleet, "scaled", "scaled every 20 minutes"),
    await threeYears(fleet, "flapping", "whose verdict also flaps as often"),
    ...(await busyDay(fleet)),
    await idle(fleet),
  ]);
}

async function simulate({ client }: Fleet, name: string): Promise<Simulation> {
  await client.create(namespaces, { metadata: { name } });
  return new Simulation(client, name, name).start();
}

/** Seeded, so that each run stores the same. */
function randomNumbers(): (below: number) => number {
  let state = 16;
  return (below) => {
    state = (state * 48_271) % 2_147_483_647;
    return state % below;
  };
}

function statusOf(random: (below: number) => number, flaps = false) {
  const limits = ["workers", "cores", "memory"].flatMap((name) =>
    (statusWith(random(5000) / 100).limits ?? []).map((limit) => ({ ...limit, name, limit: 40 })),
  );
  const verdict = flaps && random(2) ? ({ state: "Expired", mode: "Denied", reason: "Expired" } as const) : {};
  return statusWith(0, { ...verdict, limits });
}

async function recordsOf({ client, namespace }: Simulation): Promise<{ bytes: number; writes: string[] }> {
  const found = { bytes: 0, writes: [] as string[] };
  await client.scan(secrets, { namespace, labelSelector: USAGE_LABEL }, (object) => {
    const { metadata, data } = usageSecretSchema.parse(object);
    found.bytes += Buffer.byteLength(data?.[USAGE_ENTRY] ?? "", "base64");
    found.writes.push(String(metadata.resourceVersion));
  });
  return found;
}

function liveHeap(): number {
  setFlagsFromString("--expose-gc");
  runInNewContext("gc()");
  return process.memoryUsage().heapUsed;
}

async function threeYears(fleet: Fleet, name: string, what: string): Promise<Figure> {
  const [sim, random] = [await simulate(fleet, name), randomNumbers()];
  await sim.create("acme", statusOf(random));
  for (const step of upTo(3 * 365 * 72)) {
    sim.skip(10 * MINUTE + random(20 * MINUTE));
    sim.set("acme", statusOf(random, name === "flapping"));
    if (step % (30 * 72) === 0) await sim.pass(0);
  }
  await sim.stop();
  const { bytes } = await recordsOf(sim);
  return { what: `three years of a License with three limits, ${what}`, value: bytes / KIB, unit: "KiB" };
}

async function busyDay(fleet: Fleet): Promise<Figure[]> {
  const [sim, random] = [await simulate(fleet, "busy"), randomNumbers()];
  const names = upTo(BUSY).map((index) => `busy-${index}`);
  await inParallel(names, (name) => sim.create(name, statusOf(random)));
  await sim.pass(MINUTE);
  const change = () => {
    for (const name of names) sim.set(name, statusOf(random));
  };
  let [writes, versions] = [0, new Set((await recordsOf(sim)).writes)];
  const heapBefore = liveHeap();
  let heap = 0;
  for (let step = 0; step < MINUTES_WRITTEN * 6; step++) {
    change();
    heap = Math.max(heap, liveHeap() - heapBefore);
    await sim.pass(10 * SECOND);
    const now = (await recordsOf(sim)).writes;
    writes += now.filter((version) => !versions.has(version)).length;
    versions = new Set(now);
  }
  for (let step = 0; step < DAY / (5 * MINUTE); step++) {
    change();
    sim.skip(5 * MINUTE);
  }
  const stoppingAt = performance.now();
  await sim.stop();
  const stopMs = performance.now() - stoppingAt;
  const { bytes } = await recordsOf(sim);
  return [
    atMost(1, "1,000 Licenses that change every 10 s, writes", "a minute", writes / MINUTES_WRITTEN, "Licenses", BUSY),
    { what: "their heap, between writes", value: heap / MIB, unit: "MiB" },
    { what: "their records after a day", value: bytes / KIB, unit: "KiB" },
    { what: "storing all of them at a stop", value: stopMs, unit: "ms" },
  ];
}

async function idle(fleet: Fleet): Promise<Figure> {
  const [sim, status] = [await simulate(fleet, "idle"), statusOf(randomNumbers())];
  const before = liveHeap();
  for (const index of upTo(IDLE))
    sim.recorder.observe(`idle/idle-${index}`, { uid: crypto.randomUUID(), product: "acme" }, status);
  await sim.pass(0);
  await sim.pass(MINUTE);
  const value = (liveHeap() - before) / MIB;
  await sim.stop();
  return { what: "heap for 10,000 idle Licenses", value, unit: "MiB" };
}
