import { createHash } from "node:crypto";
import { join } from "node:path";
import pino from "pino";
import { describe, expect, onTestFinished, test } from "vitest";
import { stringify } from "yaml";
import { formatTime } from "../../../src/api/time.js";
import type { Snapshot } from "../../../src/license/snapshot.js";
import { startSidecar } from "../../../src/sidecar/sidecar.js";
import { PublishedSource } from "../../../src/sidecar/sources/published-source.js";
import { folder } from "../../support/cli.js";
import { REPLICATED_ID, REPLICATED_PASSWORD, ReplicatedApp } from "../../support/other-issuers.js";
import { ask, listenToEvents, publish, runSidecar, snapshotOf } from "../../support/sidecar.js";
import { artifacts, DAY, filesOf, iso, type Texts, tampered, Vendor } from "../../support/vendor.js";

const SDK = "/api/v1/license";
const ROUTES = ["info", "fields", "fields/expires_at"].map((route) => `${SDK}/${route}`);
const LONG_AGO = "1970-01-01T00:00:01Z";
const START = Date.now();
const day = (days: number) => formatTime(START + days * DAY);
const app = new ReplicatedApp();
const vendor = new Vendor("orbit");

const until = (days: number, changes: object = {}, fields: object = {}) =>
  app.license({ fields: { expires_at: ["String", day(days)], ...fields }, ...changes });

function replicated(files: Texts, spec: object = {}, held: Texts[] = []): Snapshot {
  const all = { ...artifacts(files), kept: held.map(filesOf) };
  return snapshotOf(vendor, {}, { preset: undefined, ...app.spec, ...spec }, { artifacts: all });
}

/** A sidecar whose time stands still at `clock.now`. */
async function serve(snapshot: Snapshot) {
  const [clock, volume] = [{ now: START }, publish(folder(), snapshot)];
  const source = new PublishedSource(volume, new Map());
  const ports = { port: 0, healthPort: 0, servesProof: false, servesReplicated: true, startupWait: 0 };
  const sidecar = await startSidecar({ ...ports, source, clock: () => clock.now, log: pino({ enabled: false }) });
  onTestFinished(() => sidecar.stop());
  const get = (path: string, init?: RequestInit) => ask(`http://127.0.0.1:${sidecar.port}${path}`, init);
  const body = async (path: string) => {
    const answer = await get(path);
    expect(answer.status, path).toBe(200);
    return answer.body;
  };
  return {
    clock,
    volume,
    get,
    info: () => body(`${SDK}/info`),
    field: (name: string) => body(`${SDK}/fields/${encodeURIComponent(name)}`),
    reason: async () => (await body("/v1/license")).reason,
    /** Each field's value, once it is seen that /info has the same. */
    async values() {
      const values = valuesOf(await body(`${SDK}/fields`));
      expect(valuesOf((await body(`${SDK}/info`)).entitlements)).toEqual(values);
      return values;
    },
  };
}

const valuesOf = (fields: Record<string, { value?: unknown }>) =>
  Object.fromEntries(Object.entries(fields).map(([name, { value }]) => [name, value]));

const withEntitlements = (entitlements: object | undefined, version = "v1beta2") =>
  serve(replicated(app.license({ entitlements, version })));

describe("a Replicated license", () => {
  test("/info has each of the SDK's members, and no other", async () => {
    const changes = { customerEmail: "it@example.com", isAirgapSupported: true, isNewKotsUiEnabled: true };
    const sidecar = await serve(replicated(app.license({ ...changes, entitlements: undefined })));
    expect(await sidecar.info()).toEqual({
      licenseID: REPLICATED_ID,
      appSlug: "orbit",
      channelName: "Stable",
      channelID: "",
      customerID: "",
      customerName: "Example Works",
      customerEmail: "it@example.com",
      licenseType: "prod",
      licenseSequence: 1,
      endpoint: "",
      isAirgapSupported: true,
      isGitOpsSupported: false,
      isIdentityServiceSupported: false,
      isGeoaxisSupported: false,
      isSnapshotSupported: false,
      isSupportBundleUploadSupported: false,
      isSemverRequired: false,
    });
    expect((await sidecar.get(`${SDK}/fields`)).body).toEqual({});
  });

  test.each([
    ["v1beta1", { v1: "b25l" }, {}],
    ["v1beta2", { v2: "dHdv" }, { value: 0 }],
  ])("fields of %s lose their empty members, but no empty value", async (version, signature, unset) => {
    const secret = { title: "T", description: "D", value: "pw", valueType: "Password", isHidden: true };
    const both = { v1: "b25l", v2: "dHdv" };
    const sidecar = await withEntitlements(
      {
        secret: { ...secret, signature: both, other: 1 },
        blank: { title: "", description: "", value: "", valueType: "Integer", isHidden: false },
        off: { value: false, signature: { v1: "" } },
        unset: { valueType: "Integer" },
      },
      version,
    );
    const fields = {
      secret: { name: "secret", ...secret, signature: both },
      blank: { name: "blank", value: "", valueType: "Integer", signature: {} },
      off: { name: "off", value: false, signature: {} },
      unset: { name: "unset", valueType: "Integer", signature: {} },
    };
    expect((await sidecar.get(`${SDK}/fields`)).body).toEqual(fields);
    for (const [name, field] of Object.entries(fields)) expect(await sidecar.field(name)).toEqual(field);
    expect((await sidecar.info()).entitlements).toEqual({
      secret: { ...secret, signature },
      blank: { ...fields.blank, name: undefined },
      off: { ...fields.off, name: undefined },
      unset: { ...fields.unset, name: undefined, ...unset },
    });
  });

  test("nothing is taken from the unsigned YAML", async () => {
    const resource = app.resource();
    Object.assign(resource.spec, { licenseType: "edited", entitlements: { seats: { value: 999 } } });
    const sidecar = await serve(replicated({ "license.yaml": stringify(resource) }));
    expect(await sidecar.info()).toMatchObject({ licenseType: "prod", entitlements: { seats: { value: 25 } } });
  });

  test("a name is URL-decoded once, and finds only a field of that very name", async () => {
    const names = ["Test Field", "a+b", "a/b", "a%20b", "größe?", "constructor", "__proto__"];
    const sidecar = await withEntitlements(Object.fromEntries(names.map((name) => [name, { value: name }])));
    for (const name of names) expect(await sidecar.field(name)).toMatchObject({ name, value: name });
    expect(Object.keys(await sidecar.values())).toEqual(names);
    expect((await sidecar.get(`${SDK}/fields/a+b?x=1`)).body.value).toBe("a+b");
    for (const name of ["a b", "test field", "toString", "expires_at"]) {
      const answer = await sidecar.get(`${SDK}/fields/${encodeURIComponent(name)}`);
      expect([answer.status, answer.body]).toEqual([404, `license field "${name}" not found`]);
    }
    expect((await sidecar.get(`${SDK}/fields/%`)).status).toBe(400);
    expect((await sidecar.get(`${SDK}/fields`, { method: "POST" })).status).toBe(405);
  });

  test("its own expires_at is served in its term and after it, and the end of grace in between", async () => {
    const signed = iso(START + 10 * DAY).replace("Z", "+00:00");
    const sidecar = await serve(replicated(until(0, {}, { expires_at: ["String", signed] }), { graceDays: 5 }));
    const own = { value: signed, signature: { v2: btoa("expires_at") } };
    expect(await sidecar.field("expires_at")).toMatchObject(own);
    sidecar.clock.now += 11 * DAY;
    expect(await sidecar.reason()).toBe("GracePeriod");
    expect(await sidecar.values()).toMatchObject({ expires_at: day(15), sso: true });
    expect((await sidecar.field("expires_at")).signature).toEqual({});
    sidecar.clock.now += 5 * DAY;
    expect(await sidecar.reason()).toBe("Expired");
    expect(await sidecar.field("expires_at")).toMatchObject(own);
    expect(await sidecar.values()).toMatchObject({ seats: 25, db_password: REPLICATED_PASSWORD });
  });

  test("an end that the product maps replaces a signed 'never'", async () => {
    const files = app.license({ fields: { expires_at: ["String", ""], ends: ["String", day(-1)] } });
    const sidecar = await serve(replicated(files, { claims: { expiresAt: "/spec/entitlements/ends/value" } }));
    expect(await sidecar.values()).toMatchObject({ expires_at: day(-1) });
  });

  test.each([
    ["is in force", 30, "Valid"],
    ["has expired", -1, "Expired"],
  ])("a held later edition that %s is served, and not the supplied one", async (_what, days, reason) => {
    const later = until(days, { licenseSequence: 2 }, { seats: ["Integer", 5] });
    const sidecar = await serve(replicated(until(365), {}, [later]));
    expect(await sidecar.reason()).toBe(reason);
    expect(await sidecar.values()).toMatchObject({ expires_at: day(days), seats: 5 });
  });

  test("a held one stands in for a bad one, and a new one is served as it arrives", async () => {
    const sidecar = await serve(replicated({ "license.yaml": "junk" }, {}, [until(30)]));
    expect(await sidecar.values()).toMatchObject({ expires_at: day(30) });
    publish(sidecar.volume, replicated(until(60, { licenseSequence: 2 })));
    await expect.poll(() => sidecar.field("expires_at")).toMatchObject({ value: day(60) });
  });
});

describe("with nothing granted", () => {
  const shownId = createHash("sha256").update(REPLICATED_ID).digest("hex").slice(0, 16);
  const withListKey = { keys: [...app.spec.keys, ...vendor.keys] };
  const mapped = (claim: string, value: string) =>
    replicated(until(30, {}, { it: ["String", value] }), { claims: { [claim]: "/spec/entitlements/it/value" } });
  const named = { sso: false, seats: 0 };

  test.each([
    ["Revoked", replicated({ ...until(30), ...vendor.revocations(1, [shownId]) }, withListKey), named],
    ["Revoked", replicated({ ...until(-1), ...vendor.revocations(1, [shownId]) }, withListKey), named],
    ["WrongCluster", mapped("clusterIds", "elsewhere"), named],
    ["NotYetValid", mapped("notBefore", day(3)), named],
    ["WrongProduct", replicated(until(30, { appSlug: "other" })), {}],
    ["UnknownKey", replicated(new ReplicatedApp().license()), {}],
    ["SignatureInvalid", snapshotOf(vendor, tampered(vendor.detached())), {}],
    ["NoLicense", replicated({}, { tiers: { prod: { features: ["sso"], limits: { seats: 9 } } } }), named],
    ["ProductInvalid", { ...replicated(until(30)), product: { name: "orbit", spec: {} } }, {}],
  ])("%s reads as a license that ended long ago, and names nobody", async (reason, snapshot, fields) => {
    const sidecar = await serve(snapshot);
    expect(await sidecar.reason()).toBe(reason);
    expect(await sidecar.values()).toEqual({ expires_at: LONG_AGO, ...fields });
    expect(await sidecar.info()).toMatchObject({ licenseID: "", customerName: "", licenseType: "" });
  });

  test("a limit is left out where 0 would mean unlimited", async () => {
    const sidecar = await serve(replicated({}, { unlimited: 0, tiers: { prod: { limits: { seats: 9 } } } }));
    expect(await sidecar.values()).toEqual({ expires_at: LONG_AGO });
  });
});

describe("a fallback", () => {
  const fallback = { features: ["basic"], limits: { seats: 3 } };

  test("is served in the place of an expired license, with nothing of that", async () => {
    const sidecar = await serve(replicated(until(-1), { fallback }));
    expect(await sidecar.values()).toEqual({ expires_at: "", basic: true, sso: false, seats: 3 });
    expect(await sidecar.info()).toMatchObject({ licenseID: "", licenseType: "community" });
  });

  test("that is time-boxed expires", async () => {
    const sidecar = await serve(replicated({}, { fallback: { ...fallback, days: 14, productionUse: false } }));
    expect(await sidecar.values()).toEqual({ expires_at: day(14), basic: true, seats: 3 });
    expect(await sidecar.info()).toMatchObject({ licenseType: "trial" });
    sidecar.clock.now += 15 * DAY;
    expect(await sidecar.values()).toEqual({ expires_at: LONG_AGO, basic: false, seats: 0 });
  });
});

describe("a license of another format", () => {
  const granting = (entitlements: object, spec: object = {}) =>
    serve(snapshotOf(vendor, vendor.detached({ until: day(30), entitlements }), spec));

  test("has its grant and its expiry as fields, also after that", async () => {
    const values = { support: "gold", beta: false, offset: -2, ratio: 0.5, regions: ["eu"], none: null };
    const tiers = { enterprise: { features: ["audit"] } };
    const sidecar = await granting({ features: ["sso"], limits: { users: 25, nodes: null }, values }, { tiers });
    const { entitlements, ...info } = await sidecar.info();
    expect(info).toMatchObject({ licenseID: "lic-1", appSlug: "orbit", licenseType: "enterprise" });
    const expected = {
      expires_at: [day(30), "String"],
      sso: [true, "Boolean"],
      audit: [false, "Boolean"],
      users: [25, "Integer"],
      nodes: [Number.MAX_SAFE_INTEGER, "Integer"],
      support: ["gold", "String"],
      beta: [false, "Boolean"],
      offset: [-2, "Integer"],
      ratio: ["0.5", "Text"],
      regions: ['["eu"]', "Text"],
    };
    expect(Object.keys(entitlements).sort()).toEqual(Object.keys(expected).sort());
    sidecar.clock.now += 31 * DAY;
    expect(await sidecar.reason()).toBe("Expired");
    for (const [name, [value, valueType]] of Object.entries(expected)) {
      expect(await sidecar.field(name)).toMatchObject({ name, value, valueType, signature: {} });
    }
  });

  test("unlimited is the product's own number for it, and never is empty", async () => {
    const sidecar = await serve(snapshotOf(vendor, vendor.detached({ until: null }), { unlimited: -1 }));
    expect(await sidecar.values()).toMatchObject({ nodes: -1, expires_at: "" });
  });

  test("of one name, the expiry counts before a limit, that before a feature, and that before a value", async () => {
    const values = { expires_at: "", users: 99, sso: "no", audit: true, nodes: 99 };
    const entitlements = { features: ["expires_at", "users", "sso"], limits: { expires_at: 1, users: 5 }, values };
    const sidecar = await granting(entitlements, { tiers: { other: { features: ["audit"], limits: { nodes: 3 } } } });
    expect(await sidecar.values()).toEqual({ expires_at: day(30), users: 5, sso: true, audit: false, nodes: 0 });
  });

  test("one that is not for production is a trial, whatever its tier", async () => {
    const sidecar = await serve(snapshotOf(vendor, vendor.signedJson({ production_use: false }), { preset: "claiim" }));
    expect(await sidecar.info()).toMatchObject({ licenseType: "trial", customerName: "Example Works" });
  });

  test("after a restore into another cluster it expires when its stay there ends", async () => {
    const formerClusters = [{ clusterId: "old", licenseIds: ["lic-1"], leftAt: START }];
    const [spec, facts] = [
      { preset: "aigrc", restoreGraceDays: 7 },
      { clusterId: "new", formerClusters },
    ];
    const sidecar = await serve(snapshotOf(vendor, vendor.jwt({ cluster_ids: ["old"] }), spec, { facts }));
    expect(await sidecar.values()).toMatchObject({ expires_at: day(7), kill_switch: true });
  });
});

describe("the built sidecar", () => {
  const run = (snapshot: Snapshot, ...flags: string[]) =>
    runSidecar(["--published", publish(folder(), snapshot), ...flags]);

  test("without the flag, and before a verdict, gives no answer that reads as a field or as its absence", async () => {
    const sidecars = [
      [501, await run(replicated(until(30))), "--serve-replicated"],
      [503, await runSidecar(["--published", folder(), "--serve-replicated"]), "Try again"],
    ] as const;
    for (const [status, sidecar, remedy] of sidecars) {
      for (const route of ROUTES) {
        expect(await sidecar.ask(route)).toMatchObject({ status, body: expect.stringContaining(remedy) });
      }
    }
  });

  test("shows the secrets on these routes, and nowhere else", async () => {
    const sidecar = await run(replicated(until(30)), "--serve-replicated", "--serve-proof", "--log-level=debug");
    expect((await sidecar.ask(`${SDK}/info`)).body.licenseID).toBe(REPLICATED_ID);
    expect((await sidecar.ask(`${SDK}/fields/db_password`)).body.value).toBe(REPLICATED_PASSWORD);
    // A proof would have them in base64.
    expect(await sidecar.ask("/v1/proof")).toMatchObject({ status: 404, body: { error: "proof_not_served" } });
    const events = await listenToEvents(sidecar.url);
    await expect.poll(events.verdicts).toHaveLength(1);
    const answers = await Promise.all([
      ...["license", "features/db_password", "limits/db_password?usage=1"].map((path) => sidecar.ask(`/v1/${path}`)),
      ...["", "/value:db_password"].map((key) => sidecar.ask(`/ofrep/v1/evaluate/flags${key}`, { method: "POST" })),
      ...["/metrics", ...ROUTES].map((path) => ask(sidecar.healthUrl + path)),
    ]);
    await sidecar.stop();
    const told = JSON.stringify([answers.map(({ text }) => text), events.text(), sidecar.logs, sidecar.stderr()]);
    expect(told).toContain("Example Works");
    for (const secret of [REPLICATED_ID, REPLICATED_PASSWORD]) expect(told).not.toContain(secret);
  });

  test.each([
    ["a license of another format", false, snapshotOf(vendor, vendor.detached())],
    ["no license", false, replicated({})],
    ["a Replicated license in JSON", false, replicated({ "license.yaml": JSON.stringify(app.resource()) })],
    ["one in YAML", true, replicated(until(30))],
  ])("with %s, whether it loads the YAML parser is %s", async (_what, loads, snapshot) => {
    const atExit = 'process.on("exit", () => require("node:fs").writeSync(2, Object.keys(require.cache).join()));';
    const env = { NODE_OPTIONS: `--require ${join(folder({ "list.cjs": atExit }), "list.cjs")}` };
    const sidecar = await runSidecar(["--published", publish(folder(), snapshot), "--serve-replicated"], { env });
    for (const route of ROUTES) expect((await sidecar.ask(route)).status).toBe(200);
    await sidecar.stop();
    await expect.poll(sidecar.stderr).toContain("signet.js");
    expect(sidecar.stderr().includes("yaml.cjs")).toBe(loads);
  });
});
