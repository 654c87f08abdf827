import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { promisify } from "node:util";
import { beforeAll, describe, expect, test } from "vitest";
import { stringify } from "yaml";
import { folder } from "../support/cli.js";
import { lacks, publish, runSidecar, snapshotOf } from "../support/sidecar.js";
import { Vendor } from "../support/vendor.js";
import { countingSidecar } from "./counting-sidecar.js";

const TSX = resolve("node_modules/.bin/tsx");
const vendor = new Vendor();
const cwd = folder({ "product.yaml": stringify(vendor.resource()) });
const urls = { licensed: "", denied: "", starting: "" };

beforeAll(async () => {
  const start = async (volume: string) => (await runSidecar(["--published", volume, "--serve-proof"])).url;
  urls.licensed = await start(publish(folder(), snapshotOf(vendor, vendor.detached())));
  urls.denied = await start(publish(folder(), snapshotOf(vendor, {})));
  urls.starting = await start(folder());
});

async function output([program = "", ...args]: string[], file: string, url: string) {
  const options = { cwd, env: { ...process.env, SIGNET_URL: url, GOTOOLCHAIN: "local" } };
  return (await promisify(execFile)(program, [...args, resolve("examples/clients", file)], options)).stdout;
}

describe.each([
  { language: "sh", command: ["sh"], skip: lacks("curl", "--version") },
  { language: "ts", command: [TSX], skip: false },
  { language: "py", command: ["python3"], skip: lacks("python3", "--version") },
  { language: "go", command: ["go", "run"], skip: lacks("go", "version") },
])("the examples in $language", ({ language, command, skip }) => {
  const [file, counting] = [`check.${language}`, `count.${language}`];

  test.skipIf(skip)("tell a yes from a no", async () => {
    expect(await output(command, file, urls.licensed)).toMatch(/^sso: true\n.*users_limit_reached/is);
    expect(await output(command, file, urls.denied)).toMatch(/^sso: false\n/i);
  });

  test.skipIf(skip)("take a seat, count on a meter and give the seat back", async () => {
    const sidecar = await countingSidecar({ users: 1, calls: 15 });
    const run = async () => (await output(command, counting, sidecar.url)).toLowerCase();
    expect(await run()).toBe("seat: true\ncalls: true\n");
    expect([await sidecar.used("seats/users"), await sidecar.used("meters/calls")]).toEqual([0, 10]);
    await sidecar.ask("/v1/seats/users/bob", { method: "PUT" });
    expect(await run()).toBe("seat: false\n");
  });

  // The client waits for the first verdict instead.
  if (language === "ts") return;

  test.skipIf(skip)("take a 503 for neither", async () => {
    for (const each of [file, counting]) {
      await expect(output(command, each, urls.starting)).rejects.toMatchObject({ stdout: "" });
    }
  });
});

test("proof.ts verifies with the app's own key", async () => {
  expect(await output([TSX], "proof.ts", urls.licensed)).toBe("Licensed [ 'ha', 'sso' ]\n");
  expect(await output([TSX], "proof.ts", urls.denied)).toBe("Denied []\n");
});

test("openfeature.ts reads a feature and a limit", async () => {
  expect(await output([TSX], "openfeature.ts", urls.licensed)).toBe("true\n25\n");
});

test.each(["check.sh", "check.ts", "check.py", "count.ts", "proof.ts", "openfeature.ts"])(
  "the docs show %s as it is",
  (file) => {
    const page = file.startsWith("count") ? "docs/seats-and-meters.md" : "docs/client.md";
    expect(readFileSync(page, "utf8")).toContain(readFileSync(`examples/clients/${file}`, "utf8"));
  },
);
