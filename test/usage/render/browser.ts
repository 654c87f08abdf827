import { spawnSync } from "node:child_process";
import { chromium } from "playwright-core";

export function launchChromium() {
  const executablePath = spawnSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).stdout.trim();
  if (!executablePath) throw new Error("There is no chromium on the PATH. Install it.");
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}
