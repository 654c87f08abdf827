// The ledger's port: when it is open, who answers on it, and what it refuses.
import assert from "node:assert/strict";
import { once } from "node:events";
import { request } from "node:http";
import { createServer } from "node:net";
import { it, vi } from "vitest";
import { SNAPSHOT_FILE } from "../../../src/license/snapshot.js";
import { httpLink } from "../../../src/sidecar/ledger/http-link.js";
import { LEDGER_PATH, SEAL_HEADER, type Sealed, seal, unseal } from "../../../src/usage/ledger/sealing.js";
import { hashOfHolder, MAX_MESSAGE_BYTES } from "../../../src/usage/ledger/wire.js";
import { folder, signet, startService } from "../../support/cli.js";
import { useCluster } from "../../support/cluster.js";
import { startFaultProxy } from "../../support/fault-proxy.js";
import { Installation, launchOperator, logged, PATIENCE, startOperator } from "../../support/operator.js";
import { callsOf, inReach, ledgerFlags, metricsOf, prepare, snapshotOf, using } from "./counting.js";

const cluster = useCluster();

/** A sidecar that the Service would send to this one replica. */
async function appAt(url: string, site: Installation) {
  const snapshot = await snapshotOf(site);
  const published = folder({ [SNAPSHOT_FILE]: { ...snapshot, ledger: { ...snapshot.ledger, url } } });
  const sidecar = await startService(["sidecar", "--published", published, "--port", "0", "--health-port", "0"]);
  const app = { ...sidecar, ...callsOf(sidecar) };
  await inReach(app);
  return app;
}

/** Speaks as a sidecar of this License, and returns what makes its next sync. */
async function greet(site: Installation, url?: string) {
  const { ledger } = await snapshotOf(site);
  const link = httpLink(() => ({ ...ledger, url: url ?? ledger.url }));
  const hello = await link.send({ kind: "hello" }, 30_000).finally(() => link.close());
  assert(hello.kind === "hello");
  let sequence = 0;
  const sync = (holders: string[], changes: object = {}) => {
    const keep = holders.map((holder) => hashOfHolder(hello.holderKey, holder)).join("");
    const seats = [{ name: "users", limit: 3, seconds: 300, keep, letGo: "", release: "", take: "" }];
    const fresh = { sidecar: "one", epoch: hello.epoch, expires: hello.time + 120_000, sequence: ++sequence };
    return { kind: "sync", ...fresh, pod: "web-0", seats, meters: [], ...changes };
  };
  /** The kind of the answer, or else the status. */
  const post = async (sealed: Sealed, license = ledger.license) => {
    const sent = { method: "POST", headers: { [SEAL_HEADER]: sealed.seal }, body: sealed.body };
    const response = await fetch(ledger.url + LEDGER_PATH + license, sent);
    const answer = { seal: response.headers.get(SEAL_HEADER) ?? "", body: Buffer.from(await response.arrayBuffer()) };
    return response.ok ? JSON.parse(unseal({ ...ledger, answering: sealed.seal }, answer) ?? "").kind : response.status;
  };
  return { ledger, sync, post };
}

it.concurrent("opens no port, watch or Secret until it must, and then a standby forwards", async ({ expect }) => {
  const { url, flags, install, home, namespace, ledgers } = await prepare(cluster);
  const proxy = await startFaultProxy(cluster, { namespace: home });
  const watches = () =>
    proxy.requests.filter(({ watch, query }) => watch && query.get("labelSelector")?.includes("ledger"));
  const args = [proxy.kubeconfig, "--watch-namespace", namespace] as const;
  const leader = await startOperator(...args, ...flags);
  const other = await ledgerFlags(url);
  const standby = await launchOperator(...args, ...other.flags);
  const plain = new Installation(cluster, namespace);
  await plain.install(plain.vendor.detached(), { product: { limits: { users: { counts: "Replicas" } } } });
  await plain.until({ mode: "Licensed" });
  for (const each of [url, other.url])
    await expect(fetch(each)).rejects.toMatchObject({ cause: { code: "ECONNREFUSED" } });
  expect(await snapshotOf(plain)).not.toHaveProperty("ledger");
  expect(watches()).toEqual([]);

  const site = await install(1);
  await logged(standby, "the ledger's port is open");
  expect(await ledgers()).toEqual([]);
  const app = await appAt(other.url, site);
  expect([await app.take("a"), await app.take("b")]).toEqual([200, 402]);
  expect(watches()).toHaveLength(1);
  expect(await metricsOf(standby)).toMatch(/ledger_requests_total\{result="forwarded"\} [1-9]/);
  expect(await metricsOf(standby)).toContain('ledger_requests_total{result="answered"} 0');

  expect(await leader.stop()).toBe(0);
  await logged(standby, "watching");
  await inReach(app);
  expect([await app.take("b"), await app.release("a"), await app.take("b")]).toEqual([402, 204, 200]);
  await app.stop();
  expect(await standby.stop()).toBe(0);
  await proxy.stop();
});

it.concurrent("never grants the last seat twice, though two operators both lead", async ({ expect }) => {
  const { args, url, flags, install, ledgers } = await prepare(cluster);
  const other = await ledgerFlags(url);
  const operators = await Promise.all(
    [flags, other.flags].map((each) => startOperator(...args, ...each, "--no-leader-election")),
  );
  const site = await install(1);
  // Each may publish a key of its own at first, and then both keep the later one.
  await vi.waitFor(async () => {
    const [one, two] = await Promise.all([greet(site, url), greet(site, other.url)]);
    assert.equal(one.ledger.key, two.ledger.key);
  }, PATIENCE);
  const apps = await Promise.all([url, other.url].map((each) => appAt(each, site)));
  for (let round = 0; round < 10; round += 1) {
    const answers = await Promise.all(apps.map((app, index) => app.take(`holder-${round}-${index}`)));
    expect([...answers].sort((a, b) => a - b)).toEqual([200, 402]);
    const winner = answers.indexOf(200);
    await apps[winner].release(`holder-${round}-${winner}`);
  }
  expect(await ledgers()).toHaveLength(1);
  await Promise.all(apps.map((app) => app.stop()));
  await Promise.all(operators.map((operator) => operator.stop()));
});

it.concurrent("is changed by no message that is forged, replayed, expired or too large", async ({ expect }) => {
  const { start, install, ledgers } = await prepare(cluster);
  const operator = await start();
  const [site, neighbour] = [await install(), await install()];
  const { ledger, sync, post } = await greet(site);
  const replayed = seal(ledger, sync(["a", "b"]));
  expect([await post(replayed), await post(seal(ledger, sync(["a"])))]).toEqual(["synced", "synced"]);
  const before = await ledgers();

  const theirs = (await snapshotOf(neighbour)).ledger;
  const good = seal(ledger, sync([]));
  expect({
    replayed: await post(replayed),
    expired: await post(seal(ledger, sync([], { expires: 0 }))),
    ofAnotherLeader: await post(seal(ledger, sync([], { epoch: "0" }))),
    wrongKey: await post(seal({ ...ledger, key: "wrong" }, sync([]))),
    theirKey: await post(seal({ ...ledger, key: theirs.key }, sync([]))),
    theirMessage: await post(seal(theirs, sync([]))),
    noSuchLicense: await post(good, "no/such"),
    altered: await post({ ...good, body: Buffer.concat([Buffer.from("x"), good.body]) }),
    malformed: await post(seal(ledger, sync([], { seats: 1 }))),
  }).toEqual({
    replayed: "hello",
    expired: "hello",
    ofAnotherLeader: "hello",
    wrongKey: 401,
    theirKey: 401,
    theirMessage: 401,
    noSuchLicense: 401,
    altered: 401,
    malformed: 400,
  });

  // No body is ever sent, so these are refused without waiting for one.
  const announce = async (given: string, length: number) => {
    const headers = { [SEAL_HEADER]: given, "content-length": length };
    const call = request(ledger.url + LEDGER_PATH + ledger.license, { method: "POST", headers });
    call.flushHeaders();
    const [{ statusCode }] = await once(call, "response");
    call.on("error", () => undefined).destroy();
    return statusCode;
  };
  expect([await announce(good.seal, MAX_MESSAGE_BYTES + 1), await announce("wrong", 1000)]).toEqual([413, 401]);
  expect((await fetch(ledger.url)).status).toBe(404);
  expect(await ledgers()).toEqual(before);
  expect(await metricsOf(operator)).toContain('ledger_requests_total{result="refused"} 9');
  await site.until(using({ users: 1 }));
  await operator.stop();
});

it.concurrent.for(["a sample", "a restart"])("records an excess that is over before %s", async (next, { expect }) => {
  const { start, install, namespace } = await prepare(cluster);
  let operator = await start();
  const site = await install();
  const { ledger, sync, post } = await greet(site);
  for (const holders of [["a", "b", "c", "d", "e"], ["a"]])
    expect(await post(seal(ledger, sync(holders)))).toBe("synced");
  if (next === "a restart") operator = await operator.stop().then(start);
  await site.until(using({ users: 1 }));
  await operator.stop();
  const { stdout } = await signet(["usage", "--kubeconfig", cluster.kubeconfig, "-n", namespace, "-o", "json"]);
  expect(JSON.parse(stdout).licenses[0].limits).toContainEqual(expect.objectContaining({ name: "users", peak: 5 }));
});

it.concurrent("goes on licensing while its port is taken, and opens it later", async ({ expect }) => {
  const { start, install, url } = await prepare(cluster);
  const taken = createServer().listen(Number(new URL(url).port), "127.0.0.1");
  const operator = await start();
  const site = await install();
  expect((await site.status()).is.WithinLimits).toBe("Unknown");
  await logged(operator, "could not open the ledger's port; choose another with --ledger-port");
  taken.close();
  await site.until({ is: { WithinLimits: "True" } });
  await operator.stop();
});

it.concurrent.for([
  [["--ledger-port", "8082"], "needs both --ledger-port and --ledger-url"],
  [["--ledger-url", "http://127.0.0.1:8082"], "needs both --ledger-port and --ledger-url"],
  [["--ledger-address", "127.0.0.1"], "needs both --ledger-port and --ledger-url"],
  [["--ledger-port", "0"], "65535"],
  [["--ledger-url", "https://127.0.0.1:8082"], "plain http"],
  [["--ledger-url", "127.0.0.1:8082"], "Use a URL such as"],
  [["--ledger-address", "127.0.0.1:8082"], "no scheme and no port"],
] as const)("refuses %j", async ([flags, cause], { expect }) => {
  const { code, stderr } = await signet(["operator", "--kubeconfig", cluster.kubeconfig, ...flags]);
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringContaining(cause) });
});
