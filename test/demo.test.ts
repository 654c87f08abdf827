import { expect, it } from "vitest";
import { run } from "../scripts/cluster/processes.js";

it("runs the demo from start to end", async () => {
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
});
