import { readFileSync, rmSync } from "node:fs";
import { expect, it } from "vitest";
import { run } from "../scripts/cluster/processes.js";

it("runs the demo from start to end", async () => {
  rmSync(".demo/usage.html", { force: true });
  const { code, stdout, stderr } = await run(
    process.execPath,
    ["--import", "tsx", "scripts/demo/main.ts"],
    process.env,
  );
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  const rows = stdout.split("\n").filter((line) => line.startsWith("acme "));
  expect(rows.map((row) => row.split(/ +/).slice(1, 3))).toEqual([
    ["Valid", "professional"],
    ["Invalid", "False"],
    ["Valid", "enterprise"],
  ]);
  for (const report of [stdout, readFileSync(".demo/usage.html", "utf8")]) {
    expect(report).toContain("workers was over its limit of 3 replicas, with a peak of 9 replicas");
    expect(report).toContain("No license or fallback was in force (SignatureInvalid)");
  }
});
