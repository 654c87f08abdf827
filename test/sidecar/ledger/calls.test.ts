// Seats and meters over real HTTP, with the ledger that a sidecar keeps itself, or with none in reach.
import { once } from "node:events";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { type AddressInfo, connect } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it, onTestFinished } from "vitest";
import { MAX_HOLDERS } from "../../../src/sidecar/ledger/counter.js";
import { countingSidecar } from "../../client/counting-sidecar.js";
import { folder, signet } from "../../support/cli.js";
import { ask, embedSidecar, publish, snapshotOf } from "../../support/sidecar.js";
import { inDays, Vendor } from "../../support/vendor.js";

const vendor = new Vendor();
const range = (length: number) => Array.from({ length }, (_, index) => index);

function snapshot(limits: object, rule: object = {}, terms: object = {}) {
  const rules = { users: { counts: "Seats", error: "no_seat", ...rule }, calls: { counts: "Meter", ...rule } };
  return snapshotOf(vendor, vendor.detached({ entitlements: { limits }, ...terms }), { limits: rules });
}

const callsOf = ({ url }: { url: string }) => ({
  put: (holder: string) => ask(`${url}/v1/seats/users/${holder}`, { method: "PUT" }),
  release: (holder: string) => ask(`${url}/v1/seats/users/${holder}`, { method: "DELETE" }),
  consume: (amount: unknown, id?: unknown) =>
    ask(`${url}/v1/meters/calls`, { method: "POST", body: JSON.stringify({ amount, id }) }),
  seats: async () => (await ask(`${url}/v1/seats/users`)).body,
  meter: async () => (await ask(`${url}/v1/meters/calls`)).body,
});

async function start(first: ReturnType<typeof snapshot>, more: object = { ownLedger: { folder: folder() } }) {
  const sidecar = await embedSidecar(first, { now: Date.now() }, 0, more);
  return { ...sidecar, ...callsOf(sidecar) };
}

const statuses = async (answers: Promise<{ status: number }>[]) =>
  (await Promise.all(answers)).map(({ status }) => status).sort((a, b) => a - b);

describe("seats", () => {
  it("are taken, renewed, refused and released", async () => {
    const { put, release, seats, clock, healthUrl } = await start(snapshot({ users: 2 }));
    const { body } = await put("ada");
    expect(body).toMatchObject({ allowed: true, limit: 2, used: 1, remaining: 1, seatSeconds: 300 });
    expect(Date.parse(body.expiresAt)).toBe(Math.floor(clock.now / 1000) * 1000 + 300_000);
    expect(body).not.toHaveProperty("provisional");
    expect(await statuses(["ada", "a%2Fb", "a/b"].map(put))).toEqual([200, 200, 200]);
    expect(await put("eve")).toMatchObject({ status: 402, body: { allowed: false, error: "no_seat", used: 2 } });
    expect(await statuses([release("ada"), release("nobody")])).toEqual([204, 204]);
    expect(await seats()).toMatchObject({ allowed: true, used: 1 });
    const { text } = await ask(`${healthUrl}/metrics`);
    for (const name of ["limit_used", "seats_held"])
      expect(text).toContain(`signet_sidecar_${name}{limit="users"} 1\n`);
    expect((await put("eve")).status).toBe(200);
  });

  it("go to just as many as ask at once, and one holder's calls keep their order", async () => {
    const { put, release, seats } = await start(snapshot({ users: 5 }));
    expect((await statuses(range(40).map((id) => put(`h${id % 20}`)))).filter((each) => each === 200)).toHaveLength(10);
    await Promise.all(range(20).flatMap((id) => [release(`h${id}`), put(`h${id}`), release(`h${id}`)]));
    await Promise.all(range(20).map((id) => release(`h${id}`)));
    expect(await seats()).toMatchObject({ used: 0 });
  });

  it("come back when the app stops renewing, and not while it does", async () => {
    const { put, seats } = await start(snapshot({ users: 2 }, { seatSeconds: 2 }));
    await Promise.all([put("gone"), put("here")]);
    await expect.poll(() => put("here").then(seats), { timeout: 20_000 }).toMatchObject({ used: 1 });
    expect(await statuses([put("here"), put("new")])).toEqual([200, 200]);
  });

  it("outlast a lower limit, but not the license", async () => {
    const { put, seats, volume, clock } = await start(snapshot({ users: 3 }));
    await Promise.all(["a", "b", "c"].map(put));
    publish(volume, snapshot({ users: 1 }));
    await expect.poll(seats).toMatchObject({ limit: 1, used: 3, remaining: 0 });
    expect(await statuses(["a", "b", "c", "d"].map(put))).toEqual([200, 200, 200, 402]);
    clock.now = Date.parse(inDays(9_000));
    expect((await put("a")).body).toMatchObject({ allowed: false, limit: 0 });
    expect(await seats()).toMatchObject({ used: 0 });
  });

  it("are refused past the bound on holders, which still renew", { timeout: 120_000 }, async () => {
    const { put, port } = await start(snapshot({ users: null }));
    const socket = connect(port, "127.0.0.1");
    const request = (id: number, more = "") => `PUT /v1/seats/users/h${id} HTTP/1.1\r\n${more}\r\n`;
    socket.resume().write(
      range(MAX_HOLDERS)
        .map((id) => request(id, id === MAX_HOLDERS - 1 ? "Connection: close\r\n" : ""))
        .join(""),
    );
    await once(socket, "close");
    expect(await put("one-more")).toMatchObject({ status: 429, body: { error: "too_many_holders" } });
    expect((await put("h7")).body).toMatchObject({ allowed: true, used: MAX_HOLDERS });
  });
});

describe("a meter", () => {
  it("is spent to the last unit, and a call that would pass it counts nothing", async () => {
    const { consume, meter } = await start(snapshot({ calls: 1000 }));
    expect(await statuses(range(110).map(() => consume(9)))).toEqual(Array(110).fill(200));
    expect(await consume(11)).toMatchObject({ status: 402, body: { error: "calls_limit_reached", used: 990 } });
    expect(await statuses([consume(10), consume(0)])).toEqual([200, 200]);
    expect(await meter()).toMatchObject({ allowed: false, used: 1000, remaining: 0 });
  });

  it("counts an id once, also while its first call waits, and not if it was refused", async () => {
    const { consume, meter } = await start(snapshot({ calls: 10 }));
    expect((await consume(11, "a")).status).toBe(402);
    expect(await statuses(range(5).map(() => consume(10, "a")))).toEqual(Array(5).fill(200));
    expect(await statuses([consume(10, "a"), consume(1, "b")])).toEqual([200, 402]);
    expect(await meter()).toMatchObject({ used: 10 });
  });

  it("starts again with its period, and a clock that is turned back finds the old count", async () => {
    const { consume, clock } = await start(snapshot({ calls: 5 }, { period: "Day" }));
    const resetsAt = Date.parse((await consume(5)).body.resetsAt);
    clock.now = resetsAt - 1;
    expect((await consume(1)).status).toBe(402);
    clock.now = resetsAt;
    expect((await consume(2)).body).toMatchObject({ allowed: true, used: 2 });
    clock.now = resetsAt - 1;
    expect((await consume(1)).body).toMatchObject({ allowed: false, used: 5 });
  });

  it("spends no block that was drawn under a higher limit", async () => {
    const { consume, meter, volume } = await start(snapshot({ calls: 100_000 }));
    await consume(5);
    publish(volume, snapshot({ calls: 6 }));
    await expect.poll(meter).toMatchObject({ limit: 6 });
    expect([(await consume(1)).status, (await consume(1)).status]).toEqual([200, 402]);
  });
});

it("says what is wrong with a call", async () => {
  const { put, consume, meter, url } = await start(snapshot({ users: 1, calls: 9 }));
  const errors = async (...answers: ReturnType<typeof ask>[]) => [
    ...new Set((await Promise.all(answers)).map(({ body }) => body.error)),
  ];
  expect(await errors(put(""), put("%"), put("x".repeat(513)))).toEqual(["invalid_name"]);
  const amounts = [-1, 1.5, "1", null, 2 ** 53].map((amount) => consume(amount));
  expect(await errors(...amounts, consume(1, ""), consume(1, 7), consume(1, "x".repeat(129)))).toEqual([
    "invalid_body",
  ]);
  expect(await errors(consume(1, "x".repeat(2000)))).toEqual(["request_too_large"]);
  const paths = ["seats/calls", "meters/users", "seats/constructor"];
  expect(await errors(...paths.map((path) => ask(`${url}/v1/${path}`)))).toEqual(["not_counted"]);
  expect(await meter()).toMatchObject({ used: 0 });
});

describe("with the ledger out of reach", () => {
  it("Allow grants up to the limit, and says so", async () => {
    const { put, release, consume, logs } = await start(snapshot({ users: 1, calls: 5 }), {});
    for (const answer of [await put("ada"), await put("ada"), await consume(5)])
      expect(answer).toMatchObject({ status: 200, body: { provisional: true } });
    for (const answer of [await put("eve"), await consume(1)])
      expect(answer).toMatchObject({ status: 402, body: { provisional: true } });
    await release("ada");
    expect((await put("eve")).status).toBe(200);
    expect(logs.filter(({ detail }) => /names no ledger/.test(String(detail)))).toHaveLength(1);
  });

  it("Refuse answers 503 and never 402, but for what is unlimited", async () => {
    const { put, consume, seats } = await start(snapshot({ users: 0, calls: null }, { whenUnreachable: "Refuse" }), {});
    expect(await put("ada")).toMatchObject({ status: 503, body: { error: "ledger_unreachable" } });
    expect(await seats()).toMatchObject({ error: "ledger_unreachable" });
    expect((await consume(1)).status).toBe(200);
  });

  it("believes no answer that is not sealed for its request", async () => {
    const impostor = createServer((request, response) => {
      response.setHeader("signet-seal", String(request.headers["signet-seal"]));
      request.pipe(response);
    });
    await once(impostor.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => impostor.close().closeAllConnections());
    const ledger = { url: `http://127.0.0.1:${(impostor.address() as AddressInfo).port}`, license: "a/b", key: "key" };
    const { put, logs } = await start({ ...snapshot({ users: 1 }, { whenUnreachable: "Refuse" }), ledger }, {});
    expect((await put("ada")).status).toBe(503);
    expect(JSON.stringify(logs)).toContain("is not this License's ledger");
  });
});

describe("outside a cluster", () => {
  it("a restart keeps the count, and a holder that asks again takes no second seat", async () => {
    const first = await countingSidecar({ users: 1, calls: 1000 });
    const { put, consume, meter } = callsOf(first);
    await Promise.all([put("ada"), consume(7)]);
    await consume(3);
    expect(await first.stop()).toBe(0);
    await first.startAgain();
    expect([(await put("eve")).status, (await put("ada")).status]).toEqual([402, 200]);
    expect(await meter()).toMatchObject({ used: 10 });
    expect((await consume(990)).body).toEqual(expect.not.objectContaining({ provisional: true }));
  });

  it("no name is stored, and a damaged ledger is left as it is", async () => {
    const ownLedger = { folder: folder() };
    const first = await start(snapshot({ users: 1 }), { ownLedger });
    await first.put("ada.lovelace");
    await first.stop();
    const path = join(ownLedger.folder, readdirSync(ownLedger.folder)[0] ?? "");
    expect(readFileSync(path, "utf8")).not.toContain("lovelace");
    writeFileSync(path, "{");
    const { put, logs } = await start(snapshot({ users: 1 }), { ownLedger });
    expect((await put("eve")).body).toMatchObject({ provisional: true });
    await sleep(600);
    expect([readFileSync(path, "utf8"), JSON.stringify(logs)]).toEqual(["{", expect.stringContaining("is damaged")]);
  });

  it("a meter needs a state folder", async () => {
    const product = join(
      folder({ "product.json": vendor.resource({ limits: { calls: { counts: "Meter" } } }) }),
      "product.json",
    );
    const { code, stderr } = await signet(["sidecar", "--product", product, "--license", folder(vendor.detached())]);
    expect([code, stderr]).toEqual([2, expect.stringContaining("--state-dir")]);
  });
});
