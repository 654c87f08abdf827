// Who may use the console. It can sign, and any web page in the same browser can send requests to loopback.
import { randomBytes, timingSafeEqual } from "node:crypto";
import type { HttpBindings } from "@hono/node-server";
import type { MiddlewareHandler } from "hono";
import { getCookie, setCookie } from "hono/cookie";
import { sha256Hex } from "../../license/digest.js";

export const LOOPBACK = "127.0.0.1";
const COOKIE = "signet-console";

const HEADERS = {
  "Content-Security-Policy":
    "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; base-uri 'self'; frame-ancestors 'none'",
  // Under no-referrer a browser would post the console's own forms with "Origin: null".
  "Referrer-Policy": "same-origin",
  "Cache-Control": "no-store",
  "X-Content-Type-Options": "nosniff",
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Resource-Policy": "same-origin",
};

export interface Secrets {
  /** In the printed link. */
  link: string;
  cookie: string;
  /** The path of every page. A browser sends a cookie to all ports of a host, but only under the cookie's path. */
  base: string;
}

export function newToken(): string {
  return randomBytes(16).toString("hex");
}

export function newSecrets(): Secrets {
  return { link: newToken(), cookie: newToken(), base: `/${newToken()}/` };
}

/** Its refusals are plain text, since a page would give away `base`. */
export function guard(secrets: Secrets): MiddlewareHandler<{ Bindings: HttpBindings }> {
  return async (c, next) => {
    for (const [name, value] of Object.entries(HEADERS)) c.header(name, value);
    const host = c.req.header("Host");
    const own = [LOOPBACK, "localhost"].map(
      (name) => new URL(`http://${name}:${c.env.incoming.socket.localPort}`).host,
    );
    if (host === undefined || !own.includes(host)) return c.text(`The console answers only as ${own[0]}.\n`, 403);
    const origin = c.req.header("Origin");
    if (origin === undefined ? !["GET", "HEAD"].includes(c.req.method) : origin !== `http://${host}`)
      return c.text("The console takes requests only from its own pages.\n", 403);
    if (c.req.path === "/" && isSame(c.req.query("key"), secrets.link)) {
      setCookie(c, COOKIE, secrets.cookie, { path: secrets.base, httpOnly: true, sameSite: "Strict" });
      return c.redirect(secrets.base, 303);
    }
    if (c.req.path.startsWith(secrets.base) && isSame(getCookie(c, COOKIE), secrets.cookie)) return next();
    return c.text("Open the link that the console printed when it started. Each start has a new link.\n", 403);
  };
}

function isSame(given: string | undefined, secret: string): boolean {
  return timingSafeEqual(Buffer.from(sha256Hex(given ?? "")), Buffer.from(sha256Hex(secret)));
}
