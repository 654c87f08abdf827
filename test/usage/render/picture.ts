// Draws the picture in docs/usage.md: npx tsx test/usage/render/picture.ts
import { usageHtml } from "../../../src/usage/render/html.js";
import { launchChromium } from "./browser.js";
import { eventful, report } from "./reports.js";

const browser = await launchChromium();
const page = await browser.newPage({ viewport: { width: 980, height: 800 } });
await page.setContent(usageHtml(report(90, eventful(90))));
const { y = 0, height = 0 } = (await page.locator("figure").first().boundingBox()) ?? {};
const clip = { x: 0, y: 0, width: 980, height: y + height + 2 };
await page.screenshot({ path: "docs/usage-report.png", fullPage: true, clip });
await browser.close();
