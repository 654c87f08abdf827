import { once } from "node:events";
import { createServer, request } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { assert, describe, expect, onTestFinished, test } from "vitest";
import { type ClientOptions, LicenseClient, SidecarError } from "../../src/client/index.js";
import { folder } from "../support/cli.js";
import { lacksReleasedCommit, releasedBuild } from "../support/released.js";
import { publish, runSidecar, snapshotOf } from "../support/sidecar.js";
import { Vendor } from "../support/vendor.js";
import { countingSidecar } from "./counting-sidecar.js";

function clientOf(options: ClientOptions) {
  const client = new LicenseClient(options);
  onTestFinished(() => client.close());
  return client;
}

/** Stands between a client and the sidecar. It lists the calls, and breaks the connection in place of `toLose` answers. */
async function relayTo(url: string) {
  const seen = { calls: [] as string[], ports: new Set<unknown>(), toLose: 0 };
  const server = createServer((incoming, response) => {
    const { method, url: path, headers, socket } = incoming;
    if (path === "/v1/events") return;
    seen.ports.add(socket.remotePort);
    const upstream = request(url, { method, path, headers, agent: false }, (answer) => {
      seen.calls.push(`${method} ${answer.statusCode}`);
      if (seen.toLose-- > 0) socket.destroy();
      answer.pipe(response.writeHead(answer.statusCode ?? 502));
    });
    incoming.pipe(upstream.on("error", () => socket.destroy()));
  });
  onTestFinished(() => server.close().closeAllConnections());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return Object.assign(seen, { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` });
}

async function start(users: number, seatSeconds?: number) {
  const sidecar = await countingSidecar({ users, calls: 100 }, seatSeconds);
  const relay = await relayTo(sidecar.url);
  const client = clientOf({ url: relay.url });
  const seatOf = async (holder: string) => {
    const seat = await client.acquire("users", holder);
    assert(seat.allowed);
    return seat;
  };
  return { sidecar, relay, client, seatOf, seats: () => sidecar.used("seats/users") };
}

describe("a seat", () => {
  test("is granted up to the limit, then refused as a value, all on one connection", async () => {
    const { client, relay, seatOf } = await start(1);
    const seat = await seatOf("ada");
    expect(seat).toMatchObject({ held: true, limit: 1, used: 1, remaining: 0, seatSeconds: 300 });
    expect(await client.acquire("users", "bob")).toMatchObject({ allowed: false, error: "users_limit_reached" });
    await seat.release();
    expect([seat.held, (await seatOf("bob")).held, relay.ports.size]).toEqual([false, true, 1]);
  });

  test("outlasts seatSeconds, until the client is closed", async () => {
    const { client, relay, seatOf, seats } = await start(1, 1);
    await seatOf("ada");
    await expect.poll(() => relay.calls.length).toBeGreaterThan(5);
    expect(await seats()).toBe(1);
    client.close();
    await expect.poll(seats).toBe(0);
    expect(new Set(relay.calls)).toEqual(new Set(["PUT 200"]));
    await expect(client.acquire("users", "ada")).rejects.toMatchObject({ code: "client_closed" });
  });

  test("is shared by two tabs of one holder, and goes back with the last", async () => {
    const { relay, seatOf, seats } = await start(1);
    const [first, second] = await Promise.all([seatOf("ada"), seatOf("ada")]);
    await first.release();
    await first.release();
    expect([first.held, second.held, await seats()]).toEqual([false, true, 1]);
    await second.release();
    expect([await seats(), relay.calls]).toEqual([0, ["PUT 200", "DELETE 204"]]);
  });

  test("is held exactly while a tab is open, however opening and closing overlap", async () => {
    const { seatOf, seats } = await start(1);
    const pause = fc.nat(6);
    const tab = fc.record({ before: pause, open: fc.option(pause, { freq: 6 }) });
    const wait = (ms: number) => (ms === 0 ? undefined : sleep(ms));
    await fc.assert(
      fc.asyncProperty(fc.array(tab, { maxLength: 5 }), async (tabs) => {
        const all = await Promise.all(
          tabs.map(async ({ before, open }) => {
            await wait(before);
            const seat = await seatOf("ada");
            if (open === null) return seat;
            await wait(open);
            await seat.release();
            return seat;
          }),
        );
        const used = await seats();
        await Promise.all(all.map((seat) => seat.release()));
        expect([used, await seats()]).toEqual([tabs.some(({ open }) => open === null) ? 1 : 0, 0]);
      }),
      { seed: 7, numRuns: 40 },
    );
  });

  test("tells each tab when a renewal is refused, and is then neither renewed nor released", async () => {
    const { sidecar, relay, seatOf } = await start(1, 1);
    const tabs = [await seatOf("ada"), await seatOf("ada")];
    const displace = async () => {
      await sidecar.ask("/v1/seats/users/ada", { method: "DELETE" });
      return (await sidecar.ask("/v1/seats/users/bob", { method: "PUT" })).status;
    };
    await expect.poll(displace).toBe(200);
    for (const tab of tabs) {
      expect([await tab.lost, tab.held]).toMatchObject([{ error: "users_limit_reached" }, false]);
      await tab.release();
    }
    await sleep(500);
    expect(relay.calls.filter((call) => call !== "PUT 200")).toEqual(["PUT 402"]);
    expect(relay.calls.at(-1)).toBe("PUT 402");
  });

  test("is renewed through a sidecar that is down, then answers 503, then is back", async () => {
    const { sidecar, relay, seatOf, seats } = await start(1, 12);
    const seat = await seatOf("ada");
    await sidecar.stop("SIGKILL");
    const starting = await sidecar.startAgain(["--published", folder()]);
    await expect.poll(() => relay.calls).toContain("PUT 503");
    await starting.stop();
    await sidecar.startAgain();
    await expect.poll(() => relay.calls.at(-1)).toBe("PUT 200");
    expect([seat.held, await seats()]).toEqual([true, 1]);
  });

  test("is lost when no renewal is granted for seatSeconds, and is not taken again unasked", async () => {
    const { sidecar, relay, seatOf } = await start(1, 1);
    const seat = await seatOf("ada");
    await sidecar.stop("SIGKILL");
    const expiry = { allowed: false, error: "seat_expired", message: expect.stringContaining("No answer came") };
    expect([await seat.lost, seat.held]).toMatchObject([expiry, false]);
    await sidecar.startAgain();
    relay.calls.length = 0;
    await sleep(500);
    expect(relay.calls).toEqual([]);
    expect((await seatOf("ada")).held).toBe(true);
  });

  test("is not renewed after its release, even if a renewal was under way", async () => {
    const { sidecar, relay, seatOf, seats } = await start(1, 1);
    const seat = await seatOf("ada");
    sidecar.child.kill("SIGSTOP");
    await sleep(400);
    const released = seat.release();
    sidecar.child.kill("SIGCONT");
    await released;
    await sleep(500);
    expect([relay.calls.slice(-3), await seats()]).toEqual([["PUT 200", "PUT 200", "DELETE 204"], 0]);
  });

  test("is a holder's own, whatever the name", async () => {
    const names = [".", "..", "a/b", "a%2Fb", "a", "a?b", "a#b", "a b", "a+b", "Zoë", "😀", "\n", "日".repeat(512)];
    const { sidecar, seatOf, seats } = await start(names.length);
    const all = await Promise.all(names.map(seatOf));
    expect(await seats()).toBe(names.length);
    expect((await sidecar.ask("/v1/seats/users/Zo%c3%ab", { method: "PUT" })).status).toBe(200);
    await Promise.all(all.map((seat) => seat.release()));
    expect(await seats()).toBe(0);
  });
});

describe("a meter", () => {
  test("counts each call, an id once, and a refusal not at all", async () => {
    const { client } = await start(1);
    await client.consume("calls", 30);
    await client.consume("calls", 30);
    await client.consume("calls", 30, { id: "job-1" });
    expect(await client.consume("calls", 30, { id: "job-1" })).toMatchObject({ allowed: true, used: 90 });
    const refusal = { allowed: false, error: "calls_limit_reached", remaining: 10, resetsAt: expect.any(String) };
    expect(await client.consume("calls", 11)).toMatchObject(refusal);
    expect(await client.consume("calls", 10)).toMatchObject({ allowed: true, remaining: 0 });
  });

  test("counts a call once whose answers were lost", async () => {
    const { sidecar, client, relay } = await start(1);
    relay.toLose = 2;
    expect(await client.consume("calls", 7)).toMatchObject({ allowed: true });
    expect([relay.calls.length, await sidecar.used("meters/calls")]).toEqual([3, 7]);
  });
});

describe("neither a yes nor a no", () => {
  const failures = async (client: LicenseClient) => {
    const errors = await Promise.all(
      [client.acquire("users", "ada"), client.consume("calls", 1)].map((call) => call.catch((error) => error)),
    );
    expect(errors).toEqual([expect.any(SidecarError), expect.any(SidecarError)]);
    return [...new Set(errors.map(({ code, status }) => `${code} ${status}`))].join();
  };
  const vendor = new Vendor();
  const uncounted = () => publish(folder(), snapshotOf(vendor, vendor.detached()));

  test("is an error that names the cause", async () => {
    const [starting, plain] = await Promise.all([folder(), uncounted()].map((at) => runSidecar(["--published", at])));
    expect(await failures(clientOf({ url: starting?.url }))).toBe("not_ready 503");
    expect(await failures(clientOf({ url: plain?.url }))).toBe("not_counted 404");
  });

  test("comes from a sidecar that is paused or gone, where a release does not fail", async () => {
    const { sidecar, seatOf } = await start(1);
    const seat = await seatOf("ada");
    const client = clientOf({ url: sidecar.url, callTimeout: 200 });
    sidecar.child.kill("SIGSTOP");
    expect(await failures(client)).toBe("sidecar_unreachable undefined");
    await sidecar.stop("SIGKILL");
    expect(await failures(client)).toBe("sidecar_unreachable undefined");
    await expect(seat.release()).resolves.toBeUndefined();
  });

  test("comes from another server, even with status 200", async () => {
    const server = createServer((_request, response) => response.end("<html>"));
    onTestFinished(() => server.close().closeAllConnections());
    await once(server.listen(0, "127.0.0.1"), "listening");
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    expect(await failures(clientOf({ url }))).toBe("unexpected_answer 200");
  });

  test.skipIf(lacksReleasedCommit)("comes from a released sidecar, with the remedy", async () => {
    const { url } = await runSidecar(["--published", uncounted()], { entry: (await releasedBuild()).signet });
    await expect(clientOf({ url }).acquire("users", "ada")).rejects.toThrow("Upgrade its image");
  });

  test("comes of a bad holder, amount or id, which counts nothing", async () => {
    const { sidecar, client, seats } = await start(1);
    for (const holder of [undefined, 7, "", "\ud800"]) {
      await expect(client.acquire("users", holder as string)).rejects.toThrow(TypeError);
    }
    for (const amount of ["9", -1, 0.5, Number.NaN, undefined]) {
      await expect(client.consume("calls", amount as number)).rejects.toThrow(RangeError);
    }
    await expect(client.acquire("users", "x".repeat(513))).rejects.toMatchObject({ code: "invalid_name" });
    await expect(client.consume("calls", 1, { id: "" })).rejects.toMatchObject({ code: "invalid_body" });
    expect([await seats(), await sidecar.used("meters/calls")]).toEqual([0, 0]);
  });
});
