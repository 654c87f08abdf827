// What becomes of a count when its operator or its Secret comes and goes.
import { randomBytes } from "node:crypto";
import { pino } from "pino";
import { it } from "vitest";
import { secrets } from "../../../src/kube/resource.js";
import { LedgerSecrets } from "../../../src/operator/ledger/ledger-secrets.js";
import { emptyLedger } from "../../../src/usage/ledger/ledger.js";
import { backUp, restore } from "../../support/backup.js";
import { signet } from "../../support/cli.js";
import { useCluster } from "../../support/cluster.js";
import { startOperator, writesAfterRestart } from "../../support/operator.js";
import { inReach, prepare, snapshotOf, startApp, using } from "./counting.js";

const cluster = useCluster();
const UNAVAILABLE = { type: "WithinLimits", status: "Unknown", reason: "LedgerUnavailable" };

it.concurrent("keeps the key and the count over a restart, and writes nothing", async ({ expect }) => {
  const { start, install, user } = await prepare(cluster);
  let operator = await start();
  const site = await install(1);
  const app = await startApp(site);
  expect([await app.take("a"), await app.spend(100), await app.spend(1)]).toEqual([200, 200, 402]);
  await site.until(using({ users: 1, calls: 100 }));
  const { ledger } = await snapshotOf(site);
  // One that stops stores what has waited.
  await operator.stop();
  operator = await start();
  await inReach(app);
  const writes = await writesAfterRestart(cluster, user, async () => {
    expect(await operator.stop()).toBe(0);
    operator = await start();
    await inReach(app);
  });
  expect(writes).toEqual([]);
  expect((await snapshotOf(site)).ledger).toEqual(ledger);
  expect([await app.take("b"), await app.spend(1)]).toEqual([402, 402]);
  await Promise.all([app.stop(), operator.stop()]);
});

it.concurrent("adds the meters of a ledger that is restored late, and only once", async ({ expect }) => {
  const { start, install, home, ledgers } = await prepare(cluster);
  let operator = await start();
  const site = await install();
  const spend = async (amount: number) => {
    const app = await startApp(site);
    expect(await app.spend(amount)).toBe(200);
    await app.stop();
  };
  await spend(30);
  await site.removeLicense(operator);
  await operator.stop();
  const backup = (await backUp(cluster, home)).filter(({ object }) => object.metadata.labels?.["signet.dev/ledger"]);
  const lose = () => cluster.client.remove(secrets, backup[0].object.metadata);
  await lose();

  operator = await start();
  await site.setLicense();
  await site.until(using({ calls: 0 }));
  await spend(5);
  // The older takes in the other, and a Secret's age is in whole seconds.
  const [{ metadata }] = await ledgers();
  await expect.poll(Date.now).toBeGreaterThan(Date.parse(metadata.creationTimestamp) + 1000);
  await restore(cluster, backup);
  await site.until(using({ calls: 35 }));
  await lose();
  await restore(cluster, backup);
  await spend(1);
  await site.until(using({ calls: 36 }));
  expect(await ledgers()).toHaveLength(2);
  await operator.stop();
});

it.concurrent("rebuilds a deleted ledger from the seats that the sidecars hold", async ({ expect }) => {
  const { start, install, ledgers } = await prepare(cluster);
  const operator = await start();
  const site = await install(2);
  const [one, two] = await Promise.all([startApp(site, "web-0"), startApp(site, "web-1")]);
  expect([await one.take("a"), await two.take("b")]).toEqual([200, 200]);
  await site.until(using({ users: 2 }));
  const [{ metadata }] = await ledgers();
  await cluster.client.remove(secrets, metadata);
  await expect.poll(ledgers).toHaveLength(1);
  await expect.poll(one.seats).toMatchObject({ used: 2 });
  expect(await one.take("c")).toBe(402);
  await site.until(using({ users: 2 }));
  await Promise.all([one.stop(), two.stop()]);
  await operator.stop();
});

it.concurrent("leaves a damaged ledger alone, says so, and counts on once it is mended", async ({ expect }) => {
  const { start, install, ledgers } = await prepare(cluster);
  const operator = await start();
  const site = await install();
  const first = await startApp(site);
  expect(await first.spend(40)).toBe(200);
  await first.stop();
  await site.until(using({ calls: 40 }));
  const [{ metadata, data }] = await ledgers();
  const damaged = { "ledger.json.gz": btoa("not gzip") };
  await cluster.client.patch(secrets, metadata, { data: damaged });
  const { limits } = await site.until({ conditions: expect.arrayContaining([expect.objectContaining(UNAVAILABLE)]) });
  expect(limits.filter((limit: object) => "used" in limit)).toEqual([]);
  expect(JSON.stringify(operator.logs)).toContain(`${metadata.namespace}/${metadata.name} is damaged`);
  const second = await site.startSidecar();
  const seat = await fetch(`${second.url}/v1/seats/users/a`, { method: "PUT" });
  expect(await seat.json()).toMatchObject({ allowed: true, provisional: true });
  expect(await ledgers()).toMatchObject([{ data: damaged }]);

  await cluster.client.patch(secrets, metadata, { data });
  await site.until({ ...using({ calls: 40, users: 1 }), is: { WithinLimits: "True" } });
  await second.stop();
  await operator.stop();
});

it.concurrent("does not take seats and meters for unused in an operator with no ledger", async ({ expect }) => {
  const { args, install, namespace } = await prepare(cluster);
  const operator = await startOperator(...args);
  const site = await install();
  expect((await site.status()).conditions).toContainEqual(expect.objectContaining(UNAVAILABLE));
  expect(await snapshotOf(site)).not.toHaveProperty("ledger");
  const { stdout } = await signet(["status", "--kubeconfig", cluster.kubeconfig, "-n", namespace]);
  expect(stdout).toMatch(/LedgerUnavailable: .*ledger\.enabled/);
  await operator.stop();
});

it.concurrent("says so when a ledger is too large for a Secret", async ({ expect }) => {
  const stopping = new AbortController();
  const writes = { success: 0, conflict: 0, error: 0 };
  const store = new LedgerSecrets({
    client: cluster.client,
    log: pino({ level: "silent" }),
    signal: stopping.signal,
    namespace: await cluster.namespace(),
    name: "signet",
    stillLeader: () => true,
    writes,
    onDeleted: () => undefined,
  }).store("large");
  const write = (bytes: number) => store.write(emptyLedger(randomBytes(bytes).toString("base64")), undefined);
  await expect(write(1_050_000)).rejects.toThrow(/large would be \d+ bytes, and a Secret holds 1 MiB.*seatSeconds/);
  await write(1_000_000);
  expect(writes).toEqual({ success: 1, conflict: 0, error: 1 });
  stopping.abort();
});
