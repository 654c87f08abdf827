import { join } from "node:path";
import * as z from "zod";
import { Daemon, freePort } from "./processes.js";

const answerSchema = z.object({ header: z.object({ revision: z.string() }) });

/** A one-member etcd on loopback that does not wait for the disk. */
export class Etcd {
  private constructor(
    readonly url: string,
    readonly daemon: Daemon,
  ) {}

  static async launch(program: string, dir: string, moreFlags: readonly string[]): Promise<Etcd> {
    const url = `http://127.0.0.1:${await freePort()}`;
    const peerUrl = `http://127.0.0.1:${await freePort()}`;
    const flags = [
      `--data-dir=${join(dir, "etcd")}`,
      `--listen-client-urls=${url}`,
      `--advertise-client-urls=${url}`,
      `--listen-peer-urls=${peerUrl}`,
      `--initial-advertise-peer-urls=${peerUrl}`,
      `--initial-cluster=default=${peerUrl}`,
      "--unsafe-no-fsync",
      "--log-level=warn",
      ...moreFlags,
    ];
    return new Etcd(url, new Daemon(program, flags, dir));
  }

  async ready(): Promise<void> {
    await this.daemon.waitUntil(
      async () => (await fetch(`${this.url}/health`, { signal: AbortSignal.timeout(5_000) })).ok,
    );
  }

  /** Discards all history, up to a revision that is later than any that a client has seen. */
  async compact(): Promise<void> {
    const put = { key: btoa("/signet/compaction") };
    await this.#call("put", put);
    await this.#call("compaction", { revision: await this.#call("put", put), physical: true });
  }

  async #call(method: string, body: object): Promise<string> {
    const response = await fetch(`${this.url}/v3/kv/${method}`, { method: "POST", body: JSON.stringify(body) });
    if (!response.ok) throw new Error(`etcd refused a ${method}: ${await response.text()}`);
    return answerSchema.parse(await response.json()).header.revision;
  }
}
