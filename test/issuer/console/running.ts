// The built console, started as a user would start it.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { afterAll } from "vitest";
import { ISSUER, Office } from "../../support/issuer.js";

const running: ChildProcess[] = [];
afterAll(() => {
  for (const child of running) child.kill("SIGKILL");
});

export const TIERS = {
  team: { features: ["reports"], limits: { users: 25 } },
  enterprise: { features: ["reports", "sso"], limits: { users: "unlimited" } },
};
export const ORDER = { tier: "team", customer: "Example Works", term: "1", "limit:users": "25", production: "on" };

export async function shop() {
  return (await Office.open()).setSpec({ tiers: TIERS });
}

export async function startConsole(dir: string, ...flags: string[]) {
  const child = spawn(process.execPath, [ISSUER, "console", "--port", "0", ...flags], { cwd: dir, env: {} });
  running.push(child);
  let stderr = "";
  child.stderr.on("data", (chunk) => (stderr += chunk));
  const exited = once(child, "close");
  const [said] = await Promise.race([once(child.stdout, "data"), exited]);
  const link = /http\S+/.exec(String(said))?.[0];
  if (!link) throw new Error(stderr);
  const { headers } = await fetch(link, { redirect: "manual" });
  const base = new URL(headers.get("location") ?? "", link);
  const cookie = headers.get("set-cookie")?.split(";")[0] ?? "";
  const send = (path: string, init: RequestInit = {}) =>
    fetch(new URL(path, base), { redirect: "manual", ...init, headers: { cookie, origin: base.origin } });
  /** Follows a redirect. `text` is what a reader sees. */
  const read = async (path: string, init?: RequestInit) => {
    const first = await send(path, init);
    const location = first.headers.get("location");
    const response = location ? await send(location) : first;
    const source = await response.text();
    const links = [...source.matchAll(/href="([^"]*)"/g)].map(([, href]) => unescaped(href));
    const text = unescaped(source.replace(/<[^>]+>/g, " ")).replace(/\s+/g, " ");
    return { status: response.status, path: location ?? path, source, text, links };
  };
  const post = (path: string, form: Record<string, string> = {}) =>
    read(path, { method: "POST", body: new URLSearchParams(form) });
  return {
    link,
    base,
    cookie,
    send,
    read,
    post,
    stderr: () => stderr,
    stop: () => child.kill("SIGINT") && exited,
    /** Confirms a preview, and waits for the outcome. */
    async sign(path: string) {
      let page = await post(path);
      while (page.text.includes("Signing…")) page = await read(path);
      return page;
    },
    upload(path: string, files: Record<string, string | Uint8Array>) {
      const body = new FormData();
      for (const [name, content] of Object.entries(files)) body.append("files", new Blob([content]), name);
      return read(path, { method: "POST", body });
    },
    /** Where the first license that a search finds leads, such as to `renew`. */
    async addressOf(path: string, sought: string) {
      const { links } = await read(`licenses?${new URLSearchParams({ q: sought })}`);
      return links.find((each) => each.startsWith("customer?"))?.replace("customer", path) ?? "";
    },
  };
}

export type Running = Awaited<ReturnType<typeof startConsole>>;

const unescaped = (text: string) => text.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(Number(code)));
