import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folder, signet } from "../../support/cli.js";
import { proxied, startForwardProxy } from "../../support/forward-proxy.js";
import { startSite } from "../../support/https-site.js";
import { Vendor } from "../../support/vendor.js";

const site = await startSite();
const key = { kid: "lic-2", ...new Vendor().licenseKey.publicKey.export({ format: "jwk" }) };
const direct = site.publish({ "jwks.json": JSON.stringify({ keys: [key] }) });
const address = proxied(direct);

async function sync(env: Record<string, string>, args = [address, "--ca-file", site.caFile]) {
  const cwd = folder({ "product.yaml": new Vendor().resource() });
  const result = await signet(["sync", "keys", ...args, "--product", "product.yaml"], { cwd, env });
  return { ...result, added: readFileSync(join(cwd, "product.yaml"), "utf8").includes("lic-2") };
}

test.each(["http://", "", "socks5://"])(
  "a download goes through HTTPS_PROXY=%sHOST, unless NO_PROXY covers it",
  async (scheme) => {
    const { host, tunnels } = await startForwardProxy();
    expect(await sync({ HTTPS_PROXY: scheme + host })).toMatchObject({ code: 0, added: true });
    expect(await sync({ HTTPS_PROXY: scheme + host, NO_PROXY: "0.0.0.0/8" })).toMatchObject({ code: 0, added: true });
    expect(tunnels).toEqual([new URL(address).host]);
  },
);

test("each step of a redirect is judged alone", async () => {
  const { host, tunnels } = await startForwardProxy();
  const moved = site.publish({ moved: (response) => response.writeHead(302, { location: address }).end() });
  expect(await sync({ HTTPS_PROXY: host }, [moved, "--ca-file", site.caFile])).toMatchObject({ code: 0, added: true });
  expect(tunnels).toEqual([new URL(address).host]);
});

test.each(["http://", "socks5://"])("the vendor's certificate is still checked, through %s", async (scheme) => {
  const { host } = await startForwardProxy();
  expect(await sync({ HTTPS_PROXY: scheme + host, NODE_TLS_REJECT_UNAUTHORIZED: "0" }, [address])).toMatchObject({
    code: 1,
    added: false,
    stderr: expect.stringContaining("self-signed"),
  });
});

test("a proxy's password is sent, and never shown", async () => {
  const { host } = await startForwardProxy({ login: "me:p@ss" });
  expect(await sync({ HTTPS_PROXY: `http://me:p%40ss@${host}` })).toMatchObject({ code: 0, added: true });
  const { code, stderr } = await sync({ HTTPS_PROXY: `http://me:hunter2@${host}` });
  expect([code, stderr]).toEqual([1, expect.stringMatching(`through the proxy ${host}.*407`)]);
  expect(stderr).not.toContain("hunter2");
});

test.each(["http://", "socks5://"])("a silent %s proxy ends in --timeout", { timeout: 25_000 }, async (scheme) => {
  const { host } = await startForwardProxy({ silent: true });
  expect(await sync({ HTTPS_PROXY: scheme + host }, [address, "--timeout", "1"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("took over 1 s"),
  });
});
