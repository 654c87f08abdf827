import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { chartCrdFiles, deployFiles } from "../../scripts/generate/charts.js";
import { useCluster } from "../support/cluster.js";
import { lacks } from "./installed-program.js";

describe("deploy/", () => {
  const cluster = useCluster();

  test("is as the chart renders it", async () => {
    for (const [path, text] of Object.entries({ ...chartCrdFiles(), ...(await deployFiles()) })) {
      expect(readFileSync(path, "utf8"), `${path} is stale. Run: npm run generate`).toBe(text);
    }
  });

  test("applies in one go, with no warning from Pod Security", async () => {
    const applied = await cluster.kubectl(["apply", "--server-side", "-k", "deploy"]);
    expect(applied).toMatchObject({ code: 0, stderr: "", stdout: expect.stringContaining("deployment.apps/signet") });
  });
});

// Argo CD's interpreter implements Lua 5.1.
describe.skipIf(lacks("lua5.1"))("Argo CD's health check (needs lua5.1)", () => {
  const { data } = parse(readFileSync("deploy/argocd/health.yaml", "utf8"));
  const script = data["resource.customizations.health.signet.dev_License"];
  const withStatus = (generation: number, ready: string) =>
    `{observedGeneration = ${generation}, conditions = {
      {type = "Coherent", status = "False", message = "other"}, {type = "Ready", status = "${ready}", message = "why"}}}`;

  test.each([
    ["no status", "nil", /^Progressing/],
    ["the default status", "{observedGeneration = -1}", /^Progressing/],
    ["a status of the last generation", withStatus(1, "True"), /^Progressing/],
    ["Ready Unknown", withStatus(2, "Unknown"), /^Progressing/],
    ["Ready True", withStatus(2, "True"), /^Healthy\twhy/],
    ["Ready False", withStatus(2, "False"), /^Degraded\twhy/],
  ])("%s", (_, status, expected) => {
    const input = `obj = {metadata = {generation = 2}, status = ${status}}
      local health = (function() ${script} end)()
      print(health.status, health.message)`;
    expect(execFileSync("lua5.1", ["-"], { input, encoding: "utf8" })).toMatch(expected);
  });
});
