import * as z from "zod/mini";
import { hasStatus } from "./api-error.js";
import type { KubeClient } from "./client.js";
import { leases, microTime, type ObjectRef } from "./resource.js";

export const leaseSchema = z.object({
  // Loose, so that an update keeps the labels and annotations of others.
  metadata: z.looseObject({
    name: z.string(),
    namespace: z.string(),
    resourceVersion: z.string(),
    annotations: z.optional(z.record(z.string(), z.string())),
  }),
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

export type Lease = z.infer<typeof leaseSchema>;

/** What the holder says of itself in each write, given the annotations that the Lease has. It adds to them. */
export type Annotate = (annotations: Readonly<Record<string, string>>) => Readonly<Record<string, string>>;

export interface LockOptions {
  readonly ref: ObjectRef;
  readonly identity: string;
  readonly durationMs: number;
  readonly annotate?: Annotate | undefined;
  /** Hears the annotations each time that the Lease is read or written. */
  readonly onAnnotations?: ((annotations: Readonly<Record<string, string>>) => void) | undefined;
}

/** A Lease as a lock. Every write names the version that it replaces, so of two rivals only one succeeds. */
export class LeaseLock {
  readonly #options: LockOptions;
  #lease: Lease | undefined;
  /** When we saw the Lease change, on our monotonic clock. Its `renewTime` is by another machine's clock. */
  #changedAt = 0;
  /** A claim of ours that got no clear answer. It can land for as long as the Lease is at the version that it names. */
  #unanswered: { replaces: string | undefined } | undefined;

  constructor(options: LockOptions) {
    this.#options = options;
  }

  /** Takes or renews the Lease. False if another holds it; throws if that could not be learned. */
  async hold(client: KubeClient): Promise<boolean> {
    if (this.#isOurs() && (await this.#claim(client, this.#lease))) return true;
    const lease = await this.#refresh(client);
    if (this.#isAnothers()) return false;
    if (await this.#claim(client, lease)) return true;
    // Either a rival won, or a write of our own that timed out has landed.
    await this.#refresh(client);
    if (this.#isAnothers()) return false;
    throw new Error("The Lease changed while it was being taken.");
  }

  /** Lets a rival take over at once, and makes any claim of ours that is still on its way fail. If it throws, try again. */
  async release(client: KubeClient): Promise<void> {
    if (!this.#isOurs() && !this.#unanswered) return;
    const lease = await this.#refresh(client);
    const mayLand = this.#unanswered && this.#unanswered.replaces === lease?.metadata.resourceVersion;
    if (mayLand || (lease && this.#isOurs())) {
      // The time changes too, since a write that changes nothing gets no new version.
      await this.#write(client, lease, { ...lease?.spec, holderIdentity: "", renewTime: microTime(Date.now()) });
    }
    this.#unanswered = undefined;
  }

  #isOurs(): boolean {
    return this.#lease?.spec.holderIdentity === this.#options.identity;
  }

  #isAnothers(): boolean {
    const { holderIdentity, leaseDurationSeconds } = this.#lease?.spec ?? {};
    const durationMs = leaseDurationSeconds ? leaseDurationSeconds * 1000 : this.#options.durationMs;
    return Boolean(holderIdentity) && !this.#isOurs() && performance.now() - this.#changedAt < durationMs;
  }

  /** If the Lease was deleted its holder does not know yet, so what we last saw of it stands until it runs out. */
  async #refresh(client: KubeClient): Promise<Lease | undefined> {
    const answer = await client.get(leases, this.#options.ref);
    return answer === undefined ? undefined : this.#observe(answer);
  }

  /** False if the Lease is no longer as given. */
  async #claim(client: KubeClient, lease: Lease | undefined): Promise<boolean> {
    const { identity, durationMs } = this.#options;
    const now = microTime(Date.now());
    const takeover = { acquireTime: now, leaseTransitions: lease ? (lease.spec.leaseTransitions ?? 0) + 1 : 0 };
    const spec = {
      ...lease?.spec,
      ...(lease?.spec.holderIdentity === identity ? {} : takeover),
      holderIdentity: identity,
      leaseDurationSeconds: Math.ceil(durationMs / 1000),
      renewTime: now,
    };
    try {
      await this.#write(client, lease, spec);
      return true;
    } catch (error) {
      if (hasStatus(error, 409) || (lease && hasStatus(error, 404))) return false;
      if (!hasStatus(error, 403)) this.#unanswered = { replaces: lease?.metadata.resourceVersion };
      throw error;
    }
  }

  async #write(client: KubeClient, lease: Lease | undefined, spec: Lease["spec"]): Promise<void> {
    const before = lease?.metadata.annotations ?? {};
    const annotations = { ...before, ...this.#options.annotate?.(before) };
    const object = { metadata: { ...(lease?.metadata ?? this.#options.ref), annotations }, spec };
    this.#observe(await (lease ? client.update(leases, object) : client.create(leases, object)));
  }

  #observe(answer: unknown): Lease {
    const lease = leaseSchema.parse(answer);
    if (lease.metadata.resourceVersion !== this.#lease?.metadata.resourceVersion) this.#changedAt = performance.now();
    if (lease.metadata.resourceVersion !== this.#unanswered?.replaces) this.#unanswered = undefined;
    this.#lease = lease;
    this.#options.onAnnotations?.(lease.metadata.annotations ?? {});
    return lease;
  }
}
