// Starts the built sidecar once on an example license, and keeps the code that V8 compiled for its first answer.
import { spawn } from "node:child_process";
import { createPublicKey } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { get } from "node:http";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { writeDetached } from "../../src/issuer/formats/detached.js";
import { signWith, throwawayKey } from "../../src/issuer/keys/local-key.js";
import { draftOf } from "../../src/issuer/plans/draft.js";
import { resolveProduct } from "../../src/license/product/product.js";
import { encodeSnapshot, SNAPSHOT_FILE } from "../../src/license/snapshot.js";

const warmUp = (bin: string): string => `const { script, cache } = require(${JSON.stringify(resolve(bin))});
process.stdin.resume().on("end", () => {
  require("node:fs").writeFileSync(cache, script.createCachedData());
  process.exit();
});`;

/** The sidecar works without the cache, so a machine that cannot run it here loses only speed. */
export async function writeCodeCache(bin: string): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), "signet-build-"));
  writeFileSync(join(folder, SNAPSHOT_FILE), await exampleSnapshot());
  writeFileSync(join(folder, "warm-up.cjs"), warmUp(bin));
  const args = [join(folder, "warm-up.cjs"), "sidecar", "--published", folder, "--port=0", "--health-port=0"];
  const child = spawn(process.execPath, args, { stdio: ["pipe", "pipe", "inherit"], timeout: 60_000 });
  const closed = once(child, "close");
  for await (const line of createInterface(child.stdout)) {
    const { msg, port } = JSON.parse(line);
    if (msg !== "listening") continue;
    get(`http://127.0.0.1:${port}/v1/features/sso`, { agent: false })
      .on("response", (response) => response.resume())
      .on("error", () => undefined)
      .on("close", () => child.stdin.end());
  }
  if ((await closed)[0] !== 0)
    console.warn("The sidecar could not be run here, so it will start without compiled code.");
  rmSync(folder, { recursive: true });
}

async function exampleSnapshot(): Promise<string> {
  const key = throwawayKey("Ed25519");
  const publicKey = createPublicKey(key).export({ type: "spki", format: "pem" });
  const product = resolveProduct("example", { keys: [{ id: "key", publicKey }] });
  const order = { id: "example", customer: "Example", days: 365, features: ["sso"], limits: { users: 1 } };
  const signer = { id: "key", type: "Ed25519", sign: signWith(key) } as const;
  const license = await writeDetached(draftOf(order, product, Date.now()), product, signer);
  return encodeSnapshot({ product: { name: product.name, spec: product.spec }, artifacts: { license }, facts: {} });
}
