import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { EventParser } from "../../src/client/event-parser.js";
import { type ClientOptions, connect, LicenseClient } from "../../src/client/index.js";
import { folder } from "../support/cli.js";
import { embedSidecar, publish, runSidecar, snapshotOf } from "../support/sidecar.js";
import { artifacts, DAY, filesOf, iso, Vendor } from "../support/vendor.js";

const vendor = new Vendor();
const good = snapshotOf(vendor, vendor.detached());
const upgraded = snapshotOf(vendor, vendor.detached({ license_id: "lic-2", entitlements: { features: ["audit"] } }));

function clientOf(options: ClientOptions) {
  const client = new LicenseClient(options);
  onTestFinished(() => client.close());
  return client;
}

test("its answers are the sidecar's, for any license, product and question", async () => {
  const name = fc.constantFrom("a", "b", "ü /", "constructor", "toString");
  const amount = fc.oneof(
    fc.nat(12),
    fc.nat(48).map((quarters) => quarters / 4),
  );
  const limits = fc.dictionary(name, fc.option(fc.nat(12)));
  const installation = fc.record({
    entitlements: fc.record({ features: fc.array(name), limits }),
    days: fc.constantFrom(99, -1, -99),
    spec: fc.record(
      {
        graceDays: fc.constant(5),
        limits: fc.dictionary(name, fc.record({ error: fc.constant("custom") }, { requiredKeys: [] })),
        fallback: fc.record({ features: fc.array(name), limits, productionUse: fc.boolean() }),
      },
      { requiredKeys: [] },
    ),
  });
  const questions = fc.array(fc.tuple(name, amount, fc.option(amount, { nil: undefined })), {
    minLength: 15,
    maxLength: 15,
  });
  await fc.assert(
    fc.asyncProperty(installation, questions, async ({ entitlements, days, spec }, asked) => {
      const files = vendor.detached({ entitlements, from: iso(0), until: iso(Date.now() + days * DAY) });
      const sidecar = await embedSidecar(snapshotOf(vendor, files, spec));
      const client = await connect({ url: sidecar.url });
      expect(client.verdict).toEqual(await sidecar.verdict());
      for (const [each, usage, request] of asked) {
        const encoded = encodeURIComponent(each);
        expect(client.has(each)).toBe((await sidecar.ask(`/v1/features/${encoded}`)).body.allowed);
        const query = `usage=${usage}${request === undefined ? "" : `&request=${request}`}`;
        const { message, warning, ...answer } = (await sidecar.ask(`/v1/limits/${encoded}?${query}`)).body;
        expect(client.check(each, usage, request)).toEqual({ ...answer, low: warning !== undefined });
      }
      client.close();
      await sidecar.stop();
    }),
    { seed: 7, numRuns: 50 },
  );
});

test("events are read the same wherever the stream is cut", () => {
  const stream = ':\ndata: {"a":"\u2028"}\ngrant: {}\n\n:\nother: 1\n\ndata:2\r\n\r\n';
  fc.assert(
    fc.property(fc.uniqueArray(fc.nat(stream.length)), (cuts) => {
      const parser = new EventParser();
      const edges = [0, ...cuts.toSorted((a, b) => a - b)];
      const events = edges.flatMap((from, index) => parser.push(stream.slice(from, edges[index + 1])));
      expect(events.map((each) => Object.fromEntries(each))).toEqual([
        { data: '{"a":"\u2028"}', grant: "{}" },
        { data: "2" },
      ]);
    }),
    { seed: 7 },
  );
});

test("it grants nothing until the sidecar has a snapshot, then follows each change", async () => {
  const volume = folder();
  const { url } = await runSidecar(["--published", volume]);
  const client = clientOf({ url });
  const seen: unknown[] = [];
  client.onChange((verdict) => seen.push(verdict?.licenseId));
  await expect.poll(() => client.ready(100).catch(String)).toContain("it has no snapshot yet");
  expect([client.has("sso"), client.check("users", 0).allowed, client.verdict]).toEqual([false, false, undefined]);
  publish(volume, good);
  expect(await client.ready()).toMatchObject({ licenseId: "lic-1" });
  publish(volume, upgraded);
  await expect.poll(() => seen).toEqual(["lic-1", "lic-2"]);
  expect([client.has("sso"), client.has("audit")]).toEqual([false, true]);
});

test.each([["9"], [-1], [Number.NaN], [undefined], [Infinity]])("a usage of %j is an error", (usage) => {
  const client = clientOf({ url: "http://127.0.0.1:0" });
  client.close();
  expect(() => client.check("users", usage as number)).toThrow(RangeError);
});

describe("when the sidecar is lost", () => {
  const expiry = Date.parse("2040-01-01T00:00:00Z");
  const expiring = vendor.detached({ until: iso(expiry) });
  const spec = { graceDays: 2, clockSkewSeconds: 60 };
  const lastInstant = expiry + 2 * DAY + 60_000;

  test("the grant holds to its last instant, grace and skew included, and a new sidecar is found", async () => {
    const clock = { now: expiry - DAY };
    const sidecar = await embedSidecar(snapshotOf(vendor, expiring, spec), clock);
    const client = clientOf({ url: sidecar.url, clock: () => clock.now });
    await client.ready();
    await sidecar.stop();
    await expect.poll(() => client.connected).toBe(false);
    clock.now = lastInstant;
    expect([client.has("sso"), client.check("users", 0).allowed]).toEqual([true, true]);
    clock.now++;
    expect([client.has("sso"), client.check("users", 0).allowed, client.verdict]).toEqual([false, false, undefined]);
    await embedSidecar(snapshotOf(vendor, vendor.detached({ until: null })), clock, sidecar.port);
    await expect.poll(() => client.has("sso")).toBe(true);
  });

  test("one wrong reading of the clock is over when the clock is right again, and listeners hear of it", async () => {
    const clock = { now: expiry - DAY };
    const sidecar = await embedSidecar(snapshotOf(vendor, expiring, spec), { ...clock });
    const client = clientOf({ url: sidecar.url, clock: () => clock.now });
    await client.ready();
    const seen: unknown[] = [];
    client.onChange((verdict) => seen.push(verdict?.mode));
    const hasAt = (now: number) => Object.assign(clock, { now }) && client.has("sso");
    expect([hasAt(expiry + 3650 * DAY), hasAt(expiry - DAY), hasAt(expiry + 3650 * DAY)]).toEqual([false, true, false]);
    clock.now = expiry - DAY;
    await expect.poll(() => seen).toEqual([undefined, "Licensed", undefined, "Licensed"]);
  });

  test("a time-boxed fallback ends too, and listeners hear of it unasked", async () => {
    const clock = { now: expiry };
    const sidecar = await embedSidecar(snapshotOf(vendor, {}, { fallback: { features: ["basic"], days: 1 } }), clock);
    const client = clientOf({ url: sidecar.url, clock: () => clock.now });
    expect(await client.ready()).toMatchObject({ mode: "Fallback" });
    const seen: unknown[] = [];
    client.onChange((verdict) => seen.push(verdict));
    const stopped = sidecar.stop();
    clock.now += DAY + 1;
    await stopped;
    await expect.poll(() => seen).toEqual([undefined]);
  });

  test("a paused sidecar is noticed, and cannot stretch the grant", async () => {
    const sidecar = await runSidecar(["--published", publish(folder(), snapshotOf(vendor, expiring, spec))]);
    const clock = { now: Date.now() };
    const [patient, hasty] = [60_000, 1000].map((silenceTimeout) =>
      clientOf({ url: sidecar.url, silenceTimeout, clock: () => clock.now }),
    ) as [LicenseClient, LicenseClient];
    await Promise.all([patient.ready(), hasty.ready()]);
    sidecar.child.kill("SIGSTOP");
    await expect.poll(() => hasty.connected).toBe(false);
    expect(hasty.has("sso")).toBe(true);
    clock.now = lastInstant + 1001;
    expect([patient.connected, patient.has("sso")]).toEqual([true, false]);
  });

  test("but while it is there, a renewal takes over with no gap", async () => {
    const renewal = vendor.detached({ license_id: "lic-2", from: iso(expiry + 1), until: null });
    const both = { ...artifacts(renewal), kept: [filesOf(expiring)] };
    const clock = { now: expiry };
    const sidecar = await embedSidecar(snapshotOf(vendor, {}, { clockSkewSeconds: 0 }, { artifacts: both }), clock);
    const client = clientOf({ url: sidecar.url, clock: () => clock.now });
    await client.ready();
    clock.now++;
    expect([client.verdict?.licenseId, client.has("sso")]).toEqual(["lic-1", true]);
    await expect.poll(() => client.verdict?.licenseId).toBe("lic-2");
  });
});

test.each([
  [404, "", "status 404"],
  [200, 'data: {"features":"sso"}\ngrant: {}\n\n', "no verdict"],
  [200, "data: <html>\n\n", "no verdict"],
])("another server that answers %i %j grants nothing", async (status, body, cause) => {
  const server = createServer((_request, response) => response.writeHead(status).write(body || " "));
  onTestFinished(() => server.close().closeAllConnections());
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  await expect.poll(() => connect({ url, timeout: 300 }).catch(String)).toContain(cause);
});
