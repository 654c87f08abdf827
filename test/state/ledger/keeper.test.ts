import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { TICK_MS } from "../../../src/state/ledger/attendance.js";
import { LedgerKeeper } from "../../../src/state/ledger/keeper.js";
import { ledgerFile } from "../../../src/state/ledger/ledger-file.js";
import type { LedgerStore } from "../../../src/state/ledger/stored-ledger.js";
import type { Ledger } from "../../../src/usage/ledger/ledger.js";
import type { Listen, Sync } from "../../../src/usage/ledger/messages.js";
import { decodeLedger, encodeLedger } from "../../../src/usage/ledger/record.js";
import { folder } from "../../support/cli.js";
import { hashes, meter, NOW, seats, wanting } from "../../usage/ledger/reports.js";

const LICENSE = "shop/acme";

class MemoryStore implements LedgerStore {
  text: string | undefined;
  writes = 0;
  fault: "refuses" | "losesAnswer" | undefined;
  /** Writes wait for it. */
  gate: Promise<void> | undefined;

  async version() {
    return this.text && `${this.writes}`;
  }

  async read() {
    const ledger = decodeLedger(this.text);
    return ledger && { ledger, version: `${this.writes}` };
  }

  async write(ledger: Ledger, replaces: string | undefined) {
    const text = encodeLedger(ledger);
    await this.gate;
    if (this.fault === "refuses") throw new Error("refused");
    if (replaces !== (this.text && `${this.writes}`)) return undefined;
    this.text = text;
    this.writes += 1;
    if (this.fault === "losesAnswer") throw new Error("no answer");
    return `${this.writes}`;
  }

  hold() {
    let open = () => {};
    this.gate = new Promise((resolve) => (open = resolve));
    return open;
  }
}

/** A keeper on a clock of its own. */
function start(store: LedgerStore, findMs = 0) {
  const clock = { ms: 0 };
  const keeper = new LedgerKeeper({ store, findMs, now: () => NOW + clock.ms, monotonic: () => clock.ms });
  const run = async (seconds: number) => {
    for (let ms = 0; ms < seconds * 1000; ms += TICK_MS) {
      clock.ms += TICK_MS;
      await keeper.tick();
    }
  };
  const connect = async (sidecar: string, license = LICENSE) => {
    const hello = await keeper.answer(license, { kind: "hello" });
    const epoch = hello.kind === "hello" ? hello.epoch : "";
    let sequence = 0;
    const fresh = () => ({ sidecar, epoch, expires: clock.ms + 5000, sequence: ++sequence });
    const request = (content: Partial<Sync>): Sync => ({
      kind: "sync",
      ...fresh(),
      pod: sidecar,
      seats: [],
      meters: [],
      ...content,
    });
    const send = (message: Sync | Listen) => keeper.answer(license, message);
    const sync = (content: Partial<Sync>) => send(request(content));
    const take = async (limit: number, holder: string, after?: number) => {
      const answer = await sync({ after, seats: [seats(limit, { take: [holder] })] });
      return answer.kind === "synced" ? answer.seats[0]?.outcomes[0] : answer.kind;
    };
    return { request, send, sync, take, listen: (waitMs = 0) => send({ kind: "listen", ...fresh(), waitMs }) };
  };
  return { keeper, clock, run, connect };
}

const heldIn = async (store: LedgerStore) => (await store.read())?.ledger.seats.get("users")?.holders.size ?? 0;
const usedIn = async (store: LedgerStore) => (await store.read())?.ledger.meters[0]?.used;

/** The sidecar "a" has the seat of "x", by its sync number 1. */
async function withSeat() {
  const store = new MemoryStore();
  const started = start(store);
  const a = await started.connect("a");
  await a.take(1, "x");
  return { store, a, ...started };
}

describe.each<[string, () => LedgerStore]>([
  ["compare-and-swap", () => new MemoryStore()],
  ["a file", () => ledgerFile(folder(), "shop")],
  ["no folder", () => ledgerFile(undefined, "shop")],
])("two keepers over %s", (_, newStore) => {
  const rivals = (store: LedgerStore) => Promise.all([start(store).connect("a"), start(store).connect("b")]);

  it("grant the last seat once", async () => {
    const store = newStore();
    const outcomes = await Promise.all((await rivals(store)).map((each, at) => each.take(1, `${at}`)));
    expect(new Set(outcomes)).toEqual(new Set(["granted", "refused"]));
    expect(await heldIn(store)).toBe(1);
  });

  it("draw the last block once", async () => {
    const answers = await Promise.all(
      (await rivals(newStore())).map((each) => each.sync({ meters: [meter(5, wanting(5))] })),
    );
    expect(new Set(answers.map((each) => each.kind === "synced" && each.meters[0]?.ceiling))).toEqual(new Set([0, 5]));
  });

  it("refuse no seat that the other has freed", async () => {
    const [a, b] = await rivals(newStore());
    expect([await a.take(1, "x"), await b.take(1, "y")]).toEqual(["granted", "refused"]);
    await a.sync({});
    expect(await b.take(1, "y")).toBe("granted");
  });
});

describe("writes", () => {
  it("grants nothing when the write fails", async () => {
    const { store, connect } = await withSeat();
    const b = await connect("b");
    store.fault = "refuses";
    await expect(b.take(2, "y")).rejects.toThrow("refused");
    await expect(b.take(2, "y")).rejects.toThrow("refused");
    store.fault = undefined;
    expect(await (await connect("c")).take(2, "z")).toBe("granted");
  });

  it("counts once a write that landed but got no answer", async () => {
    const { store, connect } = await withSeat();
    const b = await connect("b");
    const content = { seats: [seats(2, { take: ["y"] })], meters: [meter(100, { total: 7 })] };
    store.fault = "losesAnswer";
    await expect(b.sync(content)).rejects.toThrow("no answer");
    store.fault = undefined;
    expect(await (await connect("c")).take(2, "z")).toBe("refused");
    expect(await b.sync(content)).toMatchObject({ seats: [{ used: 2, outcomes: ["granted"] }], meters: [{ used: 7 }] });
  });

  it("answers after the write, and stores all that waited for it in one more", async () => {
    const { store, connect } = await withSeat();
    const sidecars = await Promise.all(Array.from({ length: 50 }, (_, at) => connect(`${at}`)));
    const [before, open] = [store.writes, store.hold()];
    const outcomes: unknown[] = [];
    const all = Promise.all(sidecars.map(async (each, at) => outcomes.push(await each.take(31, `${at}`))));
    await setImmediate();
    expect(outcomes).toEqual([]);
    open();
    await all;
    expect([outcomes.filter((each) => each === "granted").length, store.writes - before]).toEqual([30, 2]);
  });

  it("stores use within a block after a while, and when it closes", async () => {
    const { store, a, run, keeper } = await withSeat();
    const spend = (total: number) => a.sync({ meters: [meter(1000, { total, ceiling: 21 })] });
    await a.sync({ meters: [meter(1000, wanting(1))] });
    await spend(3);
    expect(await usedIn(store)).toBe(0);
    await run(5);
    expect(await usedIn(store)).toBe(3);
    await spend(4);
    await keeper.close();
    expect(await usedIn(store)).toBe(4);
  });

  it("makes none for held seats while their sidecar listens", async () => {
    const { store, a, run } = await withSeat();
    const before = store.writes;
    for (let round = 0; round < 10; round += 1) {
      expect(await a.listen()).toEqual({ kind: "news", released: [], recall: false });
      await run(100);
    }
    expect([store.writes, await heldIn(store)]).toEqual([before, 1]);
  });

  it("gives up on a store that always has another version", async () => {
    const never = async () => undefined;
    await expect(start({ read: never, write: never, version: never }).connect("a")).rejects.toThrow("leader election");
  });
});

describe("requests that do not count", () => {
  it.each<[string, Partial<Sync>]>([
    ["is replayed", { sequence: 1 }],
    ["has expired", { expires: -1 }],
    ["is of another epoch", { epoch: "other" }],
    ["adds to a sync that never came", { after: 7 }],
  ])("changes nothing for one that %s", async (_, change) => {
    const { store, a } = await withSeat();
    const release = { seats: [seats(1, { release: ["x"] })] };
    expect([(await a.sync({ ...release, ...change })).kind, await heldIn(store)]).toEqual(["hello", 1]);
    expect([(await a.sync(release)).kind, await heldIn(store)]).toEqual(["synced", 0]);
  });

  it("changes nothing for one that was meant for an earlier keeper", async () => {
    const { store, a } = await withSeat();
    expect((await start(store).keeper.answer(LICENSE, a.request({}))).kind).toBe("hello");
    expect(await heldIn(store)).toBe(1);
  });

  it("remembers a sidecar for as long as its request could be replayed", async () => {
    const { store, a, run } = await withSeat();
    const request = a.request({ expires: 3_600_000, seats: [seats(1, { take: ["y"] })] });
    await a.send(request);
    await run(400);
    expect([(await a.send(request)).kind, await heldIn(store)]).toEqual(["hello", 0]);
  });

  it("drops one that expired behind a slow write", async () => {
    const { store, connect, clock } = await withSeat();
    const [b, c] = [await connect("b"), await connect("c")];
    const open = store.hold();
    const outcomes = Promise.all([b.take(9, "y"), c.take(9, "z")]);
    await setImmediate();
    clock.ms += 6000;
    open();
    expect([await outcomes, await heldIn(store)]).toEqual([["granted", "hello"], 2]);
  });

  it("lets no sidecar speak for another License's", async () => {
    const { store, connect } = await withSeat();
    expect((await (await connect("a", "other/acme")).sync({})).kind).toBe("synced");
    expect(await heldIn(store)).toBe(1);
  });

  it("adds nothing to a version in which a rival took the sidecar's seats back", async () => {
    const { store, a } = await withSeat();
    await start(store).run(302);
    expect([await a.take(2, "y", 1), await heldIn(store)]).toEqual(["hello", 0]);
  });
});

describe("silence", () => {
  async function expectHeldFor(seconds: number, store: LedgerStore, run: (seconds: number) => Promise<void>) {
    await run(seconds);
    expect(await heldIn(store)).toBe(1);
    await run(2);
    expect(await heldIn(store)).toBe(0);
  }

  it("counts from the last request, though that named no limit", async () => {
    const { store, a, run } = await withSeat();
    await run(200);
    await a.sync({ after: 1 });
    await expectHeldFor(300, store, run);
  });

  it.each([
    [0, 300],
    [400_000, 400],
  ])("counts from a new keeper's start, with %i ms to find it", async (findMs, seconds) => {
    const { store, run } = await withSeat();
    await run(290);
    const next = start(store, findMs);
    next.clock.ms = 1e9;
    await expectHeldFor(seconds, store, next.run);
  });

  it("does not count while the store cannot be read", async () => {
    const { store } = await withSeat();
    let isDown = true;
    const read = () => (isDown ? Promise.reject(new Error("down")) : store.read());
    const { run } = start({ read, version: () => store.version(), write: (...given) => store.write(...given) });
    for (let tick = 0; tick < 800; tick += 1) await run(0.5).catch(() => undefined);
    isDown = false;
    await expectHeldFor(300, store, run);
  });

  it("does not count while the keeper is paused", async () => {
    const { store, run, clock } = await withSeat();
    await run(100);
    clock.ms += 3_600_000;
    await expectHeldFor(200, store, run);
  });

  it.each([302, 400])("asks a sidecar that listens again after %i seconds for all that it holds", async (seconds) => {
    const { store, a, run } = await withSeat();
    await run(seconds);
    expect((await a.listen()).kind).toBe("hello");
    await a.sync({ seats: [seats(1, { keep: ["x"] })] });
    expect([(await a.listen()).kind, await heldIn(store)]).toEqual(["news", 1]);
  });

  it("frees a block without counting it", async () => {
    const { a, run, connect } = await withSeat();
    const all = { meters: [meter(10, wanting(10))] };
    await a.sync(all);
    await run(302);
    expect(await (await connect("b")).sync(all)).toMatchObject({ meters: [{ used: 0, ceiling: 10 }] });
  });
});

describe("a sidecar that listens", () => {
  // Longer than a test may take, so only being woken ends it.
  const FOR_EVER = 1e9;

  it("hears of a release", async () => {
    const { a, connect } = await withSeat();
    const news = a.listen(FOR_EVER);
    await (await connect("b")).sync({ seats: [seats(1, { release: ["x"] })] });
    expect(await news).toEqual({ kind: "news", released: [{ name: "users", holders: hashes(["x"]) }], recall: false });
  });

  it("hears once that its block is needed", async () => {
    const { a, connect } = await withSeat();
    await a.sync({ meters: [meter(10, wanting(10))] });
    const news = a.listen(FOR_EVER);
    await (await connect("b")).sync({ meters: [meter(10, wanting(1))] });
    expect([await news, await a.listen()]).toMatchObject([{ recall: true }, { recall: false }]);
  });

  it("is asked for all that it holds once a rival has written", async () => {
    const { store, a, connect } = await withSeat();
    const news = a.listen(FOR_EVER);
    await start(store).run(302);
    await (await connect("b")).take(2, "y");
    expect((await news).kind).toBe("hello");
  });
});

describe("a ledger file", () => {
  async function written() {
    const state = join(folder(), "not-made-yet");
    await (await start(ledgerFile(state, "shop")).connect("a")).take(1, "x");
    return { state, path: join(state, readdirSync(state)[0]) };
  }

  it("outlasts its keeper, is private, and is one product's", async () => {
    const { state, path } = await written();
    const take = async (product: string) => (await start(ledgerFile(state, product)).connect("b")).take(1, "y");
    expect([await take("shop"), await take("other")]).toEqual(["refused", "granted"]);
    expect(statSync(path).mode & 0o777).toBe(0o600);
  });

  it.each(["", '{"version":1'])("is named and left alone when it holds %j", async (damaged) => {
    const { state, path } = await written();
    const running = await start(ledgerFile(state, "shop")).connect("b");
    writeFileSync(path, damaged);
    const message = `Cannot read ${path}: it is damaged. Restore it`;
    await expect(running.take(2, "y")).rejects.toThrow(message);
    await expect(start(ledgerFile(state, "shop")).connect("c")).rejects.toThrow(message);
    expect(readFileSync(path, "utf8")).toBe(damaged);
  });
});
