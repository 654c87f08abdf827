// A vendor's web site on loopback, with a certificate that no one trusts unless told to.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import type { ServerResponse } from "node:http";
import { createServer } from "node:https";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { afterAll } from "vitest";
import { folder } from "./cli.js";

type Page = string | ((response: ServerResponse) => void);

export async function startSite() {
  const dir = folder();
  const request =
    "req -x509 -newkey ed25519 -nodes -days 2 -subj /CN=site -addext subjectAltName=IP:127.0.0.1,IP:0.0.0.0";
  execFileSync("openssl", [...request.split(" "), "-keyout", "key.pem", "-out", "cert.pem"], {
    cwd: dir,
    stdio: "pipe",
  });
  const pages = new Map<string, Page>();
  const caFile = join(dir, "cert.pem");
  const server = createServer(
    { key: readFileSync(join(dir, "key.pem")), cert: readFileSync(caFile) },
    ({ url = "" }, response) => {
      const page = pages.get(url.split("?")[0] ?? "");
      if (typeof page === "function") page(response);
      else response.writeHead(page === undefined ? 404 : 200).end(page);
    },
  );
  afterAll(() => server.close().closeAllConnections());
  await once(server.listen(0, "127.0.0.1"), "listening");
  let published = 0;
  return {
    caFile,
    /** Serves these files from a fresh folder, and returns the address of the first. */
    publish(files: Record<string, Page>) {
      const prefix = `/${++published}/`;
      for (const [name, page] of Object.entries(files)) pages.set(prefix + name, page);
      return `https://127.0.0.1:${(server.address() as AddressInfo).port}${prefix}${Object.keys(files)[0]}`;
    },
  };
}
