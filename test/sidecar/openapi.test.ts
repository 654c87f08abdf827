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
  value?.type === "object" && value.properties ? { additionalProperties: false, ...value } : value,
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
const SNAPSHOTS = [
  undefined,
  snapshotOf(vendor, full, { limits: { users: { error: "too_many" } } }, { facts: { clusterId: "here" } }),
  snapshotOf(vendor, vendor.detached({ until: inDays(-1) }), { graceDays: 5 }),
  snapshotOf(vendor, tampered(vendor.detached())),
  snapshotOf(vendor, {}, { preset: "claiim" }),
  snapshotOf(vendor, {}, {}, { artifacts: waiting }),
  snapshotOf(vendor, app.license(), { preset: undefined, ...app.spec }),
];

const FLAGS = "/ofrep/v1/evaluate/flags";
const unchanged = { headers: { "If-None-Match": "*" } };
const bodies = ["", "{", " ".repeat(70_000)].map((body) => ({ body }));
/** For each path of the document: what stands for its parameter, and the requests to make. */
const CALLS: Record<string, [fillings: string[], requests: RequestInit[]]> = {
  "/v1/license": [[""], [{}, unchanged]],
  "/v1/features/{name}": [["sso", "other", "%"], [{}]],
  "/v1/limits/{name}": [["users?usage=24", "users?usage=25", "nodes?usage=1", "users"], [{}]],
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
  const operations = Object.keys(openApi.paths)
    .map((path) => [path, openApi.paths[path]])
    .map(([path, item]) => ({
      path,
      method: item.get ? "GET" : "POST",
      isProbe: item.servers !== undefined,
      responses: (item.get ?? item.post).responses,
    }));
  const unseen = new Set(
    operations.flatMap(({ path, responses }) => Object.keys(responses).map((code) => `${path} ${code}`)),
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
        const url = (isProbe ? sidecar.healthUrl : sidecar.url) + path.replace(/\{\w+\}/, filling);
        const { status, headers, body } = await ask(url, { method, ...request });
        expect(Object.keys(responses), url).toContain(String(status));
        unseen.delete(`${path} ${status}`);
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
  // That one takes hundreds of open streams, and has a test of its own.
  expect([...unseen]).toEqual(["/v1/events 429"]);
});

test("the document lists every state and mode", () => {
  const { State, Verdict } = openApi.components.schemas;
  expect([State.enum, Verdict.properties.mode.enum]).toEqual([STATES, MODES]);
});
