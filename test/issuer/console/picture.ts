// Draws the picture in docs/console.md, after a build: npx tsx test/issuer/console/picture.ts
import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { launchChromium } from "../../usage/render/browser.js";

const demo = spawn(process.execPath, ["--import", "tsx", "scripts/demo/main.ts", "--console"]);
for await (const line of createInterface(demo.stdout)) {
  if (!line.includes("http://")) continue;
  const browser = await launchChromium();
  const page = await browser.newPage({ viewport: { width: 1100, height: 770 } });
  await page.goto(line.trim());
  await page.screenshot({ path: "docs/console.png" });
  await browser.close();
  demo.kill();
}
