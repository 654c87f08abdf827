import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { stringify } from "yaml";
import { licensedProducts } from "../../../src/api/license-resource.js";
import { targetsOf } from "../../../src/customer/sync/cluster-stores.js";
import { secrets } from "../../../src/kube/resource.js";
import { type Call, folder, signet, writeFiles } from "../../support/cli.js";
import { useCluster } from "../../support/cluster.js";
import { startSite } from "../../support/https-site.js";
import { Installation } from "../../support/operator.js";
import { Vendor } from "../../support/vendor.js";

const site = await startSite();
const [vendor, next] = [new Vendor(), new Vendor("acme", "2")];
const jwk = (kid: string, { publicKey } = next.licenseKey) => ({ kid, ...publicKey.export({ format: "jwk" }) });
const jwks = (...keys: object[]) => site.publish({ "jwks.json": JSON.stringify({ keys }) });
const redirect = (location: string) =>
  site.publish({ moved: (response) => response.writeHead(302, { location }).end() });

/** A product file, and a folder with its license. */
function customer(spec: object = {}, license = vendor.detached()) {
  const cwd = folder({ "product.yaml": `# From the chart.\n${stringify(vendor.resource(spec))}` });
  writeFiles(join(cwd, "license"), license);
  const names = () => readdirSync(cwd, { recursive: true, encoding: "utf8" }).filter((name) => name !== "license");
  const contents = () => Object.fromEntries(names().map((name) => [name, readFileSync(join(cwd, name), "utf8")]));
  const run = (args: string[], call: Call = {}) => signet([...args, "--product", "product.yaml"], { cwd, ...call });
  const sync = (...args: string[]) => run(["sync", ...args, "--ca-file", site.caFile]);
  return {
    contents,
    run,
    sync,
    reason: async () => JSON.parse((await run(["verify", "license", "-o", "json"])).stdout).reason,
    async refusal(...args: string[]) {
      const before = contents();
      const { code, stderr } = await sync(...args);
      expect([code, contents()]).toEqual([1, before]);
      return stderr;
    },
  };
}

describe("keys", () => {
  test("a new key is added, none is removed, and a second run changes nothing", async () => {
    const here = customer({ jwks: '{"keys": [{"kty": "from-the-future"}]}' }, next.detached());
    expect(await here.reason()).toBe("UnknownKey");
    expect(await here.sync("keys", redirect(jwks(jwk("lic-2"))))).toMatchObject({
      code: 0,
      stdout: 'Added "lic-2" to product.yaml.\n',
    });
    expect(await here.reason()).toBe("Valid");
    const after = here.contents();
    expect(after["product.yaml"]).toMatch(/^# From the chart[^]*lic-1[^]*from-the-future/);
    expect((await here.sync("keys", jwks(jwk("lic-1", vendor.licenseKey)))).stdout).toContain("No new key");
    expect(here.contents()).toEqual(after);
  });

  test("a revoked key does not come back under a new id, and a manifest key does not come to sign licenses", async () => {
    const here = customer(
      { keys: [...vendor.keys, { id: "leaked", publicKey: next.licenseKey.pem, revoked: true }] },
      next.detached(),
    );
    const { stdout } = await here.sync("keys", jwks(jwk("lic-2"), jwk("pkg-9", vendor.manifestKey)));
    expect(stdout).not.toContain("pkg-9");
    expect(await here.reason()).toBe("KeyRevoked");
  });

  test.for<[string, () => string, string]>([
    [
      "a known id on another key",
      () => jwks(jwk("new", next.manifestKey), jwk("lic-1")),
      'another key under the known id "lic-1"',
    ],
    ["one id on two keys", () => jwks(jwk("new"), jwk("new", next.manifestKey)), "another key under the known id"],
    ["a private key", () => jwks(next.licenseKey.privateKey.export({ format: "jwk" })), "holds a private key"],
    ["no key", () => jwks(), "no usable signature key"],
    ["a login page", () => site.publish({ page: "<html>" }), "answered with a web page"],
    ["an error", () => `${jwks()}.gone`, "answered 404"],
    ["a loop", () => redirect("moved"), "redirects more than 5 times"],
    ["an endless answer", () => site.publish({ endless }), "larger than 256 KiB"],
    [
      "an answer that breaks off",
      () => site.publish({ cut: (response) => response.write("{", () => response.destroy()) }),
      "Cannot fetch",
    ],
  ])("nothing changes on %s", async ([, url, message]) => {
    expect(await customer().refusal("keys", url())).toContain(message);
  });

  function endless(response: ServerResponse) {
    response.write(" ".repeat(65_536), (error) => error || endless(response));
  }
});

describe("the connection", () => {
  test("is never plain HTTP, not even after a redirect", async () => {
    let requests = 0;
    const plain = createServer((_, response) => response.end(String(++requests))).listen(0, "127.0.0.1");
    await once(plain, "listening");
    const url = `http://127.0.0.1:${(plain.address() as AddressInfo).port}/jwks.json`;
    expect(await customer().sync("keys", url)).toMatchObject({ code: 2, stderr: expect.stringContaining("https://") });
    expect(await customer().refusal("keys", redirect(url))).toContain("is not HTTPS");
    plain.close();
    expect(requests).toBe(0);
  });

  test("needs a trusted certificate", async () => {
    const args = ["sync", "keys", jwks(jwk("lic-2"))];
    const untrusted = await customer().run(args, { env: { NODE_TLS_REJECT_UNAUTHORIZED: "0" } });
    expect(untrusted).toMatchObject({ code: 1, stderr: expect.stringContaining("--ca-file") });
    expect(await customer().run(args, { env: { NODE_EXTRA_CA_CERTS: site.caFile } })).toMatchObject({ code: 0 });
  });

  test("ends when the answer stalls, and its message has no credential", async () => {
    const url = site.publish({ slow: (response) => response.write("{") }).replace("//", "//user:hunter2@");
    const message = await customer().refusal("keys", `${url}?token=hunter2`, "--timeout", "1");
    expect(message).toContain("took over 1 s");
    expect(message).not.toContain("hunter2");
  });
});

describe("revocations", () => {
  test("a list goes into a folder only if it verifies and is no older", async () => {
    const here = customer();
    const args = (files: Record<string, string>) => ["revocations", site.publish(files), "--into", "license"];
    const list = vendor.revocations(5, ["lic-1"]);
    expect(await here.sync(...args(list))).toMatchObject({ code: 0 });
    expect(await here.reason()).toBe("Revoked");
    expect((await here.sync(...args(list))).stdout).toContain("Nothing new");
    expect(await here.refusal(...args(vendor.revocations(4, [])))).toContain("sequence 4, and license has 5");
    expect(await here.refusal(...args(vendor.revocations(5, [])))).toContain("with other entries");
    expect(await here.refusal(...args(new Vendor().revocations(6, [])))).toContain("does not match its signature");
    expect(await here.refusal(...args(vendor.revocations(6, [], { product: "other" })))).toContain('is for "other"');
    const { "revocations.json": json = "", "revocations.sig": sig = "" } = vendor.revocations(6, []);
    expect(await here.refusal(...args({ "revocations.json": json }))).toContain("revocations.sig answered 404");
    expect(await here.sync(...args({ list: json }), "--signature-url", site.publish({ sig }))).toMatchObject({
      code: 0,
    });
    expect(await here.reason()).toBe("Valid");
  });
});

describe("in a cluster", () => {
  const cluster = useCluster();
  const install = async () => new Installation(cluster, await cluster.namespace(), vendor).install(vendor.detached());
  const sync = ({ namespace }: Installation, ...args: string[]) =>
    signet([
      "sync",
      ...args,
      "--license",
      "acme",
      "-n",
      namespace,
      "--ca-file",
      site.caFile,
      "--kubeconfig",
      cluster.kubeconfig,
    ]);

  test("the product gains the key and the Secret the list, and the rest of both stays", async () => {
    const app = await install();
    const [product, secret] = [await app.get(licensedProducts), await app.get(secrets, app.secretName)];
    const list = next.revocations(2, ["lic-0"]);
    expect(await sync(app, "revocations", site.publish(list))).toMatchObject({ code: 1 });
    expect(await sync(app, "keys", jwks(jwk("lic-1")))).toMatchObject({ code: 1 });
    expect([await app.get(licensedProducts), await app.get(secrets, app.secretName)]).toEqual([product, secret]);

    expect(await sync(app, "keys", jwks(jwk("lic-2")))).toMatchObject({ code: 0 });
    expect((await app.get(licensedProducts)).spec).toEqual({ ...product.spec, jwks: expect.stringContaining("lic-2") });
    expect(await sync(app, "revocations", site.publish(list))).toMatchObject({ code: 0 });
    const updated = await app.get(secrets, app.secretName);
    expect(updated.data).toMatchObject({ ...secret.data, "revocations.json": btoa(list["revocations.json"] ?? "") });
    expect(await sync(app, "revocations", site.publish(next.revocations(1, [])))).toMatchObject({ code: 1 });
    expect(await app.get(secrets, app.secretName)).toEqual(updated);
  });

  test("a write that comes in between is read, not overwritten", async () => {
    const app = await install();
    const seen: string[][] = [];
    const store = (await targetsOf(cluster.client, { namespace: app.namespace, name: "acme" })).listStore();
    await store.update(async (present) => {
      seen.push([...present.keys()]);
      if (seen.length > 1) return undefined;
      await app.setSecret(vendor.revocations(9, []));
      return new Map([["revocations.json", Buffer.from("stale")]]);
    });
    expect(seen[1]).toContain("revocations.json");
    expect(atob((await app.get(secrets, app.secretName)).data["revocations.json"])).toContain('"sequence": 9');
  });

  test("creates nothing that is not there", async () => {
    const app = await install();
    await app.remove(secrets, app.secretName);
    expect((await sync(app, "revocations", site.publish(vendor.revocations(1, [])))).stderr).toContain(
      "There is no Secret",
    );
    expect(await app.get(secrets, app.secretName)).toBeUndefined();
  });
});
