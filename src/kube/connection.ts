import { createHash } from "node:crypto";
import { setMaxListeners } from "node:events";
import { readFile } from "node:fs/promises";
import type { Agent, OutgoingHttpHeaders } from "node:http";
import type { RequestOptions } from "node:https";
import { type ConfigSource, type LoadedConfig, loadConfig } from "./kubeconfig.js";
import { tlsOptionsFor } from "./proxy.js";

export interface Credentials {
  readonly agent: Agent;
  readonly headers: OutgoingHttpHeaders;
}

/** As in client-go. The kubelet replaces a token at least two minutes before it expires. */
const CREDENTIALS_MAX_AGE_MS = 60_000;

/** Finds the cluster: the flag, else KUBECONFIG, else the pod's service account, else, if asked, ~/.kube/config. */
export function connect(source: ConfigSource): Connection {
  return new Connection(loadConfig(source));
}

/** Where the API server is and how to prove who we are, with one pool of kept-alive sockets. */
export class Connection {
  readonly server: URL;
  readonly proxy: URL | undefined;
  /** The context's namespace, or the pod's. */
  readonly namespace: string | undefined;
  readonly #loaded: LoadedConfig;
  readonly #closed = new AbortController();
  #credentials: Promise<Credentials> | undefined;
  #readAt = 0;
  #agent: Agent | undefined;

  constructor(loaded: LoadedConfig) {
    const { config } = loaded;
    const { server, proxyUrl } = config.getCurrentCluster() ?? {};
    if (!server || !/^https?:\/\//.test(server) || !URL.canParse(server)) {
      throw new Error(
        `The kubeconfig's current context names no cluster with a server URL. Choose one with "kubectl config use-context".`,
      );
    }
    this.#loaded = loaded;
    this.server = new URL(server);
    this.proxy = proxyUrl ? new URL(proxyUrl) : undefined;
    setMaxListeners(0, this.#closed.signal);
    this.namespace = config.getContextObject(config.currentContext)?.namespace || undefined;
  }

  /** Answers from memory, and reads tokens and certificates again once a minute. */
  credentials(): Promise<Credentials> {
    if (!this.#credentials || performance.now() - this.#readAt > CREDENTIALS_MAX_AGE_MS) {
      this.#readAt = performance.now();
      this.#credentials = this.#read();
      this.#credentials.catch(() => this.expireCredentials());
    }
    return this.#credentials;
  }

  expireCredentials(): void {
    this.#credentials = undefined;
  }

  /** When one pooled socket turns out to be dead, its idle neighbours most likely are too. */
  dropIdleSockets(): void {
    for (const socket of Object.values(this.#agent?.freeSockets ?? {}).flat()) socket?.destroy();
  }

  close(): void {
    this.#closed.abort();
    this.#agent?.destroy();
  }

  async #read(): Promise<Credentials> {
    const { config, tokenFile } = this.#loaded;
    const headers: OutgoingHttpHeaders = { "User-Agent": "signet" };
    const options: RequestOptions = { headers };
    await config.applyToHTTPSOptions(options);
    if (options.auth) headers.Authorization = `Basic ${Buffer.from(options.auth).toString("base64")}`;
    if (tokenFile) headers.Authorization = `Bearer ${(await readFile(tokenFile, "utf8")).trim()}`;
    const agent = pooledAgent(options, tlsOptionsFor(this.proxy, options.servername ?? this.server.hostname));
    // The agent's own sockets do not include one that still waits for a proxy's answer.
    this.#agent = Object.assign(agent, { proxyRequestOptions: { signal: this.#closed.signal } });
    return { agent: this.#agent, headers };
  }
}

/** The library picks the agent for the proxy and TLS settings and reuses it, but neither pools nor renews it. */
function pooledAgent({ agent, ca, cert, key }: RequestOptions, tls: object): Agent {
  if (typeof agent !== "object") throw new Error("The Kubernetes client library gave no HTTP agent.");
  const settings = "options" in agent && typeof agent.options === "object" ? agent.options : {};
  // Node names a pool by the whole text of its certificates, several times in each request. All go to one server.
  const pool = createHash("sha256")
    .update(JSON.stringify([ca, cert, key]))
    .digest("hex");
  const getName = (options: { pool?: string }): string => options.pool ?? pool;
  return Object.assign(agent, { keepAlive: true, getName, options: { ...settings, ...tls, ca, cert, key, pool } });
}
