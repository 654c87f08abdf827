// npm run demo -- --console
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { exampleVendor } from "./customers.js";
import { heading, prompt, say } from "./stage.js";

/** Resolves with the console's exit code. The folder has private keys, so it goes with this process. */
export async function showConsole(): Promise<number> {
  const dir = mkdtempSync(join(tmpdir(), "signet-demo-"));
  process.on("exit", () => rmSync(dir, { recursive: true, force: true }));
  heading("The console, with example customers");
  await exampleVendor(dir);
  say(`Drop ${join(dir, "orders.csv")} on Import, and ${join(dir, "usage.json")} on Usage.`);
  say("The customers are invented, and all is deleted when you stop.");
  const args = ["console", "--dir", dir, "--port", "0"];
  prompt(["signet-issuer", ...args]);
  // A vendor's own settings must not lead the demo to their keys.
  const child = spawn(process.execPath, ["dist/issuer/signet-issuer.js", ...args], { stdio: "inherit", env: {} });
  process.on("exit", () => child.kill());
  return (await once(child, "exit"))[0] ?? 1;
}
