// Seats and meters: one sidecar and the operator, on a real API server.
import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import * as z from "zod/mini";
import { freePort } from "../scripts/cluster/processes.js";
import { licensedProducts, licenses } from "../src/api/license-resource.js";
import { secrets } from "../src/kube/resource.js";
import { encodeFiles } from "../src/license/files.js";
import { SNAPSHOT_FILE } from "../src/license/snapshot.js";
import { filesOf, Vendor } from "../test/support/vendor.js";
import { atMost, type Figure, median, p99, timed } from "./figure.js";
import { type Fleet, inParallel, upTo, withFleet } from "./fleet.js";
import { FEATURE_PATH, type Server, withServers } from "./servers.js";
import { load } from "./sidecar.js";

const FEW = 10;
const MANY = 10_000;
const LOAD_ROUNDS = 11;
const NEW_SEATS = 500;
/** Short, so that the seats would lapse twice over while writes are counted. */
const BRIEF_SEAT_SECONDS = 30;
/** The usage history stores the last arrival up to a minute later. */
const SETTLING_SECONDS = 75;

const publishedSchema = z.object({ data: z.record(z.string(), z.string()) });

export async function measure(): Promise<Figure[]> {
  const timings = await withLedger(3600, async (fleet, sidecar) => {
    const amongFew = await newSeat(fleet, sidecar, FEW);
    return [...amongFew, ...(await newSeat(fleet, sidecar, MANY)), ...(await localCalls(fleet, sidecar))];
  });
  return [...timings, await withLedger(BRIEF_SEAT_SECONDS, writesAtRest)];
}

function withLedger<T>(seatSeconds: number, work: (fleet: Fleet, sidecar: Server) => Promise<T>): Promise<T> {
  return withFleet(0, async (fleet) => {
    const [{ client }, vendor, port] = [fleet, new Vendor(), await freePort()];
    const metadata = { namespace: "default", name: vendor.name };
    // With Refuse, no answer is quick for being provisional.
    const limits = {
      users: { counts: "Seats", seatSeconds, whenUnreachable: "Refuse" },
      calls: { counts: "Meter", whenUnreachable: "Refuse" },
    };
    const entitlements = { features: ["sso"], limits: { users: 2 * MANY, calls: 1e9 } };
    await client.create(licensedProducts, vendor.resource({ limits }, metadata.namespace));
    await client.create(secrets, { metadata, data: encodeFiles(filesOf(vendor.detached({ entitlements }))) });
    await client.create(licenses, { metadata, spec: { product: vendor.name, secretName: metadata.name } });
    fleet.startOperator(`--ledger-port=${port}`, `--ledger-url=http://127.0.0.1:${port}`);
    await fleet.until(() => [...fleet.licenses.values()].some(({ ready }) => ready));
    const { data } = publishedSchema.parse(await client.get(secrets, { ...metadata, name: `${vendor.name}-signet` }));
    const snapshot = Buffer.from(data[SNAPSHOT_FILE], "base64").toString();
    return withServers(async (start) => work(fleet, await start("sidecar")), snapshot);
  });
}

/** Returns how many seats are in use. */
async function seats({ url }: Server, method: "GET" | "PUT" | "DELETE", holder?: string): Promise<number> {
  const response = await fetch(`${url}/v1/seats/users${holder ? `/${holder}` : ""}`, { method });
  const text = await response.text();
  if (!response.ok) throw new Error(`${method} of a seat was answered with ${response.status}: ${text}`);
  return text === "" ? 0 : JSON.parse(text).used;
}

const hold = (sidecar: Server, count: number) => inParallel(upTo(count), (at) => seats(sidecar, "PUT", `holder-${at}`));

/** One at a time, in turns with an update of a Secret that holds 1 KiB. Each seat is released again. */
async function newSeat({ client }: Fleet, sidecar: Server, held: number): Promise<Figure[]> {
  await hold(sidecar, held);
  const metadata = { namespace: "default", name: `baseline-${held}` };
  let stored: { metadata: typeof metadata } = await client.create(secrets, { metadata });
  const [ours, bare]: number[][] = [[], []];
  for (const index of upTo(NEW_SEATS)) {
    ours.push(await timed(() => seats(sidecar, "PUT", `newcomer-${index}`)));
    await seats(sidecar, "DELETE", `newcomer-${index}`);
    // The release may still be on its way to the API server.
    await sleep(40);
    const update = { metadata: stored.metadata, data: { content: randomBytes(1024).toString("base64") } };
    bare.push(await timed(async () => (stored = await client.update(secrets, update))));
    await sleep(15);
  }
  const what = `a new seat beside ${held.toLocaleString("en")} held`;
  const baseline = { what: "one update of a 1 KiB Secret, median", value: median(bare) };
  return [
    atMost(3, `${what}, p99`, "ms", p99(ours), "one update of a 1 KiB Secret, p99", p99(bare)),
    { what: `${what}, median`, value: median(ours), unit: "ms", baseline },
  ];
}

/** Each is a Lua expression for wrk's nth request. The baseline is one too, so that wrk does like work for all. */
const REQUESTS = {
  "feature checks": `wrk.format("GET", "${FEATURE_PATH}")`,
  "renewals of 10,000 seats in turn": `wrk.format("PUT", "/v1/seats/users/holder-" .. n % ${MANY})`,
  "meter calls": `wrk.format("POST", "/v1/meters/calls", json, '{"amount":1}')`,
  "meter calls, each with a new id": `wrk.format("POST", "/v1/meters/calls", json, '{"amount":1,"id":"' .. run .. '-' .. n .. '"}')`,
};

function scriptOf(request: string): string {
  return `local n, run, json = 0, "${randomBytes(8).toString("hex")}", {["Content-Type"] = "application/json"}
function request() n = n + 1; return ${request} end`;
}

async function localCalls({ cluster }: Fleet, sidecar: Server): Promise<Figure[]> {
  const script = join(dirname(cluster.kubeconfig), "requests.lua");
  const runs = Object.entries(REQUESTS).map(([what, request]) => ({ what, request, rates: [] as number[] }));
  for (const round of upTo(LOAD_ROUNDS)) {
    for (const { request, rates } of round % 2 === 0 ? runs : runs.toReversed()) {
      writeFileSync(script, scriptOf(request));
      rates.push((await load(sidecar, 1, { script })).rate);
    }
  }
  const [baseline, ...others] = runs.map(({ what, rates }) => ({ what, value: median(rates) }));
  const goal = "at least 0.8 times";
  return others.map((each) => ({ ...each, unit: "a second", baseline, goal, met: each.value >= 0.8 * baseline.value }));
}

async function writesAtRest(fleet: Fleet, sidecar: Server): Promise<Figure> {
  const renewFor = async (seconds: number) => {
    for (const end = performance.now() + seconds * 1000; performance.now() < end; await sleep(1000)) {
      await hold(sidecar, MANY);
    }
  };
  await hold(sidecar, MANY);
  await renewFor(SETTLING_SECONDS);
  const before = await fleet.writesSoFar();
  await renewFor(2 * BRIEF_SEAT_SECONDS);
  const value = (await fleet.writesSoFar()) - before;
  const used = await seats(sidecar, "GET");
  if (used !== MANY) throw new Error(`${used} seats are in use, where ${MANY} should be.`);
  const what = `writes but the Lease while 10,000 seats of ${BRIEF_SEAT_SECONDS} s are renewed for a minute`;
  return { what, value, unit: "writes", goal: "none", met: value === 0 };
}
