// The report as a reader gets it: a file, opened in Chromium.
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import axe from "axe-core";
import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { usageHtml } from "../../../src/usage/render/html.js";
import type { UsageReport } from "../../../src/usage/report.js";
import { lacks } from "../../chart/installed-program.js";
import { folder } from "../../support/cli.js";
import { launchChromium } from "./browser.js";
import { change, EXPIRED, eventful, limit, MINUTE, namedThroughout, report, span } from "./reports.js";

const MARKUP = `"'></title></svg><img src=x.png><script>document.title="ran"</script>&amp;`;
const hundred = Array.from({ length: 100 }, (_, index) => ({ ...eventful(30, index), namespace: `team-${index}` }));

describe.skipIf(lacks("chromium", "--version"))("in Chromium", () => {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());

  /** With the page's own policy off, so that the policy hides no request. */
  async function open(usage: UsageReport) {
    const url = pathToFileURL(join(folder({ "usage.html": usageHtml(usage) }), "usage.html")).href;
    const page = await browser.newPage({ bypassCSP: true, offline: true, viewport: { width: 980, height: 800 } });
    const noise: string[] = [];
    page.on("request", (request) => request.url() !== url && noise.push(request.url()));
    page.on("console", (message) => noise.push(message.text()));
    await page.goto(url);
    return { page, noise };
  }

  const boxOf = (page: Page, kind: string) =>
    page
      .locator(`.plot .${kind}`)
      .first()
      .evaluate((path: SVGPathElement) => {
        const { x, y, width, height } = path.getBBox();
        return { x, y, width, height };
      });

  it.each<[string, UsageReport, string]>([
    ["no License", report(1), "No data"],
    ["no time", report(0, { limits: [limit([0], () => 0)] }), "No data"],
    ["a minute", report(MINUTE, {}), "Compliant"],
    ["one day", report(1, eventful(1)), "Compliant while observed"],
    ["three years", report(1096, eventful(1096)), "Not compliant"],
    ["a hundred Licenses", report(30, ...hundred), "Not compliant"],
    [
      "a wide summary",
      report(30, eventful(30), { name: "analytics-".repeat(5), unobserved: [span(1, 2)] }),
      "Not compliant",
    ],
    ["the longest names", namedThroughout("w".repeat(253)), "Not compliant"],
  ])("shows %s with no request and no error, within the width of a page", async (_, usage, result) => {
    const { page, noise } = await open(usage);
    expect(await page.locator(".outcome strong").innerText()).toBe(result);
    expect(await page.locator("#summary").innerText()).toContain("the customer's own statement, not proof");
    expect(await page.locator(".plot").count()).toBe(usage.licenses.flatMap(({ limits }) => limits).length);
    await page.emulateMedia({ media: "print" });
    await page.setViewportSize({ width: 688, height: 1000 }); // A4, less the margins.
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(688);
    expect(noise).toEqual([]);
  });

  it("keeps names as text", async () => {
    const [named, plain] = [await open(namedThroughout(MARKUP)), await open(namedThroughout("plain"))];
    const shape = (page: Page) =>
      page.locator("*").evaluateAll((all) => all.map((each) => [each.tagName, ...each.getAttributeNames()]));
    expect(await shape(named.page)).toEqual(await shape(plain.page));
    const text = (page: Page) => page.locator("main").textContent();
    expect(await text(named.page)).toBe((await text(plain.page))?.replaceAll("plain", MARKUP));
    expect(named.noise).toEqual([]);
  });

  it("draws the peak, the limit and the unobserved time to scale", async () => {
    const peaks = [2, 2, undefined, undefined, 2, 9, 2, 2, 2, 2];
    const { page } = await open(report(10, { unobserved: [span(2, 4)], limits: [limit(peaks)] }));
    const [grid, peak, over, line, gap] = await Promise.all(
      ["grid", "peak", "over", "limit", "unobserved"].map((kind) => boxOf(page, kind)),
    );
    const value = (y: number) => ((grid.y + grid.height - y) / grid.height) * 10;
    const day = (x: number) => ((x - grid.x) / grid.width) * 10;
    const near = (numbers: number[]) => numbers.map((each) => expect.closeTo(each, 1));
    expect([peak.y, over.y, over.y + over.height, line.y].map(value)).toEqual(near([9, 9, 3, 3]));
    expect([over.x, over.x + over.width, gap.x, gap.x + gap.width].map(day)).toEqual(near([5, 6, 2, 4]));
    expect(await page.locator(".plot [text-anchor=end] text").allTextContents()).toEqual(["0", "5", "10"]);
  });

  it("shows one day over and one minute unobserved in three years", async () => {
    const peaks = Array.from({ length: 1096 }, (_, day) => (day === 500 ? 9 : 2));
    const { page } = await open(report(1096, { unobserved: [span(9, 9 + MINUTE)], limits: [limit(peaks)] }));
    for (const kind of ["over", "mark", "unobserved"]) expect((await boxOf(page, kind)).width).toBeGreaterThan(1.9);
  });

  it("puts the longest lapses in the summary, and links each to its License", async () => {
    const expired = { namespace: "lab", changes: [change(0), change(29, EXPIRED)] };
    const { page } = await open(report(30, ...hundred.slice(0, 11), expired));
    const row = page.locator("#summary tr", { hasText: "No license or fallback was in force" });
    expect(await row.innerText()).toMatch(/2027-01-30 00:00:00\sto 2027-01-31 00:00:00.*1 d/s);
    expect(await page.locator("#summary").innerText()).toContain("the 10 longest of 12");
    await row.getByRole("link").click();
    expect(await page.locator(":target h2").innerText()).toBe("lab/acme");
  });

  it("passes axe's rules of accessibility", async () => {
    const others = [{ name: "b" }, { name: "c", changes: [] }, { name: "d", unobserved: [span(1, 2)] }];
    const { page } = await open(report(30, eventful(30), ...others));
    await page.locator("summary").first().click();
    await page.evaluate(axe.source);
    const { violations, passes } = await page.evaluate<axe.AxeResults>("axe.run()");
    expect(violations.map(({ id, nodes }) => [id, nodes[0]?.html])).toEqual([]);
    expect(passes.map(({ id }) => id)).toEqual(expect.arrayContaining(["color-contrast", "svg-img-alt"]));
  });
});
