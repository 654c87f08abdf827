import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { MAX_STREAMS } from "../../src/sidecar/event-streams.js";
import { folder, signet } from "../support/cli.js";
import {
  ask,
  lacks,
  listenToEvents,
  publish,
  type RunningSidecar,
  runSidecar,
  snapshotOf,
} from "../support/sidecar.js";
import { Vendor } from "../support/vendor.js";

const vendor = new Vendor();
const spec = { tiers: { ultimate: { features: ["audit"] } }, limits: { users: { error: "too_many_users" } } };
const oddName = 'a/b ü?"\n%';
const license = vendor.detached({
  entitlements: { features: ["sso", oddName], limits: { users: 25, nodes: null, cores: 2.5 } },
});
const start = () => runSidecar(["--published", publish(folder(), snapshotOf(vendor, license, spec))]);
let sidecar: RunningSidecar;

beforeAll(async () => {
  sidecar = await start();
});

async function rawAnswer(request: string) {
  const socket = connect(Number(new URL(sidecar.url).port), "127.0.0.1").end(request);
  const [head = "", body = ""] = String(Buffer.concat(await socket.toArray())).split("\r\n\r\n");
  return { status: Number(head.split(" ")[1]), body: JSON.parse(body) };
}

describe("/v1/license", () => {
  test("is what signet verify prints", async () => {
    const cwd = folder({ "product.json": vendor.resource(spec), ...license });
    const { stdout } = await signet(["verify", ".", "--product", "product.json", "-o", "json"], { cwd });
    expect(await sidecar.verdict()).toEqual({ ...JSON.parse(stdout), mode: "Licensed" });
  });

  test("honours If-None-Match", async () => {
    const etag = (await sidecar.ask("/v1/license")).headers.get("etag") ?? "";
    const statusWith = async (tags: string) =>
      (await sidecar.ask("/v1/license", { headers: { "If-None-Match": tags } })).status;
    const statuses = await Promise.all([etag, `"other", W/${etag}`, "*", '"other"'].map(statusWith));
    expect(statuses).toEqual([304, 304, 304, 200]);
  });
});

describe("/v1/features", () => {
  test("allows and refuses, the first time and from the cache", async () => {
    for (let round = 0; round < 2; round++) {
      expect(await sidecar.ask("/v1/features/sso")).toMatchObject({
        status: 200,
        body: { allowed: true, tier: "enterprise", evaluation_mode: false },
      });
      expect(await sidecar.ask("/v1/features/audit")).toMatchObject({
        status: 402,
        body: { allowed: false, error: "feature_not_licensed", message: expect.stringContaining('"ultimate"') },
      });
    }
  });

  test.each([
    [encodeURIComponent(oddName), 200],
    ["%73so", 200],
    ["sso?cache=1", 200],
    ["SSO", 402],
    ["sso/", 402],
    ["constructor", 402],
    ["__proto__", 402],
    ["%ff", 400],
    ["%", 400],
  ])("answers %s with %i", async (name, status) => {
    expect((await sidecar.ask(`/v1/features/${name}`)).status).toBe(status);
  });

  test("gives any name back as it was, and grants none by accident", async () => {
    const names = fc.string({ unit: "grapheme", minLength: 1 }).filter((name) => !/^\.\.?$/.test(name));
    await fc.assert(
      fc.asyncProperty(names, async (name) => {
        const { status, body } = await sidecar.ask(`/v1/features/${encodeURIComponent(name)}`);
        expect([status, body.feature]).toEqual([402, name]);
      }),
      { seed: 1, numRuns: 700 },
    );
    expect((await sidecar.ask("/v1/features/sso")).status).toBe(200);
  });
});

describe("/v1/limits", () => {
  test.each([
    ["users?usage=0", 200, { limit: 25, remaining: 25 }],
    ["users?usage=24", 200, { remaining: 1, warning: expect.any(String) }],
    ["users?usage=25", 402, { error: "too_many_users", remaining: 0 }],
    ["users?usage=25&request=0", 200, { remaining: 0 }],
    ["users?usage=20&request=6", 402, { remaining: 5 }],
    ["users?usage=99", 402, { remaining: 0 }],
    ["cores?usage=2&request=0.5", 200, { remaining: 0.5 }],
    ["nodes?usage=9007199254740991", 200, { limit: null, remaining: null }],
    ["constructor?usage=0", 402, { limit: 0, error: "constructor_limit_reached" }],
    ["users?usage=1&request=-1", 400, { error: "invalid_request" }],
    ["users?usage=1&request=", 400, { error: "invalid_request" }],
  ])("answers %s with %i", async (target, status, body) => {
    expect(await sidecar.ask(`/v1/limits/${target}`)).toMatchObject({ status, body });
  });

  test.each(["", "usage=", "usage=-1", "usage=NaN", "usage=0x1", "usage=1,000", "usage=1&usage=99", "usage=1e999"])(
    "refuses the query %j",
    async (query) => {
      expect(await sidecar.ask(`/v1/limits/nodes?${query}`)).toMatchObject({
        status: 400,
        body: { error: "invalid_usage" },
      });
    },
  );
});

describe("HTTP", () => {
  test.each(["/", "/v1/features/", "/v1/features", "/v1/licenses", "/metrics", "/v1/proof"])(
    "%s is 404",
    async (path) => {
      expect(await sidecar.ask(path)).toMatchObject({ status: 404, body: { message: expect.any(String) } });
    },
  );

  test("another method is 405, also where GET is cached", async () => {
    await sidecar.ask("/v1/features/sso");
    const { status, body, headers } = await sidecar.ask("/v1/features/sso", { method: "DELETE" });
    expect([status, body.error, headers.get("allow")]).toEqual([405, "method_not_allowed", "GET, HEAD"]);
  });

  test.each([
    ["/v1/license", 200],
    ["/v1/features/audit", 402],
    ["/v1/events", 200],
  ])("HEAD %s has the status and no body", async (path, status) => {
    expect(await sidecar.ask(path, { method: "HEAD" })).toMatchObject({ status, text: "" });
  });

  test.each([
    ["not HTTP", "hello\r\n\r\n", 400],
    ["a huge URL", `GET /${"a".repeat(20_000)} HTTP/1.1\r\n\r\n`, 431],
    ["a long name", `GET /v1/features/${"a".repeat(600)} HTTP/1.0\r\n\r\n`, 400],
    ["an odd expectation", "GET /v1/license HTTP/1.1\r\nHost: x\r\nExpect: more\r\n\r\n", 417],
  ])("%s gets a JSON error", async (_what, request, status) => {
    expect(await rawAnswer(request)).toMatchObject({ status, body: { error: expect.any(String) } });
  });

  test("the health port tells no entitlement", async () => {
    expect((await ask(`${sidecar.healthUrl}/v1/license`)).status).toBe(404);
    expect((await ask(`${sidecar.healthUrl}/healthz`, { method: "POST" })).status).toBe(405);
  });

  test("a port that is in use is a wrong call", async () => {
    for (const flag of ["--port", "--health-port"]) {
      const taken = new URL(flag === "--port" ? sidecar.url : sidecar.healthUrl).port;
      const ports = ["--port", "0", "--health-port", "0", flag, taken];
      const { code, stderr } = await signet(["sidecar", "--published", folder(), ...ports]);
      expect([code, stderr]).toEqual([2, expect.stringContaining(`port ${taken}: it is in use`)]);
    }
  });
});

describe("/v1/events", () => {
  test("gives the verdict, then signs of life, and ends on SIGTERM", async () => {
    const own = await start();
    const events = await listenToEvents(own.url);
    await expect.poll(events.verdicts).toEqual([await own.verdict()]);
    expect(events.grants()).toEqual([{ endsAt: expect.any(String), limitErrors: { users: "too_many_users" } }]);
    await expect.poll(events.text).toMatch(/^:$/m);
    const halfRequest = connect(Number(new URL(own.url).port), "127.0.0.1").on("error", () => undefined);
    await once(halfRequest, "connect");
    halfRequest.write("GET /v1/lic");
    expect(await own.stop()).toBe(0);
    await expect(events.ended).resolves.toBeUndefined();
  });

  test("bounds the open streams, and frees those that close", async () => {
    const own = await start();
    const port = Number(new URL(own.url).port);
    const sockets = [];
    for (let count = 0; count < MAX_STREAMS; count++) {
      const socket = connect(port, "127.0.0.1");
      socket.write("GET /v1/events HTTP/1.1\r\nHost: localhost\r\n\r\n");
      await once(socket, "data");
      sockets.push(socket);
    }
    expect(await own.ask("/v1/events")).toMatchObject({ status: 429, body: { error: "too_many_streams" } });
    expect((await own.ask("/v1/features/sso")).status).toBe(200);
    for (const socket of sockets) socket.destroy();
    await expect.poll(async () => (await ask(`${own.healthUrl}/metrics`)).text).toContain("event_streams 0\n");
  });
});

describe("/metrics", () => {
  test("counts checks, under no name that a caller made up", async () => {
    const own = await start();
    const checks = ["sso", "sso", "audit", "audit", "made-up-1", "made-up-2"].map((name) => `features/${name}`);
    for (const path of [...checks, "limits/users?usage=25", "limits/made-up-3?usage=1"]) await own.ask(`/v1/${path}`);
    const { text } = await ask(`${own.healthUrl}/metrics`);
    expect(text.split("\n").map((line) => line.replace(/^signet_sidecar_/, ""))).toEqual(
      expect.arrayContaining([
        'license_info{product="acme",state="Valid",mode="Licensed",reason="Valid",tier="enterprise"} 1',
        `license_expiry_timestamp_seconds ${Date.parse((await own.verdict()).expiresAt) / 1000}`,
        'checks_total{kind="feature"} 6',
        'refusals_total{kind="feature",name="audit"} 2',
        'refusals_total{kind="feature",name=""} 2',
        'refusals_total{kind="limit",name="users"} 1',
        'limit{limit="nodes"} +Inf',
        'limit_used{limit="users"} 25',
      ]),
    );
    expect(text).not.toMatch(/made-up|Example Works/);
  });

  test.skipIf(lacks("promtool", "--version"))("passes promtool", async () => {
    const { text } = await ask(`${sidecar.healthUrl}/metrics`);
    expect(execFileSync("promtool", ["check", "metrics"], { input: text, encoding: "utf8" })).toBe("");
  });
});
