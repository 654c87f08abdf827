// The console's addresses, and what each does.
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { getRequestListener, type HttpBindings } from "@hono/node-server";
import pico from "@picocss/pico/css/pico.classless.min.css";
import { type Context, Hono, type MiddlewareHandler } from "hono";
import { bodyLimit } from "hono/body-limit";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import { ONE_FILE } from "../../license/files.js";
import { planCsv } from "../csv/plan.js";
import { csvTemplate, licensesCsv } from "../csv/write.js";
import { customerFiles } from "../export.js";
import { IssuerError } from "../issuer-error.js";
import type { Issuer } from "../keys/signer.js";
import type { Entry } from "../records/overview.js";
import { newestList } from "../revoke.js";
import { fileNameOf } from "../vendor-folder.js";
import style from "./console.css";
import { guard, LOOPBACK, newSecrets, type Secrets } from "./guards.js";
import { type Form, planOf, startingForm } from "./order-form.js";
import { customerPage } from "./pages/customer.js";
import { homePage } from "./pages/home.js";
import { layout, type Page, problemPage } from "./pages/layout.js";
import { licensesPage, listed } from "./pages/licenses.js";
import { orderPage } from "./pages/order.js";
import { previewPage } from "./pages/preview.js";
import { revokePage } from "./pages/revoke.js";
import { CSV_MIB, importPage, REPORTS_MIB, usagePage } from "./pages/uploads.js";
import { comparisonPage } from "./pages/usage.js";
import { confirm, type Preview, Previews, previewLicenses, previewRevocation } from "./previews.js";
import { compare } from "./usage/compare.js";
import { readReports, type Upload } from "./usage/read-reports.js";
import { address, isRefusal, licenseAt, NotFound, overviewOf, type Visit } from "./visit.js";

export interface ConsoleOptions {
  port: number;
  readOnly: boolean;
  /** Called for each request, for today's product and time. Its `folder` is always the same object. */
  issuer: () => Promise<Issuer>;
  /** An error that is Signet's own fault. */
  onFault: (error: unknown) => void;
}

interface Env {
  Bindings: HttpBindings;
  Variables: { visit: Visit; base: string };
}

const MIB = 1024 * 1024;
const FORM_MIB = 1;
/** Signing that ends this soon needs no page of progress. */
const PATIENCE_MS = 1500;

export async function startConsole(options: ConsoleOptions): Promise<{ link: string; stop: () => void }> {
  const secrets = newSecrets();
  const listener = getRequestListener(appOf(secrets, options).fetch);
  // The address of a form holds what was typed in it.
  const server = createServer(
    { maxHeaderSize: FORM_MIB * MIB },
    (request, response) => void listener(request, response),
  );
  await once(server.listen(options.port, LOOPBACK), "listening");
  const { port } = server.address() as AddressInfo;
  return { link: `http://${LOOPBACK}:${port}/?key=${secrets.link}`, stop: () => server.close().closeAllConnections() };
}

function appOf(secrets: Secrets, { issuer, readOnly, onFault }: ConsoleOptions): Hono<Env> {
  const app = new Hono<Env>().use(guard(secrets));
  app.get(`${secrets.base}console.css`, (c) =>
    c.body(pico + style, 200, { "Content-Type": "text/css; charset=utf-8", "Cache-Control": "private, max-age=86400" }),
  );
  app.use(async (c, next) => {
    c.set("base", secrets.base);
    c.set("visit", { ...(await issuer()), readOnly });
    await next();
  });
  app.route(secrets.base, reading());
  if (!readOnly) app.route(secrets.base, signing(onFault));
  app.notFound((c) =>
    readOnly
      ? show(c, problemPage("This console is read-only", "It shows licenses and their files, and signs nothing."), 403)
      : show(c, problemPage("Not found", "The console has no such page."), 404),
  );
  return app.onError((error, c) => {
    if (error instanceof NotFound) return show(c, problemPage("Not found", error), 404);
    if (!isRefusal(error)) onFault(error);
    return show(c, problemPage("This page cannot be shown", error), 500);
  });
}

function reading(): Hono<Env> {
  return new Hono<Env>()
    .get("/", async (c) => show(c, await homePage(c.var.visit)))
    .get("/licenses", async (c) => show(c, licensesPage(c.var.visit, await overviewOf(c.var.visit), c.req.query())))
    .get("/licenses.csv", async (c) => {
      const entries = listed(c.var.visit, await overviewOf(c.var.visit), c.req.query());
      return download(c, "licenses.csv", licensesCsv(entries));
    })
    .get("/customer", async (c) => {
      const overview = await overviewOf(c.var.visit);
      return show(c, customerPage(c.var.visit, overview, licenseAt(overview, c.req.query())));
    })
    .get("/download", async (c) => {
      const [license, name] = [await licenseOf(c), c.req.query("file") ?? ""];
      // The other files are found by their names, so those stay.
      const savedAs = name === ONE_FILE ? `${fileNameOf(license.licenseId)}.${name}` : name;
      return download(c, savedAs, customerFiles(license).get(name));
    })
    .get("/revocations/:file", async (c) =>
      download(c, c.req.param("file"), (await newestList(c.var.visit))?.get(c.req.param("file"))),
    )
    .get("/usage", (c) => show(c, usagePage()))
    .post("/usage", atMost(REPORTS_MIB, usagePage), (c) =>
      orAgain(c, usagePage, async () => {
        const { reports, problems } = readReports(await uploadsOf(c));
        const { visit } = c.var;
        return show(c, comparisonPage(compare(reports, await overviewOf(visit), visit.product), problems));
      }),
    );
}

function signing(onFault: ConsoleOptions["onFault"]): Hono<Env> {
  const previews = new Previews();
  const offer = (c: Context<Env>, preview: Preview): Response =>
    c.redirect(`${c.var.base}previews/${previews.add(preview)}`, 303);
  const formLimit = atMost(FORM_MIB, (error) => problemPage("Nothing was signed", error));
  const previousOf = async (c: Context<Env>): Promise<Entry | undefined> =>
    c.req.path.endsWith("/renew") ? licenseOf(c) : undefined;
  const backTo = (c: Context<Env>, form: Form): string => {
    const { id, digest } = c.req.query();
    const typed = new URLSearchParams(form).toString();
    return address(c.req.path.slice(c.var.base.length), { id, digest, typed });
  };
  const typedIn = (c: Context<Env>): Form | undefined => {
    const typed = c.req.query("typed");
    return typed === undefined ? undefined : Object.fromEntries(new URLSearchParams(typed));
  };

  return new Hono<Env>()
    .on("GET", ["/issue", "/renew"], async (c) => {
      const [{ visit }, previous, { id, digest, ...given }] = [c.var, await previousOf(c), c.req.query()];
      return show(c, orderPage(visit, typedIn(c) ?? startingForm(visit, given, previous), previous));
    })
    .on("POST", ["/issue", "/renew"], formLimit, async (c) => {
      const [{ visit }, previous, { chosenTier, ...form }] = [c.var, await previousOf(c), await formOf(c)];
      if (chosenTier !== undefined) {
        const next = chosenTier === form.tier ? form : startingForm(visit, { ...form, tier: chosenTier }, previous);
        return c.redirect(c.var.base + backTo(c, next), 303);
      }
      return orAgain(
        c,
        (error) => orderPage(visit, form, previous, error),
        async () => {
          const preview = await previewLicenses(visit, { kind: "license", back: backTo(c, form) }, async (issuer) => ({
            plans: [await planOf(issuer, form, previous)],
            skipped: [],
          }));
          return offer(c, preview);
        },
      );
    })
    .get("/revoke", async (c) => {
      const license = await licenseOf(c);
      // Whoever picks an old license rarely means its renewal too.
      return show(c, revokePage(license, typedIn(c) ?? { lineage: license.renewedBy === undefined ? "on" : "" }));
    })
    .post("/revoke", formLimit, async (c) => {
      const [license, form] = [await licenseOf(c), await formOf(c)];
      const order = {
        ids: [license.licenseId],
        reason: form.reason?.trim() || undefined,
        lineage: Boolean(form.lineage),
      };
      return orAgain(
        c,
        (error) => revokePage(license, form, error),
        async () => offer(c, await previewRevocation(c.var.visit, backTo(c, { reason: "", ...form }), order)),
      );
    })
    .get("/import", (c) => show(c, importPage()))
    .get("/template.csv", (c) => download(c, "template.csv", csvTemplate(c.var.visit.product)))
    .post("/import", atMost(CSV_MIB, importPage), (c) =>
      orAgain(c, importPage, async () => {
        const [{ name, bytes }] = await uploadsOf(c);
        const place = { kind: "import", back: "import" } as const;
        return offer(c, await previewLicenses(c.var.visit, place, (issuer) => planCsv(issuer, bytes, name)));
      }),
    )
    .get("/previews/:token", async (c) => {
      const preview = previews.get(c.req.param("token"));
      if (preview.state === "signing") c.header("Refresh", "1");
      return show(c, await previewPage(c.var.visit, preview, `previews/${c.req.param("token")}`, c.req.query()));
    })
    .post("/previews/:token", formLimit, async (c) => {
      const preview = previews.get(c.req.param("token"));
      const signed = confirm(preview, c.var.visit).then(() => {
        if (preview.state === "failed" && !isRefusal(preview.error)) onFault(preview.error);
      });
      await Promise.race([signed, sleep(PATIENCE_MS, undefined, { ref: false })]);
      return c.redirect(c.req.path, 303);
    });
}

function show(c: Context<Env>, page: Page, status: ContentfulStatusCode = 200): Response {
  return c.html(layout(page, c.var.base, c.var.visit), status);
}

/** A refusal shows the form again, with the reason. */
function orAgain(c: Context<Env>, form: (error: Error) => Page, work: () => Promise<Response>): Promise<Response> {
  return work().catch((error: unknown) => {
    if (!isRefusal(error)) throw error;
    return show(c, form(error), 422);
  });
}

function atMost(mib: number, form: (error: Error) => Page): MiddlewareHandler<Env> {
  const error = new IssuerError(`That is more than ${mib} MiB. Check that it is the right file, or send it in parts.`);
  return bodyLimit({ maxSize: mib * MIB, onError: (c) => show(c as Context<Env>, form(error), 413) });
}

/** `name` reaches the header only if there is such a file, so it is plain. */
function download(c: Context<Env>, name: string, content: string | Uint8Array | undefined): Response {
  if (content === undefined) throw new NotFound("There is no such file.");
  return c.body(new Uint8Array(Buffer.from(content)), 200, {
    "Content-Type": name.endsWith(".csv") ? "text/csv; charset=utf-8" : "application/octet-stream",
    "Content-Disposition": `attachment; filename="${name}"`,
  });
}

async function licenseOf(c: Context<Env>): Promise<Entry> {
  return licenseAt(await overviewOf(c.var.visit), c.req.query());
}

async function formOf(c: Context<Env>): Promise<Form> {
  return Object.fromEntries(new URLSearchParams(await c.req.text()));
}

async function uploadsOf(c: Context<Env>): Promise<[Upload, ...Upload[]]> {
  const parts = (await c.req.formData().catch(() => undefined))?.getAll("files") ?? [];
  const files = parts.flatMap((part) => (typeof part === "string" || !part.name ? [] : part));
  const [first, ...others] = await Promise.all(
    files.map(async (file) => ({ name: file.name, bytes: new Uint8Array(await file.arrayBuffer()) })),
  );
  if (!first) throw new IssuerError("No file arrived. Choose one, and try again.");
  return [first, ...others];
}
