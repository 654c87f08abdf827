// The package as someone gets it: packed, and unpacked into a project that has nothing else.
import { execFile } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { beforeAll, expect, test } from "vitest";
import { stringify } from "yaml";
import { folder, writeFiles } from "../support/cli.js";
import { publish, runSidecar, snapshotOf } from "../support/sidecar.js";
import { Vendor } from "../support/vendor.js";
import { countingSidecar } from "./counting-sidecar.js";

const run = promisify(execFile);
const vendor = new Vendor();
const cwd = folder({ "package.json": {}, "product.yaml": stringify(vendor.resource()) });
const installed = join(cwd, "node_modules/signet-operator");

const APP = `import { readFileSync } from "node:fs";
import { connect, type LimitCheck, type Refusal, type Seat, SidecarError } from "signet-operator/client";
import { parseProduct, verifyProof } from "signet-operator/verify";

async function main(url: string, countingUrl: string): Promise<void> {
  const license = await connect({ url });
  const users: LimitCheck = license.check("users", 25);
  const product = await parseProduct(readFileSync("product.yaml"));
  const verdict = await verifyProof(product, await (await fetch(url + "/v1/proof")).json());
  console.log(license.has("sso"), users.error, verdict.mode);
  // @ts-expect-error: it would pass if the types had decayed to any.
  void (verdict.mode === "Free");
  // @ts-expect-error: the same, for the types that come from zod.
  void (product.spec.format === "xml");

  const counting = await connect({ url: countingUrl });
  const seat: Seat | Refusal = await counting.acquire("users", "ada");
  const calls = await counting.consume("calls", 1);
  const failure: unknown = await license.consume("calls", 1).catch((error: unknown) => error);
  console.log(seat.allowed && seat.held, calls.allowed || calls.error, failure instanceof SidecarError && failure.code);
  // @ts-expect-error: a refusal has nothing to release.
  void seat.release;
}
void main(process.argv[2] ?? "", process.argv[3] ?? "");
`;

beforeAll(async () => {
  const { stdout } = await run("npm", ["pack", "--ignore-scripts", "--silent", "--pack-destination", cwd]);
  mkdirSync(installed, { recursive: true });
  await run("tar", ["-xzf", stdout.trim(), "-C", installed, "--strip-components=1"], { cwd });
  symlinkSync(resolve("node_modules/@types"), join(cwd, "node_modules/@types"));
});

test("an app compiles and runs, as an ES module and as CommonJS, and ends with an open client and a held seat", async () => {
  const compilerOptions = { module: "node16", target: "es2022", strict: true, skipLibCheck: false, types: ["node"] };
  writeFiles(cwd, {
    "app.mts": APP,
    "app.cts": APP,
    "tsconfig.json": { compilerOptions, files: ["app.mts", "app.cts"] },
  });
  expect(await run(resolve("node_modules/.bin/tsc"), [], { cwd }).catch((error) => error)).toMatchObject({
    stdout: "",
  });
  const volume = publish(folder(), snapshotOf(vendor, vendor.detached()));
  const { url } = await runSidecar(["--published", volume, "--serve-proof"]);
  const counting = await countingSidecar({ users: 1, calls: 0 }, 1);
  for (const app of ["app.mjs", "app.cjs"]) {
    const { stdout } = await run(process.execPath, [app, url, counting.url], { cwd });
    expect(stdout).toBe("true users_limit_reached Licensed\ntrue calls_limit_reached not_counted\n");
  }
});

test("the client holds nothing but its own code, and imports only node:http", () => {
  const bundle = readFileSync(join(installed, "dist/lib/client.js"), "utf8");
  expect(new Set(bundle.match(/(?<=from ")[^"]+/g))).toEqual(new Set(["node:http"]));
  expect(new Set(bundle.match(/(?<=^\/\/ )\S+(?=\/)/gm))).toEqual(new Set(["src/client"]));
});
