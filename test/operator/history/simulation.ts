// The operator's recorder against a real API server, on a clock that the caller moves.
import pino from "pino";
import { type LicenseStatus, licenses } from "../../../src/api/license-resource.js";
import { readUsage } from "../../../src/customer/read-usage.js";
import type { KubeClient } from "../../../src/kube/client.js";
import type { Awaited } from "../../../src/kube/failures/stalls.js";
import { LeaseLock } from "../../../src/kube/lease-lock.js";
import { UsageRecorder } from "../../../src/operator/history/recorder.js";
import { LeaseLogs } from "../../../src/operator/history/watch-log-store.js";

/** Later than the API server's own clock, by which a record would look restored. */
export const START = Date.parse("2090-01-01T12:00:00Z");

export function statusWith(used: number | undefined, verdict: LicenseStatus = {}): LicenseStatus {
  const workers = { name: "workers", limit: 3, unlimited: false, used, counts: "Replicas", unit: "replicas" } as const;
  return { state: "Valid", mode: "Licensed", reason: "Valid", licenseId: "lic-1", limits: [workers], ...verdict };
}

export class Simulation {
  now = START;
  readonly stalls = new Set<Awaited>();
  readonly warnings: string[] = [];
  recorder!: UsageRecorder;
  #monotonic = 0;
  #term = new AbortController();
  #lock: LeaseLock | undefined;
  readonly #licenses = new Map<string, { uid: string; status: LicenseStatus }>();

  constructor(
    readonly client: KubeClient,
    readonly home: string,
    readonly namespace: string,
  ) {}

  async start({ election = true, client = this.client, namespaces = [this.namespace] } = {}) {
    const term = new AbortController();
    const lease = election ? new LeaseLogs() : undefined;
    const ref = { namespace: this.home, name: "signet" };
    this.#term = term;
    this.#lock =
      lease && new LeaseLock({ ref, identity: "one", durationMs: 15_000, annotate: (had) => lease.annotate(had) });
    await this.#lock?.hold(this.client);
    this.recorder = new UsageRecorder({
      ...ref,
      client,
      log: pino({ level: "warn" }, { write: (line) => this.warnings.push(JSON.parse(line).msg) }),
      signal: term.signal,
      namespaces,
      lease,
      stalls: this.stalls,
      now: () => this.now,
      monotonic: () => this.#monotonic,
      stillLeader: () => !term.signal.aborted,
      hasCaughtUp: () => true,
      isGone: (key) => !this.#licenses.has(key),
      wake: (key) => this.#observe(key),
    });
    await this.recorder.listed;
    for (const key of this.#licenses.keys()) if (namespaces.includes(this.namespace)) this.#observe(key);
    await this.pass(0);
    return this;
  }

  async stop() {
    await this.recorder.stop();
    this.#term.abort();
    await this.#lock?.release(this.client);
  }

  crash() {
    this.#term.abort();
  }

  async create(name: string, status: LicenseStatus) {
    const license = { metadata: { namespace: this.namespace, name }, spec: { product: "acme" } };
    const { metadata } = (await this.client.create(licenses, license)) as { metadata: { uid: string } };
    this.#licenses.set(`${this.namespace}/${name}`, { uid: metadata.uid, status });
    this.set(name, status);
  }

  set(name: string, status: LicenseStatus) {
    const key = `${this.namespace}/${name}`;
    Object.assign(this.#licenses.get(key) ?? {}, { status });
    this.#observe(key);
  }

  async remove(name: string) {
    await this.client.remove(licenses, { namespace: this.namespace, name });
    this.#licenses.delete(`${this.namespace}/${name}`);
    if (!this.#term.signal.aborted) this.recorder.forget(`${this.namespace}/${name}`);
  }

  /** With no tick, and no renewal of the Lease. */
  skip(ms: number) {
    this.now += ms;
    this.#monotonic += ms;
  }

  async pass(ms: number) {
    this.skip(ms);
    if (this.#term.signal.aborted) return;
    await this.recorder.tick();
    await this.#lock?.hold(this.client);
  }

  report(client = this.client) {
    return readUsage(client, { namespace: this.namespace, now: this.now });
  }

  #observe(key: string) {
    const license = this.#licenses.get(key);
    if (license && !this.#term.signal.aborted)
      this.recorder.observe(key, { ...license, product: "acme" }, license.status);
  }
}
