// Each flow as sales operations meet it, in Chromium.
import axe from "axe-core";
import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { exampleVendor } from "../../../scripts/demo/customers.js";
import { withLock } from "../../../src/issuer/records/storage.js";
import { lacks } from "../../chart/installed-program.js";
import { writeFiles } from "../../support/cli.js";
import { Office } from "../../support/issuer.js";
import { launchChromium } from "../../usage/render/browser.js";
import { namedThroughout } from "../../usage/render/reports.js";
import { shop, startConsole } from "./running.js";

const MARKUP = `=Ünï "'></title><img src=x><script>document.title="ran"</script>&amp;`;

describe.skipIf(lacks("chromium", "--version"))("in Chromium", () => {
  let browser: Browser;
  const examples = new Office();
  beforeAll(async () => {
    [browser] = await Promise.all([launchChromium(), exampleVendor(examples.dir)]);
  });
  afterAll(() => browser?.close());

  async function open(office: Office) {
    const { link, base } = await startConsole(office.dir);
    const page = await browser.newPage();
    const noise: string[] = [];
    page.on("request", (request) => !request.url().startsWith(base.origin) && noise.push(request.url()));
    page.on("console", (message) => !/status of 4(13|22)/.test(message.text()) && noise.push(message.text()));
    await page.goto(link);
    expect(page.url()).toBe(base.href);
    const control = (name: string | RegExp) =>
      page
        .getByRole("link", { name, exact: true })
        .or(page.getByRole("button", { name, exact: true }))
        .first();
    return {
      page,
      press: (name: string | RegExp) => control(name).click(),
      field: (label: string) => page.getByLabel(label, { exact: true }),
      download: async (name: string, path: string) => {
        const [file] = await Promise.all([page.waitForEvent("download"), control(name).click()]);
        await file.saveAs(office.path(path));
        return file.suggestedFilename();
      },
      /** Waits for the page with this title, checks it, and returns its text. */
      at: async (title: string) => {
        await page.getByRole("heading", { level: 1, name: title, exact: true }).waitFor();
        await page.waitForLoadState();
        expect([...(await faultsOf(page)), ...noise]).toEqual([]);
        return (await page.locator("main").innerText()).replace(/\s+/g, " ");
      },
    };
  }

  /** Narrow and dark, then wide and light. */
  async function faultsOf(page: Page) {
    const faults: string[] = [];
    await page.evaluate(axe.source);
    for (const [width, colorScheme] of [
      [360, "dark"],
      [1200, "light"],
    ] as const) {
      await page.setViewportSize({ width, height: 800 });
      await page.emulateMedia({ colorScheme, reducedMotion: "reduce" });
      const { violations } = await page.evaluate<axe.AxeResults>(
        "axe.run({ preload: false, resultTypes: ['violations'] })",
      );
      faults.push(...violations.map(({ id, nodes }) => `${colorScheme} ${id}: ${nodes[0].html}`));
      if (await page.evaluate("document.documentElement.scrollWidth > innerWidth")) faults.push(`wider than ${width}`);
    }
    if (await page.locator("script, img").count()) faults.push("someone's text became markup");
    return faults;
  }

  test("issues, renews and revokes, and the customer's verifier agrees", async () => {
    const office = await shop();
    const { page, press, field, download, at } = await open(office);
    expect(await at("Welcome")).toContain("No licenses yet");
    await press("Issue the first license");
    await at("Issue a license");
    await press(/^team/);
    await field("Name").fill(MARKUP);
    await press(/^enterprise/);
    await field("Term").selectOption("Until a date");
    await field("Last day").fill("2090-06-30");
    await field("users").fill("");
    await field("users").press("Enter");
    await page.getByRole("alert").waitFor();
    expect(await at("Issue a license")).toContain('For "users", give a whole number');
    await field("users").fill("40");
    await press("Preview");
    await press("Go back");
    await press("Preview");
    expect(await at("Check the license")).toContain(
      "Expires 30 Jun 2090, 23:59:59 Features reports, sso Limit users 40",
    );
    await press("Sign the license");
    await at("The license is signed");
    expect(await download("Download the license", "first.txt")).toMatch(/^lic-[\w-]+\.license\.txt$/);
    expect(await office.verdict("first.txt")).toMatchObject({
      state: "Valid",
      tier: "enterprise",
      limits: { users: 40 },
    });

    await press("Go to the customer");
    await press("Renew");
    await field("sso").uncheck();
    await press("Preview");
    expect(await at("Check the renewal")).toContain("set the first day to 2090-07-01.");
    expect(await page.locator("ins").allInnerTexts()).toEqual(["30 Jun 2091, 23:59:59", "reports"]);
    await press("Sign the renewal");
    await press("Go to the customer");
    expect(await at(MARKUP)).toContain("Features: reports, sso → reports");

    await press("Revoke");
    await at("Revoke a license");
    await field("Reason").fill("Refunded");
    await press("Continue");
    expect(await at("Revoke 2 licenses?")).toContain("cannot be undone");
    expect(await office.json("list revoked")).toEqual([]);
    await press("Revoke 2 licenses");
    await at("The revocation is signed");
    for (const name of ["revocations.json", "revocations.sig"]) await download(name, `sent/${name}`);
    writeFiles(office.dir, { "sent/license.txt": office.read("first.txt") });
    expect(await office.verdict("sent")).toMatchObject({ reason: "Revoked" });
    expect(await office.json("list revoked")).toMatchObject([{ customer: MARKUP }, { customer: MARKUP }]);
  });

  test("shows the views that the command lists, with search, paging and export", async () => {
    const { page, press, field, download, at } = await open(examples);
    const ids = async () => (await page.locator("td:first-child small").allInnerTexts()).sort();
    await at("What needs doing");
    const bar = page.locator(".months a").nth(2);
    const count = Number(await bar.locator("text").textContent());
    await bar.click();
    await at("Licenses");
    expect(await ids()).toHaveLength(count);
    await press("Show all");
    for (const view of ["Expiring soon", "Active", "Future", "Expired", "Renewed", "Revoked"]) {
      await press(new RegExp(`^${view} \\d`));
      await page.locator(".tabs [aria-current=page]", { hasText: view }).waitFor();
      await page.waitForLoadState();
      const shown = await ids();
      if (view === "Active") {
        await press("Next");
        await page.getByRole("link", { name: "Previous" }).waitFor();
        shown.push(...(await ids()));
      }
      const listed = await examples.json(`list ${view.toLowerCase().replace(" ", "-")}`);
      expect(listed).not.toEqual([]);
      expect(shown.sort()).toEqual(listed.map(({ licenseId }) => licenseId).sort());
    }
    await download("Export CSV", "revoked.csv");
    expect(examples.read("revoked.csv")).toBe((await examples.must("list revoked -o csv")).stdout);
    await field("Customer or license id").fill("brindlemoor log");
    await press("Search");
    await page.getByText("No license in this view matches").waitFor();
    await press("All 3");
    await press("Brindlemoor Logistics");
    expect(await at("Brindlemoor Logistics")).toContain("Tier: team → business");
  });

  test("imports a spreadsheet once, and shows the progress while it waits", async () => {
    const office = await shop();
    const { page, press, at } = await open(office);
    const drop = async (text: string) => {
      await press("Import");
      writeFiles(office.dir, { "orders.csv": text });
      await page.getByLabel("Drop a CSV").setInputFiles(office.path("orders.csv"));
      await press("Preview");
    };
    const orders = "customer;tier;years;limit:users\nNorth;team;1;30\nSouth;enterprise;2;unlimited\n";
    await drop(orders.replace("30", "many"));
    await page.getByRole("alert").waitFor();
    expect(await at("Import a spreadsheet")).toMatch(/Nothing was signed Row 2/);
    await drop("x".repeat(5 * 2 ** 20));
    await page.getByText("That is more than 4 MiB").waitFor();
    await drop(orders);
    expect(await at("Check 2 licenses")).toContain("North team 30 users");
    await withLock(office.path("records/licenses"), async () => {
      await press("Sign 2 licenses");
      await page.getByRole("progressbar").waitFor();
    });
    await at("Signed 2 licenses");
    await drop(orders);
    expect(await at("There is nothing to sign")).toContain("2 rows skipped");
    expect(await office.json("list")).toMatchObject([{ limits: { users: 30 } }, { limits: { users: null } }]);
  });

  test("takes usage reports that are dropped on it", async () => {
    const { page, press, at } = await open(examples);
    await press("Usage");
    await at("Usage");
    writeFiles(examples.dir, { "odd.json": namedThroughout(MARKUP) });
    const { x = 0, y = 0 } = (await page.locator(".drop").boundingBox()) ?? {};
    const data = { items: [], files: [examples.path("usage.json"), examples.path("odd.json")], dragOperationsMask: 1 };
    const session = await page.context().newCDPSession(page);
    for (const type of ["dragEnter", "dragOver", "drop"] as const)
      await session.send("Input.dispatchDragEvent", { type, x: x + 30, y: y + 30, data });
    await page.locator("input:valid").waitFor();
    await press("Compare");
    const text = await at("Use against what was bought");
    for (const phrase of [
      "Brindlemoor Logistics Over what was bought",
      "14 h 24 min not observed",
      `Cluster ${MARKUP}`,
      "Matches no license",
    ])
      expect(text).toContain(phrase);
  });
});
