import * as z from "zod/mini";
import { hasStatus } from "./api-error.js";
import type { KubeClient } from "./client.js";
import { leases, microTime, type ObjectRef } from "./resource.js";

const leaseSchema = z.object({
  // Loose, so that an update keeps the labels and annotations of others.
  metadata: z.looseObject({ name: z.string(), namespace: z.string(), resourceVersion: z.string() }),
  spec: z._default(
    z.looseObject({
      holderIdentity: z.optional(z.string()),
      leaseDurationSeconds: z.optional(z.number()),
      renewTime: z.optional(z.string()),
      leaseTransitions: z.optional(z.number()),
    }),
    {},
  ),
});

type Lease = z.infer<typeof leaseSchema>;

/** A Lease as a lock. Every write names the version that it replaces, so of two rivals only one succeeds. */
export class LeaseLock {
  readonly #client: KubeClient;
  readonly #ref: ObjectRef;
  readonly #identity: string;
  readonly #durationMs: number;
  #lease: Lease | undefined;
  /** When we saw the Lease change, on our monotonic clock. Its `renewTime` is by another machine's clock. */
  #changedAt = 0;

  constructor(client: KubeClient, ref: ObjectRef, identity: string, durationMs: number) {
    this.#client = client;
    this.#ref = ref;
    this.#identity = identity;
    this.#durationMs = durationMs;
  }

  /** Takes or renews the Lease. False if another holds it; throws if that could not be learned. */
  async hold(): Promise<boolean> {
    if (this.#isOurs() && (await this.#claim(this.#lease))) return true;
    const lease = await this.#refresh();
    if (this.#isAnothers()) return false;
    if (await this.#claim(lease)) return true;
    // Either a rival won, or a write of our own that timed out has landed.
    await this.#refresh();
    if (this.#isAnothers()) return false;
    throw new Error("The Lease changed while it was being taken.");
  }

  /** Lets a rival take over at once. */
  async release(): Promise<void> {
    const lease = await this.#refresh();
    if (!lease || !this.#isOurs()) return;
    this.#observe(await this.#client.update(leases, { ...lease, spec: { ...lease.spec, holderIdentity: "" } }));
  }

  #isOurs(): boolean {
    return this.#lease?.spec.holderIdentity === this.#identity;
  }

  #isAnothers(): boolean {
    const { holderIdentity, leaseDurationSeconds } = this.#lease?.spec ?? {};
    const durationMs = leaseDurationSeconds ? leaseDurationSeconds * 1000 : this.#durationMs;
    return Boolean(holderIdentity) && !this.#isOurs() && performance.now() - this.#changedAt < durationMs;
  }

  /** If the Lease was deleted its holder does not know yet, so what we last saw of it stands until it runs out. */
  async #refresh(): Promise<Lease | undefined> {
    const answer = await this.#client.get(leases, this.#ref);
    return answer === undefined ? undefined : this.#observe(answer);
  }

  /** False if the Lease is no longer as given. */
  async #claim(lease: Lease | undefined): Promise<boolean> {
    const now = microTime(Date.now());
    const takeover = { acquireTime: now, leaseTransitions: lease ? (lease.spec.leaseTransitions ?? 0) + 1 : 0 };
    const spec = {
      ...lease?.spec,
      ...(lease?.spec.holderIdentity === this.#identity ? {} : takeover),
      holderIdentity: this.#identity,
      leaseDurationSeconds: Math.ceil(this.#durationMs / 1000),
      renewTime: now,
    };
    try {
      const write = lease
        ? this.#client.update(leases, { metadata: lease.metadata, spec })
        : this.#client.create(leases, { metadata: this.#ref, spec });
      this.#observe(await write);
      return true;
    } catch (error) {
      if (hasStatus(error, 409) || (lease && hasStatus(error, 404))) return false;
      throw error;
    }
  }

  #observe(answer: unknown): Lease {
    const lease = leaseSchema.parse(answer);
    if (lease.metadata.resourceVersion !== this.#lease?.metadata.resourceVersion) this.#changedAt = performance.now();
    this.#lease = lease;
    return lease;
  }
}
