// A fresh control plane with many Licenses in it, each with a license of its own.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import pino from "pino";
import * as z from "zod/mini";
import { type ControlPlane, startControlPlane } from "../scripts/cluster/control-plane.js";
import { licensedProducts, licenses } from "../src/api/license-resource.js";
import { KubeClient } from "../src/kube/client.js";
import { connect } from "../src/kube/connection.js";
import { namespaces, type ObjectRef, objectKey, secrets } from "../src/kube/resource.js";
import { Mirror } from "../src/kube/watch/mirror.js";
import { encodeFiles } from "../src/license/files.js";
import { filesOf, Vendor } from "../test/support/vendor.js";
import { processorSeconds } from "./figure.js";

/** As many as the operator has workers. */
const CONNECTIONS = 16;
const LICENSES_A_NAMESPACE = 10;
export const REVOKED = 1700;
const DEADLINE_MS = 40 * 60_000;

const seenSchema = z.object({
  metadata: z.object({ namespace: z.string(), name: z.string(), uid: z.string(), resourceVersion: z.string() }),
  status: z.object({
    licenseId: z.optional(z.string()),
    conditions: z.optional(z.array(z.object({ type: z.string(), status: z.string() }))),
  }),
});

export type Seen = z.infer<typeof seenSchema>["metadata"] & { licenseId: string | undefined; ready: boolean };

export async function inParallel<T>(items: readonly T[], work: (item: T) => Promise<unknown>): Promise<void> {
  const waiting = items.values();
  const worker = async () => {
    for (const item of waiting) await work(item);
  };
  await Promise.all(Array.from({ length: CONNECTIONS }, worker));
}

export const upTo = (count: number) => Array.from({ length: count }, (_, index) => index);

/** With `listed`, each Secret also has the vendor's revocation list. */
export async function withFleet<T>(
  size: number,
  work: (fleet: Fleet) => Promise<T>,
  { listed = false } = {},
): Promise<T> {
  const cluster = await startControlPlane({ audit: false, large: listed, say: () => undefined });
  const stop = new AbortController();
  try {
    await cluster.kubectl(["apply", "-f", "crds"]);
    while ((await cluster.kubectl(["get", "licenses,licensedproducts"])).code !== 0) await sleep(100);
    const fleet = new Fleet(cluster, size, stop.signal);
    stop.signal.addEventListener("abort", () => fleet.client.close());
    await fleet.populate(listed);
    return await work(fleet);
  } finally {
    stop.abort();
    await cluster.stop();
  }
}

export class Fleet {
  readonly client: KubeClient;
  readonly licenses: Mirror<Seen>;
  readonly #vendor = new Vendor();
  #ready = 0;
  #onChange = () => {};

  constructor(
    readonly cluster: ControlPlane,
    readonly size: number,
    readonly signal: AbortSignal,
  ) {
    this.client = new KubeClient(connect({ kubeconfig: cluster.kubeconfig, env: {} }));
    this.licenses = new Mirror({
      client: this.client,
      resource: licenses,
      namespaces: undefined,
      log: pino({ level: "silent" }),
      signal,
      project(object) {
        const { metadata, status } = seenSchema.parse(object);
        const ready = status.conditions?.some((each) => each.type === "Ready" && each.status === "True") ?? false;
        return { ...metadata, licenseId: status.licenseId, ready };
      },
      onChange: (_, next, previous) => {
        this.#ready += Number(next?.ready ?? false) - Number(previous?.ready ?? false);
        this.#onChange();
      },
    });
  }

  refOf(index: number): ObjectRef {
    return { namespace: `tenant-${Math.floor(index / LICENSES_A_NAMESPACE)}`, name: `license-${index}` };
  }

  secretOf(metadata: ObjectRef, licenseId: string) {
    return { metadata, data: encodeFiles(filesOf(this.#vendor.detached({ license_id: licenseId }))) };
  }

  async populate(listed: boolean): Promise<void> {
    const vendor = this.#vendor;
    const list =
      listed &&
      vendor.revocations(
        1,
        upTo(REVOKED).map((index) => `revoked-${index}`),
      );
    await inParallel(upTo(this.size / LICENSES_A_NAMESPACE), async (index) => {
      await this.client.create(namespaces, { metadata: { name: `tenant-${index}` } });
      await this.client.create(licensedProducts, vendor.resource({}, `tenant-${index}`));
    });
    await inParallel(upTo(this.size), async (index) => {
      const metadata = this.refOf(index);
      const files = { ...vendor.detached({ license_id: objectKey(metadata) }), ...list };
      await this.client.create(secrets, { metadata, data: encodeFiles(filesOf(files)) }, { metadataOnly: true });
      await this.client.create(licenses, { metadata, spec: { product: vendor.name, secretName: metadata.name } });
    });
    await this.until(() => this.licenses.size === this.size);
  }

  /** Checks on each change of a License. */
  until(holds: () => boolean): Promise<void> {
    return new Promise((resolve, reject) => {
      const deadline = setTimeout(() => reject(new Error("The Licenses did not get there in time.")), DEADLINE_MS);
      this.#onChange = () => {
        if (!holds()) return;
        clearTimeout(deadline);
        resolve();
      };
      this.#onChange();
    });
  }

  allReady(): Promise<void> {
    return this.until(() => this.#ready === this.size);
  }

  clusterSeconds(): number {
    return this.cluster.pids.reduce((sum: number, pid) => sum + processorSeconds(pid), 0);
  }

  startOperator(...flags: string[]) {
    const args = ["dist/runtime/signet.js", "operator", "--kubeconfig", this.cluster.kubeconfig, "--health-port", "0"];
    const child = spawn(process.execPath, [...args, ...flags], { stdio: ["ignore", "pipe", "inherit"] });
    this.signal.addEventListener("abort", () => child.kill("SIGKILL"));
    let verified = 0;
    createInterface(child.stdout).on("line", (line) => (verified += Number(line.includes('"license verified"'))));
    return {
      /** The most that it ever had resident, in MiB. */
      peakMemory: () => Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))?.[1]) / 1024,
      processorSeconds: () => processorSeconds(child.pid),
      evaluatedAll: async () => {
        while (verified < this.size && child.exitCode === null) await sleep(50);
      },
      stop: () => (child.kill() ? once(child, "exit") : Promise.resolve()),
    };
  }

  /** By the API server's own count. The Lease is left out, and so is all that the API server writes for itself. */
  async writesSoFar(): Promise<number> {
    const { stdout } = await this.cluster.kubectl(["get", "--raw", "/metrics"]);
    const writes =
      /^apiserver_request_total\{.*resource="(?:licenses|secrets|events|pods|configmaps)".*verb="(?:POST|PUT|PATCH|APPLY|DELETE)".* (\S+)$/gm;
    return [...stdout.matchAll(writes)].reduce((sum, [, count]) => sum + Number(count), 0);
  }
}
