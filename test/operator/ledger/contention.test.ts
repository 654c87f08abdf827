// A thousand holders contend through four sidecars and two operators, while each part fails in turn.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it, vi } from "vitest";
import { freePort } from "../../../scripts/cluster/processes.js";
import { SNAPSHOT_FILE } from "../../../src/license/snapshot.js";
import { folder, type Service, signet } from "../../support/cli.js";
import { useCluster } from "../../support/cluster.js";
import { startGateway } from "../../support/gateway.js";
import { Installation, launchOperator, PATIENCE } from "../../support/operator.js";
import { publish, type RunningSidecar, runSidecar } from "../../support/sidecar.js";

const cluster = useCluster();

const LIMITS = { users: 200, calls: 50_000, guests: 10, visitors: 10, jobs: 100 };
const SEAT_SECONDS = 20;
const strict = { whenUnreachable: "Refuse", seatSeconds: SEAT_SECONDS };
const RULES = {
  users: { counts: "Seats", ...strict },
  calls: { counts: "Meter", ...strict },
  guests: { counts: "Seats" },
  visitors: { counts: "Seats" },
  jobs: { counts: "Meter" },
};

const put = (sidecar: RunningSidecar, path: string) => sidecar.ask(`/v1/seats/${path}`, { method: "PUT" });
const release = (sidecar: RunningSidecar, path: string) => sidecar.ask(`/v1/seats/${path}`, { method: "DELETE" });
const consume = (sidecar: RunningSidecar, name: string, amount: number) =>
  sidecar.ask(`/v1/meters/${name}`, { method: "POST", body: JSON.stringify({ amount }) });
const range = (length: number) => Array.from({ length }, (_, index) => index);
const metric = async ({ healthUrl }: Service, name: string) =>
  new RegExp(`^${name} (.*)`, "m").exec(await (await fetch(`${healthUrl}/metrics`)).text())?.[1];
const untilReachable = (sidecars: Service[], wanted: "0" | "1") =>
  vi.waitFor(async () => {
    for (const each of sidecars) expect(await metric(each, "signet_sidecar_ledger_reachable")).toBe(wanted);
  }, PATIENCE);

/** What the apps see. A holder counts as seated from its yes until just before its release. */
function contend(sidecars: RunningSidecar[]) {
  const seen = { seated: 0, mostSeated: 0, sessions: 0, lost: 0, consumed: 0, statuses: new Set<number>() };
  let [seed, isOver] = [1, false];
  const random = (below: number) => (seed = (seed * 48_271) % 2_147_483_647) % below;
  const anySidecar = () => sidecars[random(sidecars.length)] as RunningSidecar;

  const holder = async (id: number) => {
    for (let session = 0; await sleep(random(6_000), !isOver); session++) {
      const [sidecar, path] = [anySidecar(), `users/${id}.${session}`];
      const { status } = await put(sidecar, path);
      seen.statuses.add(status);
      if (status !== 200) continue;
      seen.sessions += 1;
      seen.mostSeated = Math.max(seen.mostSeated, ++seen.seated);
      // Some stay to the end, and some ask through a second pod too.
      for (let renewals = id % 20 === 0 ? Infinity : random(4); renewals > 0 && !isOver; renewals--) {
        await sleep(1_500);
        if ((await put(sidecar, path)).status !== 200) seen.lost += 1;
        if (id % 5 === 1 && (await put(anySidecar(), path)).status === 402) seen.lost += 1;
      }
      seen.seated -= 1;
      await release(sidecar, path);
    }
  };
  const caller = async () => {
    while (await sleep(100, !isOver)) {
      const amount = 1 + random(9);
      const { status } = await consume(anySidecar(), "calls", amount);
      if (status === 200) seen.consumed += amount;
      else if (status !== 503) seen.lost += 1;
    }
  };
  const done = Promise.all([...range(1_000).map(holder), ...range(3).map(caller)]);
  return {
    seen,
    /** Until seats change hands again. */
    async untilFlowing() {
      await untilReachable(sidecars, "1");
      const wanted = seen.sessions + 100;
      await vi.waitFor(() => expect(seen.sessions).toBeGreaterThan(wanted), PATIENCE);
    },
    async stop() {
      isOver = true;
      await done;
    },
  };
}

it("keeps every limit and every seat, and records each excess", { timeout: 420_000 }, async () => {
  const ports = [await freePort(), await freePort()];
  const launch = async (port: number) => {
    const flags = [`--ledger-port=${port}`, "--ledger-url=http://127.0.0.1:9", "--ledger-address=127.0.0.1"];
    return { ...(await launchOperator(cluster.kubeconfig, ...flags)), port };
  };
  let operators = await Promise.all(ports.map(launch));
  const findLeader = () =>
    vi.waitFor(async () => {
      for (const each of operators) if ((await metric(each, "signet_operator_leader")) === "1") return each;
      throw new Error("None leads.");
    }, PATIENCE);

  const site = new Installation(cluster, await cluster.namespace());
  await site.install(site.vendor.detached({ entitlements: { limits: LIMITS } }), { product: { limits: RULES } });
  await site.until({ mode: "Licensed" });
  const snapshot = JSON.parse(readFileSync(join(await site.mount(), SNAPSHOT_FILE), "utf8"));
  const gateways = await Promise.all(range(4).map(() => startGateway(() => ports)));
  const sidecars = await Promise.all(
    gateways.map(({ url }) => {
      const own = JSON.stringify({ ...snapshot, ledger: { ...snapshot.ledger, url } });
      return runSidecar(["--published", publish(folder(), own)]);
    }),
  );
  const [first, second, third, last] = sidecars as [RunningSidecar, RunningSidecar, RunningSidecar, RunningSidecar];
  const apps = contend(sidecars);
  await apps.untilFlowing();

  // The leader is killed. Under Allow each sidecar grants the whole remainder; the visitors leave before anyone can count them.
  const killed = await findLeader();
  await killed.stop("SIGKILL");
  await untilReachable(sidecars, "0");
  const everywhere = sidecars.flatMap((sidecar, at) => range(10).map((id) => ({ sidecar, holder: `${at}.${id}` })));
  for (const { sidecar, holder } of everywhere) {
    const answers = [
      put(sidecar, `guests/${holder}`),
      put(sidecar, `visitors/${holder}`),
      consume(sidecar, "jobs", 10),
    ];
    for (const { body } of await Promise.all(answers)) expect(body).toMatchObject({ allowed: true, provisional: true });
  }
  expect((await put(first, "guests/one-more")).body).toMatchObject({ allowed: false, provisional: true });
  await sleep(1_000);
  for (const { sidecar, holder } of everywhere) await release(sidecar, `visitors/${holder}`);
  operators = [...operators.filter((each) => each !== killed), await launch(killed.port)];
  await apps.untilFlowing();
  await site.until({ is: { WithinLimits: "False" } });
  for (const { sidecar, holder } of everywhere) expect((await put(sidecar, `guests/${holder}`)).status).toBe(200);

  // The leader is paused until the other has taken over, and wakes with requests waiting.
  const paused = await findLeader();
  paused.child.kill("SIGSTOP");
  operators = operators.filter((each) => each !== paused);
  await findLeader();
  await sleep(2_000);
  paused.child.kill("SIGCONT");
  operators.push(paused);
  await apps.untilFlowing();

  await cluster.restartApiServer();
  await apps.untilFlowing();

  gateways[0]?.cut();
  await untilReachable([first], "0");
  await sleep(2_000);
  gateways[0]?.heal();
  await apps.untilFlowing();

  await apps.stop();
  expect(apps.seen).toMatchObject({ mostSeated: expect.toSatisfy((most) => most <= LIMITS.users), lost: 0 });
  expect(apps.seen.mostSeated).toBeGreaterThan(LIMITS.users * 0.9);
  expect(apps.seen.statuses).toEqual(new Set([200, 402, 503]));

  // A sidecar is killed with a seat and a block. Both come back, and only what it had not reported is uncounted.
  expect((await put(last, "users/stranded")).status).toBe(200);
  for (let calls = 0; calls < 2; calls++) expect((await consume(last, "calls", 1)).status).toBe(200);
  await last.stop("SIGKILL");
  await vi.waitFor(async () => expect((await first.ask("/v1/seats/users")).body.used).toBe(0), PATIENCE);
  let consumed = apps.seen.consumed + 2;
  for (const amount of [1_000, 30, 1]) {
    await Promise.all(
      [first, second, third].map(async (sidecar) => {
        for (let status = 0; status !== 402; ) {
          ({ status } = await consume(sidecar, "calls", amount));
          if (status === 200) consumed += amount;
        }
      }),
    );
  }
  expect([LIMITS.calls, LIMITS.calls + 1, LIMITS.calls + 2]).toContain(consumed);

  // A leader that stops stores its history.
  const leader = await findLeader();
  await vi.waitFor(async () => {
    const { limits } = await site.status();
    expect(limits).toContainEqual(expect.objectContaining({ name: "calls", used: LIMITS.calls }));
  }, PATIENCE);
  await Promise.all([leader, ...operators].map((each) => each.stop()));
  const { stdout } = await signet(["usage", "--kubeconfig", cluster.kubeconfig, "-n", site.namespace, "-o", "json"]);
  const peaks = JSON.parse(stdout).licenses[0].limits.map(({ name, days }) => [
    name,
    Math.max(...days.map(({ peak }) => peak)),
  ]);
  expect(Object.fromEntries(peaks)).toEqual({ ...LIMITS, guests: 40, visitors: 40, jobs: 400 });
});
