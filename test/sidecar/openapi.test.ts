import { readFileSync } from "node:fs";
import { Ajv2020 } from "ajv/dist/2020.js";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { MODES, STATES } from "../../src/api/states.js";
import { folder } from "../support/cli.js";
import { ReplicatedApp } from "../support/other-issuers.js";
import { ask, listenToEvents, publish, runSidecar, snapshotOf } from "../support/sidecar.js";
import { artifacts, filesOf, inDays, tampered, Vendor } from "../support/vendor.js";

const openApi = parse(readFileSync("docs/openapi.yaml", "utf8"));
// The document leaves room for fields to come. Here none may be missing from it.
const closed = JSON.parse(JSON.stringify(openApi), (_name, value) =>
  value?.type === "object" && (value.properties || value.allOf) ? { unevaluatedProperties: false, ...value } : value,
);
const ajv = new Ajv2020({ strict: false, formats: { "date-time": /^\d{4}-\d\d-\d\dT[\d:.]+Z$/ } }).addSchema(
  closed,
  "api",
);

function expectToFit(schema: { $ref: string }, value: unknown) {
  expect(ajv.validate(`api${schema.$ref}`, value), `${ajv.errorsText()} in ${JSON.stringify(value)}`).toBe(true);
}

const vendor = new Vendor();
const app = new ReplicatedApp();
const full = { ...vendor.detached(), ...vendor.manifests(), ...vendor.revocations(1, []) };
const waiting = { ...artifacts(vendor.detached({ from: inDays(9) })), kept: [filesOf(vendor.detached())] };
const COUNTED = { users: { counts: "Seats" }, calls: { counts: "Meter" } };
const SNAPSHOTS = [
  undefined,
  snapshotOf(vendor, full, { limits: { users: { error: "too_many" } } }, { facts: { clusterId: "here" } }),
  snapshotOf(vendor, vendor.detached({ until: inDays(-1) }), { graceDays: 5 }),
  snapshotOf(vendor, tampered(vendor.detached())),
  snapshotOf(vendor, {}, { preset: "claiim" }),
  snapshotOf(vendor, {}, {}, { artifacts: waiting }),
  snapshotOf(vendor, vendor.detached({ entitlements: { limits: { users: 1, calls: 5 } } }), { limits: COUNTED }),
  snapshotOf(vendor, app.license(), { preset: undefined, ...app.spec }),
];

const FLAGS = "/ofrep/v1/evaluate/flags";
const unchanged = { headers: { "If-None-Match": "*" } };
const bodies = ["", "{", " ".repeat(70_000)].map((body) => ({ body }));
const amounts = [{ amount: 5, id: "a" }, { amount: 6 }].map((each) => ({ body: JSON.stringify(each) }));
/** For each path of the document: what stands for its parameters, and the requests to make. A body goes with POST. */
const CALLS: Record<string, [fillings: string[], requests: RequestInit[]]> = {
  "/v1/license": [[""], [{}, unchanged]],
  "/v1/features/{name}": [["sso", "other", "%"], [{}]],
  "/v1/limits/{name}": [["users?usage=24", "users?usage=25", "nodes?usage=1", "users"], [{}]],
  "/v1/seats/{limit}": [["users", "calls", "%"], [{}]],
  "/v1/seats/{limit}/{holder}": [["users/ada", "users/bob", "calls/ada", "users/%"], [{}]],
  "/v1/meters/{limit}": [
    ["calls", "users", "%"],
    [{}, ...amounts, ...bodies],
  ],
  "/v1/proof": [[""], [{}, unchanged]],
  "/v1/events": [[""], [{ method: "HEAD" }]],
  [FLAGS]: [[""], [...bodies, unchanged]],
  [`${FLAGS}/{key}`]: [["sso", "limit:nodes", "value:support", "value:other"], bodies],
  "/api/v1/license/info": [[""], [{}]],
  "/api/v1/license/fields": [[""], [{}]],
  "/api/v1/license/fields/{name}": [["expires_at", "other", "%"], [{}]],
  "/healthz": [[""], [{}]],
  "/readyz": [[""], [{}]],
  "/metrics": [[""], [{}]],
};

test("every real answer is in the document, and every answer in the document is really given", async () => {
  const operations = Object.keys(openApi.paths).flatMap((path) => {
    const { servers, parameters, ...methods } = openApi.paths[path];
    return Object.keys(methods).map((method) => ({
      path,
      method: method.toUpperCase(),
      isProbe: servers !== undefined,
      responses: methods[method].responses,
    }));
  });
  const unseen = new Set(
    operations.flatMap(({ method, path, responses }) =>
      Object.keys(responses).map((code) => `${method} ${path} ${code}`),
    ),
  );

  for (const [index, snapshot] of SNAPSHOTS.entries()) {
    const volume = snapshot ? publish(folder(), snapshot) : folder();
    const sidecar = await runSidecar([
      "--published",
      volume,
      ...(index === 2 ? [] : ["--serve-proof", "--serve-replicated"]),
    ]);
    for (const { path, method, isProbe, responses } of operations) {
      const [fillings, requests] = CALLS[path] ?? [[], []];
      for (const [filling, request] of fillings.flatMap((each) => requests.map((one) => [each, one] as const))) {
        if ("body" in request && method !== "POST") continue;
        const url = (isProbe ? sidecar.healthUrl : sidecar.url) + path.replace(/\{.+\}/, filling);
        const { status, headers, body } = await ask(url, { method, ...request });
        expect(Object.keys(responses), url).toContain(String(status));
        unseen.delete(`${method} ${path} ${status}`);
        const { $ref, ...inline } = responses[status];
        const { content = {}, headers: promised = {} } = $ref
          ? openApi.components.responses[$ref.split("/").at(-1)]
          : inline;
        expect(headers.get("content-type")?.split(";")[0], url).toBe(Object.keys(content)[0]);
        for (const name of Object.keys(promised)) expect(headers.has(name), `${name} of ${url}`).toBe(true);
        if (body) expectToFit(content["application/json"].schema, body);
      }
    }
    if (snapshot) {
      const events = await listenToEvents(sidecar.url);
      await expect.poll(events.grants).toHaveLength(1);
      expectToFit({ $ref: "#/components/schemas/Verdict" }, events.verdicts()[0]);
      expectToFit({ $ref: "#/components/schemas/Grant" }, events.grants()[0]);
    }
    await sidecar.stop();
  }
  // These take hundreds of open streams, or thousands of calls.
  expect([...unseen]).toEqual([
    "PUT /v1/seats/{limit}/{holder} 429",
    "POST /v1/meters/{limit} 429",
    "GET /v1/events 429",
  ]);
});

test("the document lists every state and mode", () => {
  const { State, Verdict } = openApi.components.schemas;
  expect([State.enum, Verdict.properties.mode.enum]).toEqual([STATES, MODES]);
});
