import { once } from "node:events";
import { rmSync } from "node:fs";
import { request } from "node:http";
import { beforeAll, expect, test } from "vitest";
import { writeFiles } from "../../support/cli.js";
import { Office } from "../../support/issuer.js";
import { ORDER, type Running, shop, startConsole } from "./running.js";

let office: Office;
let served: Running;
beforeAll(async () => {
  office = await shop();
  served = await startConsole(office.dir);
});

/** Unlike fetch, it sends any Host, and need not send the body that it announces. */
async function statusOf(url: URL | string, headers: Record<string, string>, method = "GET") {
  const sent = request(url, { method, headers, agent: false }).on("error", () => undefined);
  sent.flushHeaders();
  const [response] = await once(sent, "response");
  sent.destroy();
  return response.statusCode;
}

test("the link is exchanged for a cookie that only the secret path gets", async () => {
  const { headers, status } = await fetch(served.link, { redirect: "manual" });
  expect([status, served.base.hostname, served.base.search]).toEqual([303, "127.0.0.1", ""]);
  expect(served.base.pathname).toMatch(/^\/[\da-f]{32}\/$/);
  expect(headers.get("set-cookie")).toBe(`${served.cookie}; Path=${served.base.pathname}; HttpOnly; SameSite=Strict`);
  expect(served.link).not.toContain(served.cookie.split("=")[1]);
});

test("neither the path nor the cookie is enough, and a refusal gives away nothing", async () => {
  const { base, cookie, link } = served;
  const attempts = [
    fetch(base),
    fetch(new URL("console.css", base)),
    fetch(base, { headers: { cookie: `${cookie}0` } }),
    fetch(base.origin, { headers: { cookie } }),
    fetch(`${link}0`),
    fetch(`${base.origin}/?key=`),
  ];
  for (const response of await Promise.all(attempts)) {
    expect(response.status).toBe(403);
    expect(JSON.stringify([...response.headers, await response.text()])).not.toMatch(/[\da-f]{32}/);
  }
});

test("another Host or Origin is refused, with every secret right", async () => {
  const { base, cookie, link } = served;
  expect(await statusOf(base, { cookie, host: `localhost:${base.port}` })).toBe(200);
  for (const host of [`rebound.example:${base.port}`, "127.0.0.1:1"]) {
    expect([await statusOf(base, { cookie, host }), await statusOf(link, { host })]).toEqual([403, 403]);
  }
  const { path } = await served.post("issue", ORDER);
  for (const origin of [undefined, "null", "http://127.0.0.1:1", "https://other.example"])
    expect(await statusOf(new URL(path, base), { cookie, ...(origin && { origin }) }, "POST")).toBe(403);
  expect(await office.json("list")).toEqual([]);
});

test("every answer forbids scripts, frames and caches", async () => {
  for (const path of ["./", "nowhere", "template.csv"]) {
    const { headers } = await served.send(path);
    expect(headers.get("content-security-policy")).toMatch(
      /^default-src 'none'; style-src 'self';.*frame-ancestors 'none'$/,
    );
    expect([headers.get("cache-control"), headers.get("referrer-policy")]).toEqual(["no-store", "same-origin"]);
  }
});

test.each(["import", "usage", "issue"])("too large a body for %s is refused before it is sent", async (path) => {
  const headers = { cookie: served.cookie, origin: served.base.origin, "content-length": String(17 * 2 ** 20) };
  expect(await statusOf(new URL(path, served.base), headers, "POST")).toBe(413);
});

test("--read-only needs no key, hands out only a license's files, and signs nothing", async () => {
  const own = await shop();
  await own.must("issue --customer Works --tier team --days 9");
  const download = await (await startConsole(own.dir)).addressOf("download", "Works");
  rmSync(own.path("keys"), { recursive: true });
  expect(await own.refusal("console --port 0")).toContain("add --read-only");
  const viewer = await startConsole(own.dir, "--read-only");
  expect((await viewer.send(`${download}&file=license.txt`)).status).toBe(200);
  expect((await viewer.send(`${download}&file=../../product.yaml`)).status).toBe(404);
  const { links } = await viewer.read(await viewer.addressOf("customer", "Works"));
  expect(links.filter((each) => /^(issue|renew|revoke|import)/.test(each))).toEqual([]);
  for (const path of [
    "issue",
    "import",
    "previews/0",
    download.replace("download", "renew"),
    download.replace("download", "revoke"),
  ])
    expect([(await viewer.read(path)).status, (await viewer.post(path, ORDER)).status]).toEqual([403, 403]);
  expect(await own.json("list")).toHaveLength(1);
});

test("a passphrase is taken once, at the start", async () => {
  const own = new Office();
  writeFiles(own.dir, { right: "a long enough phrase", wrong: "another" });
  await own.must("keygen --passphrase-file right");
  await own.must("product acme");
  expect(await own.refusal("console --port 0 --passphrase-file wrong")).toContain("passphrase does not open");
  const signer = await startConsole(own.dir, "--passphrase-file", "right");
  rmSync(own.path("right"));
  expect((await signer.sign((await signer.post("issue", ORDER)).path)).text).toContain("The license is signed");
  expect(await signer.stop()).toEqual([0, null]);
});

test("a port that is taken is named", async () => {
  expect(await office.refusal(`console --port ${served.base.port}`)).toContain("(EADDRINUSE). Give another --port");
});
